"""What a table's column headings say."""

import re
import unicodedata
from typing import Literal, NamedTuple

from palma_core.readers.units import folded, fraction_factor, unit_factor
from palma_core.settings import seconds_in
from palma_core.text import parse_number

Role = Literal[
    "b", "gradient", "squared", "time", "date", "delta", "big_delta", "temperature", "sample",
    "index", "receiver", "remark",
]  # fmt: skip
AXES: tuple[Role, ...] = ("b", "gradient", "squared")

_NAMES: dict[Role, str] = {
    "b": r"b[ _-]?(?:values?|factor|vals?|eff)|b",
    "squared": r"(?:gradient|grad|gz|g) ?(?:\^|\*\*)?2",
    "gradient": r"(?:gradient|grad\.?)[ _-]?(?:strength|amplitude|amp|level)|gradients?|grad"
    r"|gpz\d*|gz|g",
    "temperature": r"temp(?:erature|\.)?",
    "big_delta": r"(?:big|large|capital)[ _-]?delta|diffusion[ _-]?(?:time|delay)|d20|∆",
    "delta": r"(?:small|little)[ _-]?delta|delta|δ",
    "time": r"(?:elapsed|clock|reaction)?[ _-]?time(?:[ _-]?(?:stamp|of day|elapsed))?"
    r"|date[ _/-]?time|elapsed|clock|zeit|t",
    "date": r"date|day",
    "sample": r"sample(?:[ _-]?(?:name|id))?|compound|species|peak|region|ppm"
    r"|(?:chemical[ _])?shift",
    "index": r"rows?|index|idx|no\.?|nr\.?|n|step|#|point|slice|expno|number|id|unnamed: \d+",
    "receiver": r"ns|nt|scans|rg|gain|receiver[ _]gain",
    "remark": r"remarks?|comments?|notes?|ph|weights?|snr|s/n",
}
_UNIT = r"\s*[(\[](.*)[)\]]|(?:\s*[/,:_]\s*|\s+in\s+|\s+|(?=%))(.+)"
_SHIFT = r"([-+]?\d+(?:[.,]\d+)?)"
_OF_SIGNAL = r"(?:integral|integ|int|area|intensity|peak|signal|region|height|i|δ)"
_ERRORS = (
    r"err|errors?|sd|std|stdev|stddev|dev|deviation|sigma|σ|±|\+/?-|uncertainty|unc|noise|sem|se"
    r"|stderr|di|δi|fehler|erreur"
)
_RESIDUALS = r"res|resid|residuals?|residues?|diff|difference"
_FITS = r"fit|fitted|calc|calcd|calculated|model|sim|simulated|theory|predicted"
_UNMISTAKABLE = r"err|errors?|stderr|stdev|stddev|deviation|uncertainty|±|fit|fitted|calculated"
_NORMALISED = r"norm|normali[sz]ed|rel|relative|i0|io|s0|a0|%|attenuation"
_ANY_SIGNAL = (
    r"i|y|s|of|the|standard|st|abs|intensity|integral|area|signal|value|a|u|au|exp|mono|bi|ppm|\d+"
    r"|best|curve|bars?|exponential"
)

Companion = Literal["error", "residual", "fit", "normalised"]


class Meaning(NamedTuple):
    role: Role
    unit: str


def role_of(heading: str) -> Meaning | None:
    """What the heading says that a column is for. None for a signal. A peak may have such a name
    too, so the caller looks at the numbers."""
    spelled = re.sub(r"(?<=[)\]])\.\d+$", "", heading.lstrip("# ") or heading)  # pandas' duplicates
    text = folded(spelled)
    for role, names in _NAMES.items():
        if not (found := re.fullmatch(rf"(?:{names})(?:{_UNIT})?", text)):
            continue
        unit = (found[1] or found[2] or "").strip()
        if role in ("delta", "big_delta"):
            capital = re.match("Δ|Delta|DELTA", unicodedata.normalize("NFKC", spelled))
            role = "big_delta" if capital else role
            role = "sample" if unit == "ppm" else role
        if role == "time" and (unit in ("k", "c", "°c") or (spelled == "T" and not unit)):
            return Meaning("temperature", unit)
        if role == "squared" and not unit:
            continue
        if not found[2] or "/" in unit or _is_unit(unit):
            return Meaning(role, unit)
    # Any name will do before a unit that only b or a gradient has.
    for unit in re.findall(r"[(\[]([^()\[\]]*/[^()\[\]]*|[^()\[\]]*m\^?-[12])[)\]]$", text):
        if unit_factor("b", unit) or unit_factor("gradient", unit):
            # A factor in the name may multiply or divide, so all of it is passed on as the unit.
            scaled = re.search(r"10|\de|sqrt|√|\bl[no]g?\b", text.rpartition(unit)[0])
            return Meaning("b" if unit_factor("b", unit) else "gradient", text if scaled else unit)
    if elapsed := re.fullmatch(r"(?:.*[(\[/]\s*)(min|minutes|h|hours)[)\]]?|(minutes|hours)", text):
        return Meaning("time", elapsed[1] or elapsed[2])
    return None


def is_axis(heading: str) -> bool:
    return (meaning := role_of(heading)) is not None and meaning.role in AXES


def _is_unit(text: str) -> bool:
    known = unit_factor("b", text) or seconds_in(text) or fraction_factor(text)
    return bool(known or unit_factor("gradient", text) or text in ("k", "c", "°c"))


def companion_kind(heading: str, others: set[str]) -> Companion | None:
    """If it names something that goes with a signal, and otherwise only the words of `others`. So
    'residual water' is a peak, unless another column is 'water'."""
    words = words_of(heading)
    kinds: dict[Companion, str] = {
        "error": _ERRORS, "residual": _RESIDUALS, "fit": _FITS, "normalised": _NORMALISED,
    }  # fmt: skip
    every = "|".join([*kinds.values(), _ANY_SIGNAL])
    if any(word not in others and not re.fullmatch(every, word) for word in words):
        return None
    named = (k for k, names in kinds.items() if any(re.fullmatch(names, w) for w in words))
    return next(named, None)


def is_unmistakable(heading: str) -> bool:
    """Whether no peak would be called so, as one may be 'std', 'model' or 'residual'."""
    return any(re.fullmatch(_UNMISTAKABLE, word) for word in words_of(heading))


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+|±|\+/?-|%", folded(heading))


def logarithm_in(heading: str) -> tuple[str, float] | None:
    """'ln', 'log10' or a bare 'log', and the sign with which it grows with the intensity."""
    found = re.search(
        r"(-\s*)?(?<![a-z])(ln|log_?e|log_?10|lg|log)(?![a-z]{2}|\d)", folded(heading)
    )
    if not found:
        return None
    upside_down = bool(re.search(r"[a-z]\(?[0o]\)?\s*/\s*[a-z]", folded(heading)))
    base = "log" if found[2] == "log" else "log10" if found[2][-1] in "0g" else "ln"
    return base, -1.0 if bool(found[1]) != upside_down else 1.0


def bare_shift(heading: str) -> float | None:
    return parse_number(re.sub(r"(?i)[(\[]?ppm[)\]]?", "", folded(heading)), decimal_comma=True)


def named_shift(heading: str) -> float | None:
    """The middle of 'Integral(7.30,7.20)' or '7.3-7.2', or the shift of 'CH3 (1.25 ppm)'."""
    text = folded(heading)
    between = r"\s*(?:ppm\s*)?(?:\.\.+|to|[-:;_,]|\s)\s*"
    limits = rf"[(\[]?\s*{_SHIFT}(?:{between}{_SHIFT})?\s*"
    if "." in text:  # a comma then separates
        limits = limits.replace("[.,]", r"\.")
    found = re.search(rf"(?<![\w.,]){limits}[(\[]?ppm", text) or re.fullmatch(
        rf"(?:{_OF_SIGNAL}(?:\s*\d+(?=\s*[(\[:]))?\s*[_@:]?)?\s*{limits}[)\]]?", text
    )
    ends = [parse_number(end, True) or 0.0 for end in found.groups() if end] if found else []
    # "Peak 1" and "Integral 2-3" only count.
    is_shift = found and (
        "ppm" in text or any(re.search(r"[.,]", end or "") for end in found.groups())
    )
    return sum(ends) / len(ends) if is_shift else None
