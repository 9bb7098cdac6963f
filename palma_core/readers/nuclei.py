"""Nuclei: their names, however they are spelled, and their gyromagnetic ratios."""

import re
import unicodedata
from pathlib import Path

from palma_core.errors import InputError

# rad/s/T. Only the magnitude enters b.
GYROMAGNETIC_RATIO = {
    "1H": 2.6752219e8, "2H": 4.1066e7, "3H": 2.85350e8, "3He": 2.03802e8, "6Li": 3.9372e7,
    "7Li": 1.0398e8, "9Be": 3.7597e7, "10B": 2.8747e7, "11B": 8.5847e7, "13C": 6.7283e7,
    "14N": 1.9338e7, "15N": 2.7126e7, "17O": 3.6281e7, "19F": 2.5181e8, "21Ne": 2.1131e7,
    "23Na": 7.0808e7, "25Mg": 1.6389e7, "27Al": 6.9763e7, "29Si": 5.3190e7, "31P": 1.0839e8,
    "33S": 2.0557e7, "35Cl": 2.6242e7, "37Cl": 2.1844e7, "39K": 1.2501e7, "43Ca": 1.8031e7,
    "45Sc": 6.5088e7, "51V": 7.0455e7, "55Mn": 6.6453e7, "59Co": 6.332e7, "63Cu": 7.1118e7,
    "65Cu": 7.6044e7, "67Zn": 1.6767e7, "69Ga": 6.4389e7, "71Ga": 8.1812e7, "75As": 4.5962e7,
    "77Se": 5.1254e7, "79Br": 6.7256e7, "81Br": 7.2498e7, "83Kr": 1.0331e7, "85Rb": 2.5927e7,
    "87Rb": 8.7864e7, "89Y": 1.3163e7, "93Nb": 6.5674e7, "95Mo": 1.751e7, "103Rh": 8.468e6,
    "107Ag": 1.0889e7, "109Ag": 1.2519e7, "111Cd": 5.6983e7, "113Cd": 5.9609e7, "115In": 5.8972e7,
    "117Sn": 9.5888e7, "119Sn": 1.00317e8, "125Te": 8.5108e7, "127I": 5.3896e7, "129Xe": 7.4521e7,
    "131Xe": 2.2091e7, "133Cs": 3.5333e7, "139La": 3.8083e7, "183W": 1.1282e7, "195Pt": 5.8385e7,
    "199Hg": 4.8458e7, "205Tl": 1.56922e8, "207Pb": 5.5805e7, "209Bi": 4.3750e7,
}  # fmt: skip
_WORDS = {
    "proton": "1H", "protons": "1H", "hydrogen": "1H", "h": "1H", "deuterium": "2H", "d": "2H",
    "carbon": "13C", "fluorine": "19F", "phosphorus": "31P", "sodium": "23Na",
}  # fmt: skip
_ELEMENTS = {"lithium": "Li", "nitrogen": "N", "boron": "B", "xenon": "Xe"}


def nucleus_name(spelling: str) -> str:
    """'H1', '1h', '¹H' and 'proton' are all '1H'. An element needs its mass if it has two here."""
    plain = unicodedata.normalize("NFKC", spelling).lower().partition("{")[0]
    mass, words = re.findall(r"\d+", plain), re.findall(r"[a-z]+", plain)
    if len(words) != 1 or len(mass) > 1:
        return spelling
    usual = _WORDS.get(words[0], "")
    element = usual.lstrip("0123456789") or _ELEMENTS.get(words[0], words[0].capitalize())
    if mass:
        return mass[0] + element
    isotopes = [name for name in GYROMAGNETIC_RATIO if name.lstrip("0123456789") == element]
    return usual or (isotopes[0] if len(isotopes) == 1 else spelling)


def gyromagnetic_ratio(source: Path, nucleus: str) -> float:
    try:
        return GYROMAGNETIC_RATIO[nucleus_name(nucleus)]
    except KeyError:
        raise InputError(
            source,
            f"the nucleus {nucleus!r} is unknown. Name the one that the gradients act on with "
            f"--nucleus, out of {', '.join(GYROMAGNETIC_RATIO)}.",
        ) from None


def nucleus_with(gamma: float) -> str | None:
    """The one whose γ this is, in rad/s/T, to the four digits that people quote."""
    name = min(GYROMAGNETIC_RATIO, key=lambda name: abs(GYROMAGNETIC_RATIO[name] - abs(gamma)))
    return name if abs(abs(gamma) / GYROMAGNETIC_RATIO[name] - 1) < 2e-3 else None
