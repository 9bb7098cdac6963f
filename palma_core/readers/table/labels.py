"""The labelled lines around a table, such as 'Δ = 100 ms' or 'nucleus,7Li'."""

import math
import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import Any

from palma_core.errors import InputError
from palma_core.readers.b_values import SHAPES, stock_family
from palma_core.readers.nuclei import nucleus_name, nucleus_with
from palma_core.readers.units import GAUSS_PER_CM, folded, unit_factor
from palma_core.results.flags import Flag, not_read
from palma_core.settings import ReadSettings, checked, seconds_in
from palma_core.text import parse_number

_NUMERIC = {
    "big_delta": r"[Δ∆]|Delta|DELTA|(?i:(?:big|large|capital)[ _-]?delta|delta[ _-]?(?:big|large)"
    r"|diffusion[ _-]?(?:time|delay)(?: [Δ∆])?|d20)",
    "delta": r"δ|delta|(?i:(?:small|little)[ _-]?delta|delta[ _-]?(?:small|little)"
    r"|gradient[ _-]?(?:pulse[ _-]?)?(?:length|duration)(?: δ)?)",
    "tau": r"(?i:τ|tau)",
    "gamma": r"(?i:γ|gamma|gyromagnetic[ _-]ratio)",
    "max_gradient": r"(?i:max(?:imum|\.)?[ _-]?grad(?:ient)?(?: strength)?|g[ _-]?max)",
    "shape_factor": r"(?i:shape[ _-]?factor)",
    "coherence_order": r"(?i:coherence[ _-]?order)",
    "temperature": r"T|TE|(?i:temp(?:erature|\.)?)",
}
_WORDED = {
    "family": r"(?i:family|(?:pulse[ _-]?)?(?:sequence|program)|pulprog)",
    "nucleus": r"(?i:nucleus|nuc1?|isotope)",
    "shape": r"(?i:(?:gradient[ _-]?|pulse[ _-]?)?shape|gpnam\d*)",
    "b_unit": r"(?i:b[ _-]?units?|units? of b)",
    "gradient_unit": r"(?i:(?:gradient|g)[ _-]?units?)",
    "solvent": r"(?i:solvent)",
    "probe": r"(?i:probe(?:head)?|probhd)",
}
_ANY = "|".join(f"(?P<{key}>{label})" for key, label in (_NUMERIC | _WORDED).items())
_LABEL = re.compile(
    rf"(?<![\w/°])(?:{_ANY})(?!\w)\s*(?:[(\[](?P<unit>[^)\]]*)[)\]]|(?:/|in )\s*(?P<after>\w+))?"
    r"(?P<joint>\s*[=:]\s*[,;\t|]*\s*|\s*[,;\t|]+\s*|\s+)"
)
_ONLY_DESCRIBES = (
    r"sample|title|name|operator|user|author|date|time|created|exported|file|path|source|comment"
    r"|notes?|remarks?|project|instrument|spectrometer|ns|ds|scans|rg|d1|conc\w*|ph|frequency"
    r"|field|experiment|expno|version|run|data\w*|table"
)


class Labels:
    """A table's own lines win over those that only stand elsewhere in its file."""

    def __init__(self, file: Path, own: list[str], general: list[str]) -> None:
        self._file, self._unknown = file, list[str]()
        self._values = self._parse(general)
        self._unknown.clear()
        self._values |= self._parse(own)

    def text(self, key: str) -> str:
        return self._values.get(key, [""])[0]

    def settings(self, given: ReadSettings, *keys: str) -> ReadSettings:
        """`given`, with those of `keys` that it lacks and a line states."""
        stated = {}
        for key in keys:
            if getattr(given, key) is None and (found := self._readings(key)):
                if len(set(found.values())) > 1:
                    raise InputError(
                        self._file,
                        f"states {key} in two ways, {' and '.join(map(repr, list(found)[:2]))}. "
                        f"Delete one, or give --{key.replace('_', '-')}.",
                    )
                stated[key] = next(iter(found.values()))
        return given.model_copy(update=stated)

    @property
    def kelvin(self) -> float | None:
        return kelvin_of(*_quantity(self.text("temperature")))

    @property
    def flags(self) -> list[Flag]:
        listed = ", ".join(repr(line[:40]) for line in self._unknown[:4])
        message = (
            f"The labelled line {listed} was not understood, and had no effect. If it bears on b, "
            "give the same with an option such as --delta, --big-delta or --nucleus."
        )
        return [not_read(message)] if listed else []

    def _parse(self, lines: list[str]) -> dict[str, list[str]]:
        values = defaultdict(list)
        for number, spelled in enumerate(lines):
            line = unicodedata.normalize("NFC", spelled).replace("\xa0", " ").lstrip("#%* ")
            labels = [found for found in _LABEL.finditer(line) if _is_label(found, line)]
            for found, end in zip(labels, [*(m.start() for m in labels[1:]), None], strict=False):
                key = next(key for key in (*_NUMERIC, *_WORDED) if found[key])
                unit, value = found["unit"] or found["after"] or "", line[found.end() : end]
                value = value.strip(" ,;\t|")
                has_unit = key in _WORDED or _quantity(value)[1] or not _is_unit(key, unit)
                values[key].append(value if has_unit else f"{value} {unit}")
            rest = line[: labels[0].start()] if labels else line
            if _is_labelled(rest, title=number == 0):
                self._unknown.append(rest.replace("\t", " ").strip())
        return dict(values)

    def _readings(self, key: str) -> dict[str, Any]:
        """What each line that bears on `key` makes of it."""
        other = {"nucleus": "gamma", "shape_factor": "shape"}.get(key, "")
        found = {}
        for label in (key, other):
            for text in self._values.get(label, ()):
                if (value := _understood(label, text)) is None:
                    raise InputError(
                        self._file,
                        f"states {label} as {text[:40]!r}, which is not understood. Correct that "
                        f"line, or give --{key.replace('_', '-')}.",
                    )
                # A sequence of an unknown name says nothing, and the family is then asked for.
                if value != "":
                    found[text] = getattr(checked(ReadSettings, {key: value}, self._file), key)
        return found


def kelvin_of(value: float | None, unit: str) -> float | None:
    """Without a unit, no liquid is at 150 °C or at under 150 K."""
    unit = folded(unit).removeprefix("deg").strip("°º ")
    if value is None or unit not in ("", "k", "c"):
        return None
    return value + 273.15 if unit == "c" or (not unit and value < 150) else value


def _is_label(found: re.Match[str], line: str) -> bool:
    """Rather than a word of the title. Only '=' or ':' may stand before words."""
    explicit, value = re.search("[=:]", found["joint"]), line[found.end() :]
    if any(found[key] for key in _NUMERIC):
        return bool(value and explicit) or bool(re.match(r"[-+.]?\d", value))
    starts_line = not line[: found.start()].strip()
    spaced = not found["joint"].strip(" ") and not (found["nucleus"] and len(value.split()) == 1)
    return bool(value) and bool(explicit or (starts_line and not spaced))


def _is_labelled(text: str, title: bool) -> bool:
    pattern = (
        r"([^=:]{1,40})[=:]\s*\S.*"
        if title
        else r"([^=:,;\t|]{1,40})(?:[=:]\s*\S|[,;\t|]\s*[-+.]?\d).*"
    )
    found = re.fullmatch(pattern, text.strip())
    if not found or re.search(rf"\b({_ONLY_DESCRIBES})\b", found[1].lower()):
        return False
    return not title or "=" in text or len(found[1].split()) == 1


def _quantity(text: str) -> tuple[float | None, str]:
    found = re.match(r"([-+]?[\d.]+(?:,\d+)?(?:[eE][-+]?\d+)?)[\s,;|]*(.*)", text)
    if not found:
        return None, ""
    rest = re.split(r"[,;\t|]|\s+(?=[(\[])", found[2])[0]
    return parse_number(found[1], decimal_comma=True), rest.strip("()[] ")


def _is_unit(key: str, unit: str) -> bool:
    """Rather than a remark in brackets, as in 'Δ (d20)'."""
    return key not in ("delta", "big_delta", "tau") or not re.fullmatch(
        r"[dp]\d+|.*delta|[Δ∆δτ]", unit
    )


def _understood(label: str, text: str) -> Any:
    """As `ReadSettings` takes it; None if it is not."""
    value, unit = _quantity(text)
    word = re.split(r"[,;\t|]", text)[0].strip()
    match label:
        case "delta" | "big_delta" | "tau":
            factor = seconds_in(unit.partition(" ")[0].rstrip(".") or "s")
            return None if value is None or not factor else float(f"{value * factor:.12g}")
        case "max_gradient":
            factor = unit_factor("gradient", unit)
            return value * factor / GAUSS_PER_CM if value and factor else None
        case "gamma":
            return nucleus_with((value or 0) * _gamma_unit(folded(unit)))
        case "shape":
            name = folded(word).partition(".")[0]
            return SHAPES.get("rect" if name.startswith(("rect", "square")) else name, [None])[0]
        case "family":
            plain = re.sub(r"[\s_]+", "-", word.lower()).replace("one-shot", "oneshot")
            named = re.match(r"(double-)?(mono|bi)polar|oneshot", plain)
            return named[0] if named else stock_family(word) or ""
        case "nucleus":
            return nucleus_name(word)
        case "shape_factor" | "coherence_order":
            return value
    return word


def _gamma_unit(unit: str) -> float:
    """In rad/s/T. TopSpin uses Hz/G."""
    turns = {"mhz": 2e6 * math.pi, "khz": 2e3 * math.pi, "hz": 2 * math.pi}
    factor = next((turn for name, turn in turns.items() if unit.startswith(name)), 1.0)
    return factor * (1e4 if re.search(r"\bg(auss)?\b", unit) else 1)
