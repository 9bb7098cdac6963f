"""What is known of a run and of its processing, under plain labels."""

from palma_core.results.attributes import Provenance
from palma_core.results.description import Description
from palma_core.results.instrument import Instrument, Probe, ProbeSource


def facts(source: str, description: Description, derivation: dict[str, str]) -> dict[str, str]:
    """The sample, the instrument and the derivation of b."""
    kelvin, started = description.temperature, description.started
    known = {
        "Source": source,
        "Format": description.format,
        "Title": description.title,
        "Instrument": description.instrument,
        "Probe": description.probe,
        "Nucleus": description.nucleus,
        "Pulse program": description.pulse_program,
        "Solvent": description.solvent,
        "Scans": description.scans,
        "Temperature": None if kelvin is None else f"{kelvin:.1f} K",
        "Started": started and f"{started[:10]} {started[11:19]}",
    }
    return {label: str(value) for label, value in (known | derivation).items() if value}


def provenance_facts(made: Provenance) -> dict[str, str]:
    steps, inversion = made.preprocessing, made.settings.inversion.model_dump(mode="json")
    chosen = (f"{k} = {v}" for k, v in inversion.items() if k != "method" and v is not None)
    lines = {"Method": ", ".join([made.settings.inversion.method, *chosen])}
    if steps.aligned is not None:
        lines["Line broadening"] = f"{steps.line_broadening:.2f} Hz"
        lines["Phase"] = f"{steps.phase0:.1f}° at the centre, {steps.phase1:.1f}° across the width"
        lines["Row-to-row correction"] = f"{len(steps.aligned)} groups of lines"
    if steps.tails_phased:
        lines["Tails"] = "phased in each row, for eddy currents"
    if steps.field_drift:
        lines["Field drift"] = f"{steps.field_drift:.1f} Hz, taken out; ppm are those of the start"
    if steps.moving:
        starts = ", ".join(f"{(low + high) / 2:.2f}" for low, high in steps.moving)
        lines["Lines that move"] = f"from {starts} ppm; their regions follow them"
    if steps.pooled_rows:
        lines["Rows"] = f"{steps.pooled_rows}, averaged in groups of nearly equal b"
    if steps.artefacts:
        ranges = ", ".join(f"{low:.2f} to {high:.2f}" for low, high in sorted(steps.artefacts))
        lines["Left out"] = f"{ranges} ppm, which follow no decay"
    lines |= _instrument_facts(made.instrument) if made.instrument else {}
    lines["Software"] = f"palma-dosy {made.software_version}"
    lines["Input SHA-256"] = made.input_hash
    return facts(made.source, made.description, made.derivation) | lines


def probe_phrase(probe: Probe) -> str:
    """How uneven the gradient was taken to be, and why."""
    if probe.source is ProbeSource.UNKNOWN:
        return "taken as even, as no small molecule shows it"
    origin = {
        ProbeSource.USER: "the calibration in the settings",
        ProbeSource.FILES: "the calibration in the spectrometer's files",
        ProbeSource.SELF: f"{len(probe.lines)} line(s) of small molecules in this experiment",
    }
    size = f"uneven with c₂ = {probe.c2:.3f}" if probe.c2 else "taken as even"
    return f"{size}, from {origin[probe.source]}"


def _instrument_facts(instrument: Instrument) -> dict[str, str]:
    lines = {"Gradient along the sample": probe_phrase(instrument.probe)}
    weights, errors = instrument.row_weights, instrument.row_errors
    if off := [error for error, weight in zip(errors, weights, strict=True) if weight < 1]:
        lines["Discounted rows"] = f"{len(off)}, with errors of up to {max(off):.1%}"
    if instrument.line_scatter:
        lines["Scatter of D"] = f"± {instrument.line_scatter:.1%} between one molecule's lines"
    if check := instrument.solvent:
        ratio = check.D / check.literature
        lines["Solvent check"] = (
            f"{check.name} at {check.ppm:.2f} ppm has {ratio:.2f} times its known D"
        )
    return lines
