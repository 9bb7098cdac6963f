"""An old Windows console, or a pipe on Windows, has no δ and no 10⁻¹⁰."""

import codecs
import re
import sys
import unicodedata
from typing import TextIO

_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPELLED = {
    "−": "-", "–": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "∝": "~", "…": "...",
    "×": "x", "·": "*", "±": "+-", "µ": "u", "°": " deg", "Đ": "PDI", "λ": "lambda",
}  # fmt: skip


def spell_out_symbols() -> None:
    """In whatever is printed, help texts included."""
    codecs.register_error("palma", _instead)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="palma")


def readable(text: str, stream: TextIO) -> str:
    """With only such characters as `stream` has. An exponent is spelled as a whole."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if text.isascii() or _has(encoding, text):
        return text

    def exponent(found: re.Match[str]) -> str:
        plain = unicodedata.normalize("NFKD", found[2]).replace("−", "-")
        return found[0] if _has(encoding, found[2]) else found[1] + "^" * bool(found[1]) + plain

    text = re.sub(rf"([^\s({_RAISED}]?)([{_RAISED}]+)", exponent, text)
    return "".join(one if _has(encoding, one) else _spelled(one) for one in text)


def _has(encoding: str, text: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeError:
        return False
    return True


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if character not in _SPELLED and name.startswith("GREEK"):
        return name.split()[-1].capitalize() if "CAPITAL" in name else name.split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore")
    return _SPELLED.get(character) or plain.decode() or "?"


def _instead(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end
