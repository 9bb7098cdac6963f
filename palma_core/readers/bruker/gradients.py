"""Finds a Bruker experiment's planned b-values, one for each row."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from palma_core.arrays import Floats
from palma_core.errors import InputError, NotDiffusionError, UnfinishedError
from palma_core.readers.b_values import b_from_gradients
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.sequence import Sequence
from palma_core.readers.gradient_list import GAUSS_PER_CM, read_gradient_list
from palma_core.results.flags import Flag, FlagCode
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_optional, read_text


@dataclass(frozen=True)
class Schedule:
    b: Floats
    gradient: Floats | None
    origin: str  # the file that lists the rows
    derivation: dict[str, str]
    flags: list[Flag] = field(default_factory=list)


def read_schedule(sequence: Sequence, given: ReadSettings) -> Schedule:
    folder = sequence.folder
    # A diff.xml may be left over from the experiment that this one was copied from.
    by_hand = given.gradients or given.family or (sequence.encoding and sequence.family)
    if (folder / "diff.xml").is_file() and not by_hand:
        return _from_diff_xml(folder / "diff.xml", given)

    listing = given.gradients or folder / "difflist"
    if given.gradients or listing.is_file():
        values, are_b = read_gradient_list(listing)
        _require_variation(folder, values)
        if are_b:
            return Schedule(values, None, listing.name, {"b": f"as listed in {listing.name}"})
        origin = listing.name
    else:
        values, origin = _from_ramp(sequence, given), "Difframp"

    timing, timing_origin = sequence.timing(given)
    b, derivation = b_from_gradients(folder, values, timing, given.nucleus or sequence.nucleus)
    derivation = {"Gradients from": origin, "Timing from": timing_origin, **derivation}
    return Schedule(
        b, values, origin, derivation, [] if given.gradients else _scaled_ramp(sequence)
    )


def read_single_gradient(sequence: Sequence, given: ReadSettings) -> Schedule:
    """Of a 1D experiment that is one gradient of a series. Its strength is GPZ, in per cent."""
    strength, listing = _full_scale_gradient(sequence, given), sequence.folder / "difflist"
    if strength is not None:
        gradient = np.array([strength * sequence.acqus.number("GPZ", sequence.channel) / 100])
    elif not listing.is_file() or len(gradient := read_gradient_list(listing)[0]) != 1:
        raise InputError(
            sequence.folder,
            "has no gradient_calib, or a gradient shape that is unknown, so per cent cannot be "
            "turned into G/cm. Supply the strength at 100 % with --max-gradient.",
        )
    timing, origin = sequence.timing(given)
    b, derivation = b_from_gradients(
        sequence.folder, gradient, timing, given.nucleus or sequence.nucleus
    )
    return Schedule(
        b,
        gradient,
        "acqus",
        {
            "Gradients from": f"GPZ{sequence.channel}" if strength else "difflist",
            "Timing from": origin,
            **derivation,
        },
    )


def _from_diff_xml(file: Path, given: ReadSettings) -> Schedule:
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
    _require_variation(file.parent, b)
    if given.delta or given.big_delta:
        raise InputError(
            file, "states b itself. To replace it, give --family with --delta and --big-delta."
        )
    derivation = {"b": "as listed in diff.xml"}
    for label, name in (("δ", "d"), ("Δ", "D")):
        if milliseconds := parse_number(steps[0].get(name, "")):
            derivation[label] = f"{milliseconds:g} ms"
    return Schedule(b, gradient * GAUSS_PER_CM, file.name, derivation)


def _from_ramp(sequence: Sequence, given: ReadSettings) -> Floats:
    """Gradients rebuilt from the bare fractions in Difframp."""
    folder = sequence.folder
    if not sequence.shows_diffusion:
        raise NotDiffusionError(
            folder,
            f"is not a diffusion experiment: {sequence.acqus.text('PULPROG')!r} has no gradient "
            "ramp and there is no difflist. If it is one, supply --gradients FILE.",
        )
    strength = _full_scale_gradient(sequence, given)
    ramp = re.search(r"##XYDATA=.*\n([^#]*)##END", read_optional(folder / "Difframp"))
    fractions = np.array(
        [parse_number(word) for word in ramp[1].split()] if ramp else [], dtype=float
    )
    if strength is None or not len(fractions) or not np.isfinite(fractions).all():
        raise UnfinishedError(
            folder,
            "has no difflist, so its gradient strengths are unknown. "
            "Supply them with --gradients FILE, one for each row, in G/cm.",
        )
    _require_variation(folder, fractions)
    return fractions * strength * sequence.acqus.number("GPZ", sequence.channel) / 100


def _full_scale_gradient(sequence: Sequence, given: ReadSettings) -> float | None:
    """T/m at 100 %, with the pulse's shape factor in it, if the folder tells."""
    lines = read_optional(sequence.folder / "gradient_calib").split("\n")
    calibration = next(filter(None, map(parse_number, lines)), None)  # G/mm
    calibration = given.max_gradient / 10 if given.max_gradient else calibration
    shape = Parameters.optional(sequence.folder / f"gpnam{sequence.channel}")
    factor = shape.number("SHAPE_INTEGFAC") if shape else sequence.shape[0]
    return calibration * 0.1 * factor if calibration and factor else None


def _require_variation(folder: Path, values: Floats) -> None:
    if len(values) > 1 and np.ptp(np.abs(values)) == 0:
        raise NotDiffusionError(
            folder,
            f"is not a diffusion experiment: all its {len(values)} gradients are equal, so nothing "
            "decays. If the list is wrong, supply the true one with --gradients FILE.",
        )


def _scaled_ramp(sequence: Sequence) -> list[Flag]:
    percent = sequence.acqus.number("GPZ", sequence.channel, default=100)
    if abs(percent) == 100 or not sequence.family or not (sequence.folder / "difflist").is_file():
        return []
    message = (
        f"GPZ{sequence.channel} is {percent:g} %, not 100 %, and difflist may not allow for that. "
        "Check D against a known sample, or supply the true gradients with --gradients FILE."
    )
    return [Flag(code=FlagCode.GRADIENT_NOT_100_PERCENT, message=message)]
