"""One self-contained HTML page: the figure, the numbers, the flags, and a methods paragraph."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from pathlib import Path

import xarray as xr

from palma_core.export.decay_figures import decays_figure, series_decays_figure
from palma_core.export.facts import calibration_facts, probe_phrase, provenance_facts
from palma_core.export.figures import drawn, render
from palma_core.export.framing import Framing
from palma_core.export.markup import html_table, printable
from palma_core.export.series_summary import progress_notes
from palma_core.export.summary import dispersity_notes, region_rows, species_rows
from palma_core.inversion.methods import METHODS, with_nu
from palma_core.pipeline.selection import stored_fits
from palma_core.results.attributes import Findings, Provenance
from palma_core.store.record import short_name

_STYLE = """
body {font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem}
img {max-width: 100%}
table {border-collapse: collapse}
td, th {border-bottom: 1px solid #ddd; padding: .25rem .7rem; text-align: left}
.note {color: #555; font-size: .9em}
"""
_MASS_LAWS = {
    "power": ("a power law D = K·M^−ν", None),
    "universal": ("the universal polymer calibration", "Tooley et al., ACS Polym. Au (2024)."),
    "segwe": ("the Stokes-Einstein-Gierer-Wirtz estimate", "Evans et al., Anal. Chem. (2018)."),
}


def as_html(result: xr.Dataset, framing: Framing) -> bytes:
    made, findings = Provenance.of(result), Findings.of(result)
    title = _text(made.description.title or short_name(Path(made.source)))
    figure = _image(render(result, "png", replace(framing, width=None), 200), "The result")
    methods, citations = _methods(result, made, findings.nu)
    flags = [flag.message for flag in findings.flags] or ["No fault was found."]
    notes = [
        *progress_notes(findings.conversion, findings.target),
        "Limits in brackets are 95 % intervals.",
        *dispersity_notes(findings.regions),
    ]
    facts, used = (
        provenance_facts(made),
        ["Excluded rows", "Excluded ppm", *calibration_facts(made.settings)],
    )
    choices = {label: facts.pop(label, "none") for label in used}
    species = html_table(rows) if (rows := species_rows(result, framing.unit)) else ""
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>
<h1>{title}</h1>
{figure}
<h2>Results</h2>{html_table(region_rows(findings.regions, framing.unit))}
{"".join(f'<p class="note">{_text(note)}</p>' for note in notes)}
<h2>Flags</h2><ul>{_items(flags)}</ul>
{species and f"<h2>Species</h2>{species}"}
<h2>Decays</h2>{_decays(result, made)}
<h2>Exclusions and calibrations</h2>{_facts(choices)}
<h2>Methods</h2><p>{_text(methods)}</p><ol>{_items(citations)}</ol>
<h2>Provenance</h2>{_facts(facts)}
</html>""".encode()


def _decays(result: xr.Dataset, made: Provenance) -> str:
    if made.kind == "series":
        picture = drawn(lambda: series_decays_figure(result), "png", Framing(), 130)
        return _image(picture, "Each region's rows, coloured by their time")
    picture = drawn(lambda: decays_figure(stored_fits(result)), "png", Framing(), 130)
    return _image(picture, "Each region's decay, with the fit behind each number")


def _image(png: bytes, described: str) -> str:
    content = base64.b64encode(png).decode()
    return f'<img alt="{escape(described)}" src="data:image/png;base64,{content}">'


def _facts(facts: dict[str, str]) -> str:
    return html_table([{"Item": item, "Value": value} for item, value in facts.items()])


def _methods(result: xr.Dataset, made: Provenance, nu: float) -> tuple[str, list[str]]:
    settings, steps, b = made.settings, made.preprocessing, result["b"].values
    method, grid = METHODS[settings.inversion.method], result["diffusion"].values
    options = ", ".join(
        f"{key} = {value}"
        for key, value in method.options(**with_nu(settings.inversion, nu).options)
        if value is not None and key != "iterations"
    )
    citations = [method.citation]
    sentences = [
        f"The data, {len(b)} rows with b from {b.min():.3g} to {b.max():.3g} s/m², were processed "
        f"with palma-dosy {made.software_version}."
    ]
    if steps.aligned is not None:
        aligned = ", matched from row to row in phase, position and width" * bool(steps.aligned)
        sentences.append(
            f"The FIDs were given {steps.line_broadening:.2g} Hz of line broadening, "
            f"transformed, phased{aligned}."
        )
    if steps.baseline_degree is not None:
        sentences.append(
            f"A baseline of degree {steps.baseline_degree} was fitted on points that all rows "
            "share."
        )
    if made.instrument:
        sentences.append(
            f"The gradient along the sample was {probe_phrase(made.instrument.probe)}."
        )
        if made.instrument.row_weights or made.instrument.gradient_weights:
            sentences.append("Rows were weighted by their errors.")
    sentences.append(
        f"Decays were inverted by {method.title} [1]{f' ({options})' * bool(options)}, on "
        f"{len(grid)} logarithmic "
        f"points from {grid[0]:.2g} to {grid[-1]:.2g} m²/s."
    )
    if made.kind == "series":
        kinetics, size = (
            settings.kinetics,
            int((result["frame_stop"] - result["frame_start"])[0]),
        )
        how = (
            "as splines in time to all rows at once"
            if kinetics.joint
            else f"in a moving frame of {size} rows"
        )
        sentences.append(
            f"Intensity, mean and width of log D were fitted {how}, and rate laws to all rows, "
            "each at its own time, with intervals that allow for correlated errors."
        )
        if viscosity := Findings.of(result).viscosity:
            sentences.append(f"D was corrected for the viscosity, from the {viscosity.source}.")
    else:
        sentences.append(
            "D is the mono-exponential fit of each region's integral; width and dispersity come "
            "from the shape that the table names."
        )
    sentences.append(f"Dispersity assumes D ∝ M^−ν with ν = {nu:.3g}.")
    if "molar_mass" in result.coords:
        law, citation = _MASS_LAWS[settings.molar_mass.law or "power"]
        sentences.append(f"Molar masses follow from {law}{' [2]' * bool(citation)}.")
        citations += [citation] if citation else []
    if viscosity_of_solvent := made.kind == "experiment" and settings.radius.viscosity:
        sentences.append(
            f"Radii follow from the Stokes-Einstein law, for {viscosity_of_solvent:.4g} mPa·s."
        )
    return " ".join(sentences), citations


def _text(text: str) -> str:
    return escape(printable(text))


def _items(texts: Sequence[str]) -> str:
    return "".join(f"<li>{_text(text)}</li>" for text in texts)
