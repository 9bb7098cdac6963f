"""The flags that a series earns."""

from collections.abc import Mapping

import numpy as np

from palma_core.arrays import Floats
from palma_core.kinetics.frames import Frames
from palma_core.kinetics.traces import Followed
from palma_core.results.flags import Flag, FlagCode

_TOO_FAST = 1.0  # k times a frame's duration
_SORTED = 0.7  # correlation of gradient with time inside a frame
_POOR_LAW = 2.5


def series_flags(
    followed: Mapping[str, Followed], b: Floats, time: Floats, frames: Frames, joint: bool
) -> list[Flag]:
    rates = [
        (name, rate)
        for name, region in followed.items()
        for rate in region.rates.values()
        if rate.k.known
    ]
    fast = sorted(
        {name for name, rate in rates if rate.order and rate.k.low * frames.duration > _TOO_FAST}
    )
    poor = sorted({name for name, rate in rates if (rate.misfit or 0) > _POOR_LAW})
    first = slice(frames.start[0], frames.stop[0])
    in_round = b[first][: len(np.unique(b[first]))]
    ordered = (
        abs(np.corrcoef(np.argsort(np.argsort(in_round)), np.arange(len(in_round)))[0, 1]) > _SORTED
    )
    ordered = ordered and abs(np.sign(np.diff(b)).mean()) > 0.5
    pauses = np.diff(time)
    lag = int(np.median(frames.stop - frames.start))
    usual = np.median(time[lag:] - time[:-lag]) if lag < len(time) else np.inf
    found = {
        FlagCode.TOO_FAST: bool(fast)
        and not joint
        and (
            f"The change in {', '.join(fast)} is largely over within one frame, which biases its "
            "rate. Use --joint or a smaller --frame, or acquire fewer scans for each row."
        ),
        FlagCode.UNSHUFFLED: bool(ordered and rates)
        and not joint
        and (
            "The gradients run in order while the sample changes, so a change of intensity passes "
            "for one of D. Use --joint, and next time a list from `palma schedule`."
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
            "noise, so k is only a summary. Try another --order."
        ),
    }
    concerned = {FlagCode.TOO_FAST: fast, FlagCode.POOR_RATE_LAW: poor}
    return [
        Flag(code=code, message=message, regions=concerned.get(code, []))
        for code, message in found.items()
        if isinstance(message, str)
    ]
