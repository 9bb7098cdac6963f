"""Finds a Bruker experiment's gradients, and checks its lists against each other.

The spectrometer plays the ramp that the program names. difflist is only the `dosy` macro's note of
it, and is left over when an experiment is copied and started another way.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError, NotDiffusionError, UnfinishedError
from palma_core.readers.b_values import Listed, Schedule
from palma_core.readers.bruker.diff_xml import read_diff_xml
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.sequence import Sequence
from palma_core.readers.gradient_list import read_given_list, read_own_list, read_ramp
from palma_core.readers.gradient_scale import Scale, alike, from_fractions
from palma_core.readers.units import GAUSS_PER_CM, unit_factor
from palma_core.results.flags import Flag, FlagCode, assumed, disagreement
from palma_core.settings import ReadSettings
from palma_core.text import parse_number, read_text

_PLAUSIBLE = (1.0, 3500.0)  # G/cm, of the strongest row: diffusion probes reach 3,000


def read_schedule(sequence: Sequence, given: ReadSettings, rows: int | None) -> Schedule:
    """`rows` is how many were planned, if that is known."""
    folder = sequence.folder
    # A diff.xml may be left over from the experiment that this one was copied from.
    if (folder / "diff.xml").is_file() and not (given.gradients or given.family or sequence.family):
        schedule = read_diff_xml(folder / "diff.xml", given)
        _require_variation(sequence, schedule.b)
        return schedule
    listed = _given(sequence, given) if given.gradients else _own(sequence, given, rows)
    _require_variation(sequence, listed.values)
    return sequence.schedule(listed, given)


def read_single_gradient(sequence: Sequence, given: ReadSettings) -> Schedule:
    """Of a 1D experiment that is one gradient of a series. Its strength is GPZ, in per cent."""
    scale = _scale(sequence)
    if not (scale.peak or given.max_gradient):
        noted = _difflist(sequence, scale, given)
        if noted and len(noted.values) == 1:
            return sequence.schedule(noted, given)
    origin = f"GPZ{sequence.channel}"
    listed = from_fractions(sequence.folder, np.array([_level(sequence)]), origin, given, scale)
    return sequence.schedule(listed.flagged(*_other_axes(sequence)), given)


def _given(sequence: Sequence, given: ReadSettings) -> Listed:
    """The folder's own lists only help to tell its unit. It may be there as they are damaged."""
    assert given.gradients
    scale = Scale(shape_factor=sequence.shape[0])
    with suppress(InputError):
        scale = _scale(sequence)
    with suppress(InputError):
        scale = replace(scale, ramp=_ramp(sequence)[0])
    with suppress(InputError):
        noted = _difflist(sequence, scale, given)
        scale = replace(scale, known=noted.values if noted and not noted.are_b else None)
    return read_given_list(given.gradients, scale, given)


def _own(sequence: Sequence, given: ReadSettings, rows: int | None) -> Listed:
    scale, (ramp, name) = _scale(sequence), _ramp(sequence)
    noted, calibrated = _difflist(sequence, scale, given), bool(scale.peak or given.max_gradient)
    if noted and noted.are_b:
        return noted
    if noted is None:
        if ramp is None:
            raise UnfinishedError(
                sequence.folder,
                f"has no difflist and no {name}, so its gradient strengths are unknown. "
                "Supply them with --gradients FILE, one for each row, in G/cm.",
            )
        if not calibrated:
            raise UnfinishedError(
                sequence.folder,
                f"has no difflist and no gradient_calib, so nothing says what 100 % in {name} is. "
                "Supply that with --max-gradient, or the strengths with --gradients FILE.",
            )
        return _played(sequence, ramp, name, given, scale)
    if ramp is None:
        return _alone(sequence, noted, name, given, scale)
    if len(ramp) != rows and len(noted.values) == rows:
        message = (
            f"{name} has {len(ramp)} steps for {rows} rows. difflist has as many as there are "
            "rows, and was used. Check it, or supply the list that was run with --gradients FILE."
        )
        return noted.flagged(disagreement(message))

    in_step = alike(_relative(noted.values), _relative(ramp))
    if in_step and not (calibrated and (given.shape_factor or scale.shape_factor)):
        return _alone(sequence, noted, "Difframp", given, scale)
    if not calibrated:
        raise InputError(
            sequence.folder,
            f"difflist does not follow {name}, which the spectrometer ran, so it is left over. "
            "Supply the probe's G/cm at 100 % with --max-gradient, or --gradients FILE.",
        )
    played = _played(sequence, ramp, name, given, scale)
    if alike(noted.values, played.values):  # difflist has fewer roundings behind it
        return replace(played, values=noted.values, origin=f"difflist, which agrees with {name}")
    source = "--max-gradient" if given.max_gradient else "gradient_calib"
    message = (
        f"difflist, up to {_top(noted):.4g} G/cm, is not {name} times {source}, up to "
        f"{_top(played):.4g} G/cm. The latter was used. To use difflist, name it with --gradients."
    )
    return played.flagged(disagreement(message))


def _alone(
    sequence: Sequence, noted: Listed, name: str, given: ReadSettings, scale: Scale
) -> Listed:
    """difflist, where no ramp and calibration can confirm its size."""
    doubts, encoding = _other_axes(sequence), sequence.encoding
    if name != "Difframp" or (encoding and encoding.ramp is None):
        played = f"plays the list {name}" if name != "Difframp" else "steps no gradient list"
        message = (
            f"{sequence.name!r} {played}, so difflist, which was used, may be left over from "
            "another run. Check it, and name it or the true list with --gradients FILE."
        )
        doubts.append(assumed(message))
    if abs(level := _level(sequence)) != 1 and sequence.family:
        message = (
            f"GPZ{sequence.channel} is {100 * level:g} %, not 100 %, and difflist may not allow "
            "for that. Check D against a known sample, or supply the true gradients with "
            "--gradients FILE."
        )
        doubts.append(Flag(code=FlagCode.GRADIENT_NOT_100_PERCENT, message=message))
    most = 1.1 * scale.peak / GAUSS_PER_CM if scale.peak else _PLAUSIBLE[1]
    if not _PLAUSIBLE[0] < _top(noted) < most:
        limit = " by gradient_calib" * bool(scale.peak)
        message = (
            f"difflist runs up to {_top(noted):.4g}, which was read as G/cm but is implausible"
            f"{limit}. If it has another unit, name it with --gradients and --gradient-unit."
        )
        doubts.append(assumed(message))
    if given.max_gradient and scale.peak:
        ratio = given.max_gradient * GAUSS_PER_CM / scale.peak
        origin = f"difflist × {ratio:.4g}, for --max-gradient in place of gradient_calib"
        noted = replace(noted, values=noted.values * ratio, origin=origin).heeding("max_gradient")
    return noted.flagged(*doubts)


def _played(
    sequence: Sequence, ramp: Floats, name: str, given: ReadSettings, scale: Scale
) -> Listed:
    listed = from_fractions(sequence.folder, ramp * _level(sequence), name, given, scale)
    return listed.flagged(*_other_axes(sequence))


def _difflist(sequence: Sequence, scale: Scale, given: ReadSettings) -> Listed | None:
    file = sequence.layout.list("gp", "difflist")
    return read_own_list(file, "G/cm", scale, given) if file else None


def _ramp(sequence: Sequence) -> tuple[Floats | None, str]:
    """The fractions that the program steps through, if they were kept, and their list's name."""
    source = (sequence.encoding and sequence.encoding.ramp) or "<Difframp>"
    if source.startswith("{"):
        values = [parse_number(word) for word in re.findall(r"[^\s,{}]+", source)]
        return (None if None in values else np.array(values)), "the ramp in the pulse program"
    name = source.strip("<> ")
    if parameter := re.fullmatch(r"\$GPNAM(\d+)", name, re.IGNORECASE):
        name = sequence.shape_name(int(parameter[1]))
    if not (file := sequence.layout.list("gp", name, source.strip("<$> ").lower())):
        return None, name
    return np.array(read_ramp(file) or _bare_numbers(file)), name


def _bare_numbers(file: Path) -> list[float]:
    values = [parse_number(word) for word in read_text(file).split()]
    if not values or None in values:
        raise UnfinishedError(file, "is cut off or damaged. Copy it from the spectrometer again.")
    return [value for value in values if value is not None]


def _scale(sequence: Sequence) -> Scale:
    name, factor = sequence.shape_name(sequence.channel), sequence.shape[0]
    if not factor and (file := sequence.layout.list("gp", f"gpnam{sequence.channel}", name)):
        stated = Parameters(file).number("SHAPE_INTEGFAC", default=0)
        factor = float(abs(np.mean(read_ramp(file) or [stated])))
    return Scale(_calibration(sequence), factor if factor and factor <= 1 else None)


def _calibration(sequence: Sequence) -> float | None:
    """T/m at 100 %. The first line is the likes of '5.35 G/mm'; the three after it are not."""
    if not (file := sequence.layout.list("gp", "gradient_calib")):
        return None
    line = read_text(file).strip().partition("\n")[0].strip()
    found = re.fullmatch(r"([\d.,]+(?:[eE][+-]?\d+)?)\s*(.*)", line)
    value = found and parse_number(found[1], decimal_comma=True)
    if not (found and value and (unit := unit_factor("gradient", found[2] or "G/mm"))):
        raise InputError(
            file,
            f"starts with {line[:40]!r}, where the likes of '5.35 G/mm' are expected. Copy it "
            "again, or remove it and supply --max-gradient.",
        )
    return value * unit


def _level(sequence: Sequence) -> float:
    return sequence.acqus.number("GPZ", sequence.channel, default=100) / 100


def _other_axes(sequence: Sequence) -> list[Flag]:
    names = [n for n in ("GPX", "GPY") if sequence.acqus.number(n, sequence.channel, default=0)]
    message = (
        f"{' and '.join(names)}{sequence.channel} is not zero, but only the z gradient was taken "
        "into account. Supply the whole strengths with --gradients FILE."
    )
    return [assumed(message)] if names else []


def _relative(values: Floats) -> Floats:
    return np.asarray(values / (np.abs(values).max() or 1))


def _top(listed: Listed) -> float:
    return float(np.abs(listed.values).max() / GAUSS_PER_CM)


def _require_variation(sequence: Sequence, values: Floats) -> None:
    if len(values) > 1 and np.ptp(np.abs(values)) == 0:
        raise NotDiffusionError(
            sequence.folder,
            f"is not a diffusion experiment: all its {len(values)} gradients are equal, so nothing "
            "decays. If the list is wrong, supply the true one with --gradients FILE.",
        )
