"""Conversion: how much of the monomer has gone, or how much of a polymer has become monomer."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from palma_core.arrays import Floats
from palma_core.kinetics.traces import Followed, Traced
from palma_core.results.estimate import Estimate
from palma_core.results.model import rounded
from palma_core.results.rates import RateStatus
from palma_core.results.reaction import Conversion

_NOTABLE = 0.05  # of a component's largest intensity
_GROWN = 0.05  # in ln D
_LEAST_DOUBT = 0.003  # of the conversion: what wings and baselines add in simulated reactions


class Consumed(NamedTuple):
    """The component whose loss is the conversion."""

    region: str
    part: Traced
    depolymerising: bool = False


def find_consumed(followed: Mapping[str, Followed], monomer: str | None) -> Consumed | None:
    """Without a `monomer` there must be a polymer that forms or grows while something else is
    used up, or one that is lost while a small molecule forms."""
    parts = [Consumed(name, part) for name, one in followed.items() for part in one.components]
    falling = sorted((c for c in parts if _gain(c.part) < -_NOTABLE), key=_doubt)
    lost = next((c._replace(depolymerising=True) for c in falling if not c.part.small), None)
    if monomer:
        named = followed[monomer]
        part = named.components[-1] if named.components[-1].sharp else named.whole
        return lost if _gain(part) > _NOTABLE else Consumed(monomer, part)
    polymers = [c.part for c in parts if not c.part.small]
    small = [c for c in falling if c.part.small]
    if any(_gain(part) > _NOTABLE for part in polymers):
        return next(iter(small), None)
    if any(abs(_gain(part)) < _NOTABLE and _slowing(part) > _GROWN for part in polymers):
        return next(iter(small or falling), None)
    return lost if any(c.part.small and _gain(c.part) > 0.5 for c in parts) else None


def conversion_of(consumed: Consumed, ordinary: tuple[Floats, Floats] | None) -> Conversion | None:
    """`ordinary` are the times of 1D spectra, and the monomer's integral in them."""
    course = consumed.part.smooth
    assert course.root
    amount, root = course.estimate.intensity.value, course.root.intensity
    if not course.estimate.intensity.low[0] > 0:
        return None
    time, left = course.time[1:], amount[1:] / amount[0]
    reach = 2 * np.linalg.norm(root[1:] - left[:, None] * root[0], axis=1) / amount[0]
    spectra = 0
    if ordinary and (added := _from_ordinary(*ordinary, course.time, amount / amount[0])):
        (moments, more, error), spectra = added, len(added[0])
        order = np.argsort(np.append(time, moments), kind="stable")
        time, left = np.append(time, moments)[order], np.append(left, more)[order]
        reach = np.append(reach, np.hypot(error, np.interp(moments, course.time[1:], reach)))[order]
        # A spectrum from before the first diffusion run is closer to the true start.
        left, reach = (left / left[0], reach / left[0]) if time[0] < 0 else (left, reach)
    remaining = Estimate.around(left, np.hypot(reach, _LEAST_DOUBT))
    value, low, high = map(rounded, remaining.map(lambda x: 1 - x).parts)
    return Conversion(
        time=rounded(time),
        value=value,
        low=low,
        high=high,
        log_ratio=rounded(np.where(remaining.low > 0, -np.log(left.clip(min=1e-30)), np.nan)),
        region=consumed.region,
        of="polymer" if consumed.depolymerising else "monomer",
        ordinary_spectra=spectra,
    )


def _from_ordinary(
    moments: Floats, integrals: Floats, time: Floats, left: Floats
) -> tuple[Floats, Floats, float] | None:
    """They relax differently, and so have a scale of their own. Those within the run give it."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    margin = 0.02 * np.ptp(time)
    within = (moments >= time[0] - margin) & (moments <= time[-1] + margin)
    distinct, first = np.unique(time, return_index=True)
    expected, found = CubicSpline(distinct, left[first])(moments[within]), integrals[within]
    if within.sum() < 2 or not found @ expected > 0:
        return None
    scale = (found @ expected) / (expected @ expected)
    scatter = np.sqrt(((found / scale - expected) ** 2).sum() / (len(found) - 1))
    return moments, integrals / scale, float(2 * scatter)


def _gain(part: Traced) -> float:
    amount = part.smooth.estimate.intensity
    steady = part.rates["intensity"].status in (RateStatus.NO_CHANGE, RateStatus.TOO_LITTLE_SIGNAL)
    return 0.0 if steady else float((amount.value[-1] - amount.value[0]) / amount.value.max())


def _slowing(part: Traced) -> float:
    mean = part.smooth.estimate.mean.take(slice(1, None)).take(part.present)
    return float(mean.low[0] - mean.high[-1]) if part.present.any() else 0.0


def _doubt(consumed: Consumed) -> float:
    """A clear line is trusted over an overlapped one that is as strong."""
    amount = consumed.part.smooth.estimate.intensity
    shared = np.nanmin(consumed.part.traces["share"].value, initial=1) < 1
    return float(np.median(amount.high - amount.value) / amount.value.max() * (1 + 2 * shared))
