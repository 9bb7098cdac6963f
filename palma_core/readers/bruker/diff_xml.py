"""The diff program's own record of each row's b."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from palma_core.errors import InputError, UnfinishedError
from palma_core.readers.b_values import Listed, Schedule
from palma_core.readers.gradient_list import read_own_list
from palma_core.readers.gradient_scale import Scale, alike
from palma_core.readers.units import GAUSS_PER_CM
from palma_core.results.flags import disagreement
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_text


def read_diff_xml(file: Path, given: ReadSettings) -> Schedule:
    try:
        steps = ElementTree.fromstring(read_text(file).strip()).findall("XValues/X")
    except ParseError as error:
        raise UnfinishedError(file, f"is cut off or damaged ({error}). Copy it again.") from None
    except DefusedXmlException:
        raise InputError(
            file, "declares XML entities, which TopSpin never does. Copy the original."
        ) from None
    b, gradient = (
        np.array([parse_number(step.get(name, "")) for step in steps], dtype=float) for name in "Bg"
    )
    if not len(b) or not (b >= 0).all():
        raise InputError(
            file,
            "does not give a b-value for every row. Copy it again, or supply --family, --delta "
            "and --big-delta to work from difflist.",
        )
    if given.delta or given.big_delta:
        raise InputError(
            file, "states b itself. To replace it, give --family with --delta and --big-delta."
        )
    derivation = {"b": "as listed in diff.xml"}
    for label, name in (("δ", "d"), ("Δ", "D")):
        if milliseconds := parse_number(steps[0].get(name, "")):
            derivation[label] = f"{milliseconds:g} ms"
    listed = Listed(gradient * GAUSS_PER_CM, file.name)
    if (difflist := file.with_name("difflist")).is_file():
        other = read_own_list(difflist, "G/cm", Scale(), given)
        # Its unit of b is not documented, so only the proportions of a list of b are compared.
        same = alike(other.values, listed.values) or alike(
            other.values / other.values.max(), b / b.max()
        )
        if not same:
            message = (
                "difflist does not hold the gradients of diff.xml, whose b was used. If diff.xml "
                "is left over, supply --family, --delta and --big-delta to work from difflist."
            )
            listed = listed.flagged(disagreement(message))
    return Schedule(b, listed, derivation)
