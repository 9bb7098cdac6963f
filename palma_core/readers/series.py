"""Joins experiments into one run of rows, each with its own time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from palma_core.arrays import Complexes, Floats, Integers
from palma_core.errors import InputError, NotDiffusionError, UnfinishedError
from palma_core.readers.experiment import Experiment, Fids, Traces
from palma_core.readers.read import open_experiment, open_ordinary
from palma_core.results.flags import Flag, FlagCode, changed_temperature
from palma_core.settings import ReadSettings


def open_series(source: Path, paths: Sequence[Path], given: ReadSettings) -> Experiment:
    """Plain 1D spectra between the diffusion experiments are kept apart, and others are passed
    over. A member that is damaged or unfinished is left out, and a flag says so."""
    members, faults, others, spectra = [], [], [], []
    for path in paths:
        try:
            members.append(open_experiment(path, given, as_member=True))
        except NotDiffusionError as error:
            others.append(error)
            spectra += [found] if (found := open_ordinary(path)) else []
        except InputError as error:
            faults.append(error)
    if not members:
        raise (faults or others)[0]
    # A row that was extracted from a run has that run's date.
    runs = {member.start for member in members if len(member.b) > 1}
    members = [member for member in members if len(member.b) > 1 or member.start not in runs]
    for member in members:
        if member.elapsed is None or (len(members) > 1 and member.start is None):
            raise InputError(
                member.source,
                "does not say when its rows were acquired. Copy its audit trail (audita.txt) with "
                "it. For a single run, --row-time SECONDS will do; a table needs a time column.",
            )
    series = members[0] if len(members) == 1 else _joined(source, members)
    if len(np.unique(series.b)) < 3:
        raise UnfinishedError(
            source, "holds fewer than 3 gradient strengths so far. Add experiments."
        )
    message = f"{len(faults)} experiment(s) could not be used and were left out. The first: "
    left_out = (
        [Flag(code=FlagCode.MISSING_EXPERIMENT, message=message + str(faults[0]))] if faults else []
    )
    flags = [*series.flags, *left_out, *_temperature_flags(members)]
    return replace(series, flags=flags, ordinary=_ordinary(series, spectra))


def _ordinary(series: Experiment, spectra: list[Experiment]) -> Experiment | None:
    """Those of the series' nucleus that were acquired as most were, with the series' times."""
    own = [one for one in spectra if one.description.nucleus == series.description.nucleus]
    kinds = [
        {
            _start(b): b
            for b in own
            if _are_alike(a, b) and a.description.pulse_program == b.description.pulse_program
        }
        for a in own[:8]
    ]
    alike = list(max(kinds, key=len, default={}).values())
    if len(alike) < 2 or not series.start:
        return None
    joined = _joined(series.source, alike)
    assert joined.elapsed is not None
    return replace(
        joined, elapsed=joined.elapsed + _start(joined).timestamp() - series.start.timestamp()
    )


def _temperature_flags(members: list[Experiment]) -> list[Flag]:
    return changed_temperature(
        [m.description.temperature for m in members if m.description.temperature]
    )


def _joined(source: Path, members: list[Experiment]) -> Experiment:
    members = sorted(members, key=lambda member: _start(member).timestamp())
    first = members[0]
    for earlier, member in pairwise(members):
        _require_alike(first, member)
        if _start(member) == _start(earlier):
            raise InputError(
                member.source,
                f"started at the same moment as {earlier.source}, so one is a copy. Leave it out.",
            )
    gains = np.array(
        [(m.description.scans or 1) * (m.description.receiver_gain or 1) for m in members]
    )
    owner = np.repeat(np.arange(len(members)), [len(member.b) for member in members])
    first_row = np.searchsorted(owner, np.arange(len(members)))

    def load(rows: Integers) -> Complexes | Floats:
        order = np.argsort(owner[rows], kind="stable")
        parts = [
            members[n].signal.load(rows[owner[rows] == n] - first_row[n]) * (gains[0] / gains[n])
            for n in np.unique(owner[rows])
        ]
        return np.concatenate(parts)[np.argsort(order)]

    offsets = [_start(member).timestamp() - _start(first).timestamp() for member in members]
    # One cause gives much the same words in every member.
    flags = {re.sub(r"[\d.]", "", flag.message): flag for m in members for flag in m.flags}
    return replace(
        first,
        source=source,
        b=np.concatenate([member.b for member in members]),
        signal=replace(first.signal, load=load),  # type: ignore[arg-type]
        gradient=None,
        elapsed=np.concatenate(
            [m.elapsed + t for m, t in zip(members, offsets, strict=True) if m.elapsed is not None]
        ),
        flags=[*flags.values(), *_gain_flags(members)],
        planned_b=None,
        running=any(member.running for member in members),
        member=owner.astype(float),
        keep_alive=members,
    )


def _start(member: Experiment) -> datetime:
    assert member.start
    return member.start


def _are_alike(first: Experiment, member: Experiment) -> bool:
    one, other = first.signal, member.signal
    alike = one.points == other.points and first.description.nucleus == member.description.nucleus
    if isinstance(one, Fids) and isinstance(other, Fids):
        carriers = [fids.reference_mhz * (1e6 + fids.centre_ppm) for fids in (one, other)]
        alike &= abs(carriers[0] - carriers[1]) < 2 and abs(one.delay - other.delay) < 0.01
        alike &= abs(one.width_hz / other.width_hz - 1) < 1e-5
    else:
        traces = isinstance(one, Traces) and isinstance(other, Traces)
        alike = alike and traces and np.allclose(one.ppm, other.ppm, atol=1e-3)  # type: ignore[union-attr]
    return alike


def _require_alike(first: Experiment, member: Experiment) -> None:
    if not _are_alike(first, member):
        raise InputError(
            member.source,
            f"has another nucleus, width, centre or number of points than {first.source}, so the "
            "two cannot form one series. Name only the experiments that belong together.",
        )


def _gain_flags(members: list[Experiment]) -> list[Flag]:
    if len({member.description.receiver_gain for member in members}) == 1:
        return []
    message = (
        "The receiver gain changes within the series. Intensities were divided by it, but real "
        "receivers are not quite linear, so a small step may remain. Fix the gain for a whole "
        "series."
    )
    return [Flag(code=FlagCode.GAIN_CHANGED, message=message)]
