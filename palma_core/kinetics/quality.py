"""The flags that a series earns."""

from collections.abc import Mapping

import numpy as np

from palma_core.analysis.quality import find_faults, flags_for
from palma_core.arrays import Floats
from palma_core.kinetics.frames import Frames, steadied
from palma_core.kinetics.ramps import ramps_of
from palma_core.kinetics.rates import POOR
from palma_core.kinetics.traces import Followed, Plan
from palma_core.kinetics.viscosity import Suspicion
from palma_core.results.flags import Flag, FlagCode
from palma_core.results.instrument import Instrument

_TOO_FAST = 1.0  # k times a frame's duration
_JUDGED_FRAMES = 3


def series_flags(
    followed: Mapping[str, Followed], b: Floats, time: Floats, frames: Frames, joint: bool
) -> list[Flag]:
    rates = [
        (name, rate)
        for name, region in followed.items()
        for part in region.components
        for rate in part.rates.values()
        if rate.k.known
    ]
    fast = sorted(
        {
            name
            for name, rate in rates
            if rate.law == "first" and rate.k.low * frames.duration > _TOO_FAST
        }
    )
    poor = sorted({name for name, rate in rates if (rate.misfit or 0) > POOR})
    misfits = [name for name, region in followed.items() if region.misfit]
    pauses = np.diff(time)
    lag = int(np.median(frames.stop - frames.start))
    usual = np.median(time[lag:] - time[:-lag]) if lag < len(time) else np.inf
    found = {
        FlagCode.TOO_FAST: bool(fast)
        and not joint
        and (
            f"The change in {', '.join(fast)} is largely over within one frame, so the frames "
            "hardly show it. Use --joint or a smaller --frame, or acquire fewer scans for each row."
        ),
        FlagCode.UNSHUFFLED: bool(ramps_of(b) and rates)
        and not joint
        and (
            "The gradients run in order while the sample changes, so a change of intensity is told "
            "from one of D only by being smooth. Next time, use a list from `palma schedule`."
        ),
        FlagCode.GAP: pauses.max()
        > max(1.5 * np.sort(pauses)[-max(len(pauses) // (2 * lag), 2)], 0.5 * usual)
        and (
            f"No rows were acquired for {pauses.max() / 60:.0f} min after "
            f"{time[pauses.argmax()] / 60:.0f} min. "
            "Every row keeps its true time, and frames that the gap would stretch were left out."
        ),
        FlagCode.POOR_RATE_LAW: bool(poor)
        and (
            f"The traces of {', '.join(poor)} depart from the rate law by far more than their "
            "noise, so k is only a summary. Try another --law."
        ),
        FlagCode.MISFIT: bool(misfits)
        and (
            f"No shape, with or without sharp parts, follows the decays of {', '.join(misfits)}. "
            + (
                "The joint fit's width and masses may be wrong beyond their bands: use frames."
                if joint
                else "Their frames were fitted without a shape, which is less precise."
            )
        ),
    }
    concerned = {FlagCode.MISFIT: misfits, FlagCode.TOO_FAST: fast, FlagCode.POOR_RATE_LAW: poor}
    return [
        Flag(code=code, message=message, regions=concerned.get(code, []))
        for code, message in found.items()
        if isinstance(message, str)
    ]


def decay_flags(
    followed: Mapping[str, Followed], crossed: list[bool], plan: Plan, instrument: Instrument
) -> list[Flag]:
    """A region is judged while it is strong, and earns what most of those frames do."""
    frames, votes = plan.frames, []
    for region, is_crossed in zip(followed.values(), crossed, strict=True):
        amount = np.interp(frames.time, plan.time, region.whole.traces["intensity"].value)
        strong = np.flatnonzero(amount >= min(0.5 * amount.max(), amount.max()))
        judged = frames.take(
            strong[np.linspace(0, len(strong) - 1, 2 * _JUDGED_FRAMES + 1).astype(int)[1::2]]
        )
        decays = steadied(region.composition.fit, region.left, judged, whole=True)[0]
        faults = find_faults(decays, np.full(len(decays), is_crossed), instrument)[0]
        votes.append({code: found.mean() > 0.5 for code, found in faults.items()})
    faults = {code: np.array([own[code] for own in votes]) for code in votes[0]}
    return list(flags_for(list(followed), faults, instrument).values())


def viscosity_flags(suspicion: Suspicion | None, has_polymer: bool) -> list[Flag]:
    if not suspicion or (suspicion.witnesses < 2 and not has_polymer):
        return []
    change = f"a viscosity of {suspicion.factor:.2f} times that at the start"
    message = (
        f"{suspicion.witnesses} small molecules change their D together, as by {change}. Every D "
        "and mass has been corrected to the start. To choose the molecule, use --reference."
        if suspicion.witnesses > 1
        else f"One small molecule changes its D as by {change}. If it is inert, name its "
        "region with --reference: until then, D and the masses include that change, and only "
        "their intervals allow for it."
    )
    return [Flag(code=FlagCode.VISCOSITY, message=message)]
