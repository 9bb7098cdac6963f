"""What a table's column headings mean, and the units in them."""

import re
import unicodedata
from typing import Literal

from palma_core.readers.gradient_list import GRADIENT_UNITS

Role = Literal["b", "gradient", "time", "index"]

_B_UNITS = {"s/m2": 1.0, "s/cm2": 1e4, "s/mm2": 1e6, "ms/um2": 1e9, "s/um2": 1e12}
_TIME_UNITS = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
    "hr": 3600.0,
    "hours": 3600.0,
    "d": 86400.0,
}
_UNITS: dict[Role, dict[str, float]] = {
    "b": _B_UNITS,
    "gradient": GRADIENT_UNITS,
    "time": _TIME_UNITS,
    "index": {},
}
_NAMES: dict[Role, str] = {
    "b": r"b[ _-]?(?:values?|factor|vals?)|b",
    "gradient": r"gradient[ _-]?(?:strength|amplitude)|gradients?|grad|gz|g",
    "time": r"(?:elapsed[ _-]?)?time|elapsed|t",
    "index": r"row|index|no\.?|nr\.?|n|step|#",
}


def role_of(heading: str) -> tuple[Role, str] | None:
    """What a column is for, and the text of its unit. None for a signal."""
    text = _plain(heading).lstrip("# ") or _plain(heading)
    for role, names in _NAMES.items():
        found = re.fullmatch(
            rf"(?:{names})(?:\s*[(\[](.*)[)\]]|(?:\s*[/,:_]\s*|\s+in\s+|\s+)(.+))?", text
        )
        if found:
            unit = found[1] or found[2] or ""
            if not found[2] or unit_factor(role, unit) or "/" in unit:
                return role, unit
    return None


def unit_factor(role: Role, unit: str) -> float | None:
    """To SI, from the likes of 's/mm²', '10^9 s m-2' and, for b, a bare '1e9'."""
    text = _plain(unit).strip("()[]")
    power = re.match(r"[x×*]?\s*(?:1(?:\.0*)?e|10\s*(?:\^|\*\*)?)\s*([+-]?\d{1,2})\s*[x×*·]?", text)
    text = text[power.end() :] if power else text
    text = re.sub(r"[ ·.*]*\b([cmu]?m)\^?-([12])$", r"/\1\2", text.replace("_per_", "/"))
    text = re.sub(r"[\s^]|\*\*", "", text.replace("_", "/")).removesuffix("1")
    base = _UNITS[role].get(text, 1.0 if power and not text and role == "b" else None)
    return base and base * 10.0 ** (int(power[1]) if power else 0)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-").strip()
