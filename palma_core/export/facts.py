"""What is known of a run and of its processing, under plain labels."""

from palma_core.results.attributes import Provenance
from palma_core.results.description import Description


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
    lines["Software"] = f"palma-dosy {made.software_version}"
    lines["Input SHA-256"] = made.input_hash
    return facts(made.source, made.description, made.derivation) | lines
