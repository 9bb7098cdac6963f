"""The units of b, of a gradient and of a time, as people write them."""

import re
import unicodedata
from typing import Literal

from palma_core.settings import seconds_in

Quantity = Literal["b", "gradient", "time"]
GAUSS_PER_CM = 0.01  # in T/m

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
_FIELDS = {"t": 1.0, "tesla": 1.0, "mt": 1e-3, "g": 1e-4, "gs": 1e-4, "gauss": 1e-4, "kg": 0.1}
_RELATIVE = {r"(%|per ?cent|pct).*": 0.01, r"fractions?.*|frac\.?|rel\.?|relative": 1.0}
_NUMBER = r"\d+(?:[.,]\d+)?"


def unit_factor(quantity: Quantity, unit: str) -> float | None:
    """To SI, from the likes of 's/mm²', '10^9 s m-2', '1000 s/mm2' and, for b, a bare '1e9'."""
    multiple, text = _multiple(folded(unit).strip("()[] "))
    if quantity == "time":  # a lone "m" could be minutes as well as Bruker's milliseconds
        base = None if text == "m" else seconds_in(text)
    elif quantity == "b" and not text:
        base = 1.0 if multiple else None
    else:
        base = _per_length(quantity, text)
    return base and base * (multiple or 1.0)


def fraction_factor(unit: str) -> float | None:
    """For a gradient that is given relative to the probe's strongest."""
    text = folded(unit).strip("()[] ")
    return next((f for name, f in _RELATIVE.items() if re.fullmatch(name, text)), None)


def folded(text: str) -> str:
    """In lower case, with superscripts brought down and their power sign restored."""
    raised = re.sub(r"(?<=10)(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", text)
    plain = unicodedata.normalize("NFKC", raised).lower()
    return re.sub("[−–]", "-", plain.replace("μ", "u")).strip()


def _multiple(text: str) -> tuple[float | None, str]:
    """The number ahead of a unit, and the rest."""
    power = rf"(?:({_NUMBER})\s*e|(?:({_NUMBER})\s*[x×*·]\s*)?10\s*(?:\^|\*\*|(?=[+-])))"
    if found := re.match(rf"[x×*]?\s*{power}\s*([+-]?\d{{1,2}})\s*[x×*·]?\s*", text):
        # "10e9" is meant as 10⁹ as often as it is as 10¹⁰.
        if found[1] == "10":
            return None, text
        value = float((found[1] or found[2] or "1").replace(",", ".")) * 10.0 ** int(found[3])
    elif found := re.match(r"[x×*]?\s*(10+|0[.,]0*1)(?!\d)\s*[x×*·]?\s*", text):
        value = float(found[1].replace(",", "."))
    # What is left of 10⁹ when its superscript is lost.
    elif found := re.match(r"[x×*]?\s*10([3-9]|1[0-2])(?!\d)\s*[x×*·]?\s*", text):
        value = 10.0 ** int(found[1])
    else:
        return None, text
    return value, text[found.end() :]


def _per_length(quantity: Quantity, text: str) -> float | None:
    power = 2 if quantity == "b" else 1
    text = re.sub(r"\^|\*\*|[{}]", "", text)
    over = rf"(?:\s*/\s*|[ _]per[ _]|_)([cmu]?m)\s*{'2' if power == 2 else '1?'}"
    found = re.fullmatch(rf"([a-z]+?)(?:{over}|[ ·.*]*([cmu]?m)\s*-{power})", text)
    if not found:
        return None
    above = seconds_in(found[1]) if quantity == "b" and found[1] != "m" else None
    above = _FIELDS.get(found[1]) if quantity == "gradient" else above
    return above and float(f"{above / _LENGTHS[found[2] or found[3]] ** power:.12g}")
