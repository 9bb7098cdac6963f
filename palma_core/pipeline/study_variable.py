"""The variable of a study, and each experiment's value of it."""

import re
from collections.abc import Sequence
from datetime import datetime

from palma_core.analysis.solvents import PLAUSIBLE_KELVIN, kelvin_of
from palma_core.errors import InputError
from palma_core.results.attributes import Provenance
from palma_core.results.study import UNITS
from palma_core.settings import seconds_in
from palma_core.text import parse_number

_SPELLINGS = {"Δ": "big_delta", "big-delta": "big_delta", "T": "temperature"}
_LONGEST_DELTA = 10.0  # s


def variable_name(text: str) -> str:
    name = text.strip()
    return name.lower() if name.lower() in UNITS else _SPELLINGS.get(name, name)


def parse_variable(text: str) -> tuple[str, list[float] | None]:
    """'temperature', or 'pH=3,5.5,7'. With semicolons between them, values may have commas."""
    name, equals, listed = text.partition("=")
    name = variable_name(name)
    if not name or not (equals or name in UNITS):
        raise InputError(
            f"The variable {text!r}",
            f"is unknown. Choose from {', '.join(UNITS)}, or give values, as in pH=3,5.5,7.",
        )
    cells = listed.strip(" ,;").split(";" if ";" in listed else ",")
    return name, [parse_value(name, cell) for cell in cells] if equals else None


def parse_value(name: str, text: str) -> float:
    """In SI. A time may have a unit, and a temperature may be in °C."""
    found = re.fullmatch(r"(.*[\d.])\s*([^\d.]*)", text.strip())
    number, unit = (parse_number(found[1], True), found[2]) if found else (None, "")
    value = None if unit else number
    if number is not None and UNITS.get(name) == "s" and unit.lower() not in ("", "m"):
        value = number * factor if (factor := seconds_in(unit)) else None
    if number is not None and name == "temperature" and unit:
        offset = {"K": 0.0, "C": 273.15}.get(unit.upper().lstrip("°º "))
        value = None if offset is None else number + offset
    if value is None:
        raise InputError(f"The value {text.strip()!r} of {name}", "is not a number. Write one.")
    if name == "temperature" and not PLAUSIBLE_KELVIN[0] <= value <= PLAUSIBLE_KELVIN[1]:
        raise InputError(f"The temperature {text.strip()}", "is implausible. Write 298 K or 25 C.")
    if name == "big_delta" and not 0 < value <= _LONGEST_DELTA:
        raise InputError(f"Δ = {text.strip()}", "is implausible. Write 0.1 s or 100 ms.")
    return value


def require_one_each(name: str, values: Sequence[float] | None, experiments: int) -> None:
    if values is not None and len(values) != experiments:
        raise InputError(
            f"The variable {name!r}",
            f"has {len(values)} values for {experiments} experiments. Give one for each.",
        )


def recorded_value(name: str, made: Provenance) -> float | None:
    """A time is in seconds since 1970."""
    if name == "temperature":
        return kelvin_of(made.description)
    if name == "time":
        started = made.description.started
        return datetime.fromisoformat(started).timestamp() if started else None
    stated = re.match(r"(\S+) ms", made.derivation.get("Δ", ""))
    return float(stated[1]) / 1e3 if stated and name == "big_delta" else None


def recorded_values(name: str, made: Sequence[Provenance]) -> list[float]:
    values = []
    for one in made:
        if (value := recorded_value(name, one)) is None:
            raise InputError(
                one.source,
                f"records no plausible {name}. Give each experiment's value yourself, as in "
                f"--by {name}=V1,V2,… in {UNITS[name]}.",
            )
        values.append(value)
    return [value - min(values) for value in values] if name == "time" else values
