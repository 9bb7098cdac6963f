"""Numbers as people read them: with units, and no more digits than their intervals warrant."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from palma_core.store.record import Region

NOTHING = "–"


class Unit(NamedTuple):
    label: str
    size: float  # in m²/s


D_UNITS = (
    Unit("10⁻¹⁰ m²/s", 1e-10),
    Unit("µm²/s", 1e-12),
    Unit("10⁻⁹ m²/s", 1e-9),
    Unit("m²/s", 1.0),
    Unit("cm²/s", 1e-4),
)
QUANTITIES = {
    "log10_D": "Mean log₁₀ D",
    "sigma_log10": "Width σ of log₁₀ D",
    "dispersity": "Dispersity Đ",
    "Mn": "Mn (g/mol)",
    "Mw": "Mw (g/mol)",
    "M": "M (g/mol)",
    "intensity": "Intensity",
}


def with_interval(
    value: float | None, interval: Sequence[float] | None = None, unit: float = 1.0
) -> str:
    """'6.20 (6.11–6.29)', rounded to the first two digits of the interval's width."""
    if value is None or not math.isfinite(value):
        return NOTHING
    numbers = [number / unit for number in (value, *(interval or ()))]
    size = abs(numbers[0]) or max(map(abs, numbers)) or 1.0
    if interval and numbers[2] > 1000 * size:
        return "undetermined"
    reach = min(numbers[2] - numbers[1], size) if interval else size / 10
    power = math.floor(math.log10(size)) if not 1e-3 <= size < 1e7 else 0
    decimals = 1 - math.floor(math.log10(max(reach, 1e-4 * size) / 10**power) + 0.5)
    first, *limits = (
        f"{round(n / 10**power, decimals):.{max(decimals, 0)}f}".replace("-", "−") for n in numbers
    )
    suffix = f"e{power}" if power else ""
    joint = " to " if min(numbers) < 0 else "–"
    return (
        first + suffix + (f" ({joint.join(limit + suffix for limit in limits)})" if limits else "")
    )


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    label, size = time_unit(seconds)
    return f"{seconds / size:.3g} {label}"


def time_unit(seconds: float) -> tuple[str, float]:
    return ("h", 3600.0) if seconds > 7200 else ("min", 60.0) if seconds > 120 else ("s", 1.0)


def region_rows(regions: Sequence[Region], unit: Unit = D_UNITS[0]) -> list[dict[str, str]]:
    """A line for each region of an experiment, or for each rate of a series."""
    if any("rates" in region for region in regions):
        return [
            _rate_row(region, name, rate)
            for region in regions
            for name, rate in region["rates"].items()
        ]
    labels = {
        "sigma_log10": "Width σ",
        "dispersity": "Dispersity",
        "end_group_dispersity": "Đ by end group",
        **{name: QUANTITIES[name] for name in ("Mn", "Mw", "M")},
    }
    present = [name for name in labels if any(name in region for region in regions)]
    return [
        {
            "Region": region["name"],
            "ppm": _ppm_range(*region["ppm"]),
            f"D ({unit.label})": with_interval(region["D"], region["D_interval"], unit.size),
            **{labels[name]: _of(region, name) for name in present},
            "Shape": region["shape"] or NOTHING,
        }
        for region in regions
    ]


def _ppm_range(low: float, high: float) -> str:
    decimals = 2 if high - low > 0.03 else 3
    return f"{low:.{decimals}f} to {high:.{decimals}f}" if high - low > 0.002 else f"{low:.4f}"


def _of(region: Region, name: str) -> str:
    text = with_interval(region.get(name), region.get(f"{name}_interval"))
    return f"{text} *" if name == "dispersity" and region.get("dispersity_warning") else text


def dispersity_notes(regions: Sequence[Region]) -> list[str]:
    """What the stars in the table stand for."""
    names: dict[str, list[str]] = {}
    for region in regions:
        if warning := region.get("dispersity_warning"):
            names.setdefault(warning, []).append(region["name"])
    return [f"* {', '.join(listed)}: {warning}" for warning, listed in names.items()]


def _rate_row(region: Region, name: str, rate: Mapping[str, Any]) -> dict[str, str]:
    text = with_interval(rate["k"], rate["k_interval"])
    return {
        "Region": region["name"],
        "Quantity": QUANTITIES[name],
        "k (1/s)": text
        if rate["status"] == "fitted"
        else rate["status"] + (f": {text}" if rate["k"] else ""),
        "Half-life": duration(rate["half_life"]),
        "R²": NOTHING if rate["r_squared"] is None else f"{rate['r_squared']:.4f}",
    }


def facts(attributes: Mapping[str, Any]) -> dict[str, str]:
    """What is known of the sample, the instrument and the derivation of b, under plain labels."""
    description = attributes["description"]
    labels = {
        "format": "Format", "title": "Title", "instrument": "Instrument", "probe": "Probe",
        "nucleus": "Nucleus", "pulse_program": "Pulse program", "solvent": "Solvent",
        "scans": "Scans",
    }  # fmt: skip
    known = {"Source": attributes["source"]} | {
        label: description[key] for key, label in labels.items()
    }
    kelvin, started = description["temperature"], description["started"]
    known["Temperature"] = None if kelvin is None else f"{kelvin:.1f} K"
    known["Started"] = started and f"{started[:10]} {started[11:19]}"
    return {
        label: str(value) for label, value in (known | attributes["derivation"]).items() if value
    }


def provenance_facts(attributes: Mapping[str, Any]) -> dict[str, str]:
    steps, inversion = attributes["preprocessing"], attributes["settings"]["inversion"]
    made = {
        "Method": ", ".join(
            str(v) if k == "method" else f"{k} = {v}" for k, v in inversion.items() if v is not None
        )
    }
    if "phase0" in steps:
        made["Line broadening"] = f"{steps['line_broadening']:.2f} Hz"
        made["Phase"] = (
            f"{steps['phase0']:.1f}° at the centre, {steps['phase1']:.1f}° across the width"
        )
        made["Row-to-row correction"] = f"{len(steps['aligned'])} groups of lines"
    made["Software"] = f"palma-dosy {attributes['software_version']}"
    made["Input SHA-256"] = attributes["input_hash"]
    return facts(attributes) | made
