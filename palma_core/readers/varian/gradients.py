"""The b of a Varian experiment: as VnmrJ has stored it, checked against the sequence's delays."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from palma_core.errors import InputError
from palma_core.readers.b_values import Listed, Schedule, Timing, given_timing
from palma_core.readers.gradient_list import read_given_list
from palma_core.readers.gradient_scale import Scale
from palma_core.readers.nuclei import gyromagnetic_ratio
from palma_core.readers.units import GAUSS_PER_CM
from palma_core.readers.varian.procpar import Procpar
from palma_core.results.flags import assumed, disagreement
from palma_core.settings import ReadSettings

_DAC_LIMIT = 32767
_SAME = 0.05  # VnmrJ's own formula for a bipolar pair is up to 1 % off
# May be arrayed together with the gradient: the rows are divided by the first two.
_HARMLESS = {"nt", "gain", "gzlvl1", "pad", "ss"}


def read_schedule(folder: Path, procpar: Procpar, given: ReadSettings) -> Schedule:
    listed = _gradients(procpar, given)
    if listed.are_b:
        return Schedule.as_listed(listed)
    listed = _with_doubts(folder, procpar, listed)
    time_cubed = procpar.number("dosytimecubed", default=0)
    gamma = procpar.number("dosygamma", default=0)
    by_hand = given.family or given.delta or given.big_delta or given.tau
    if time_cubed <= 0 or not gamma or by_hand:
        sequence = f"the sequence {procpar.text('seqfil')!r}"
        timing = given_timing(folder, given, _stock_timing(procpar), sequence)
        return Schedule.of(folder, listed, timing, procpar.text("tn"), given)
    gamma = gyromagnetic_ratio(folder, given.nucleus) if given.nucleus else gamma
    b = ((given.coherence_order or 1) * gamma * listed.values) ** 2 * time_cubed
    with suppress(InputError):  # the delays are not needed, and may be absent
        if stock := _stock_timing(procpar):
            summed = Schedule.of(folder, listed, stock, procpar.text("tn"), given).b
            if abs((ratio := b.max() / summed.max()) - 1) > _SAME:
                message = (
                    f"dosytimecubed and dosygamma, which were used, give {ratio:.3g} times the b "
                    "that gt1, del and tn give. Settle it with --big-delta and --nucleus."
                )
                listed = listed.flagged(disagreement(message))
    derivation = {
        "Gradients from": listed.origin,
        "b": f"(dosygamma·G)²·dosytimecubed, as VnmrJ has it; dosytimecubed = {time_cubed:g} s³",
    }
    return Schedule(b, listed.heeding("nucleus", "coherence_order"), derivation)


def _with_doubts(folder: Path, procpar: Procpar, listed: Listed) -> Listed:
    others = [name for name in procpar.arrayed if name not in _HARMLESS and procpar.varies(name)]
    if timings := [name for name in others if name in ("gt1", "del")]:
        raise InputError(
            folder,
            f"arrays {timings[0]}, so δ or Δ is not fixed. Split it in VnmrJ so that only the "
            "gradient varies, or supply each row's b with --gradients FILE, headed 'b (s/m2)'.",
        )
    if others and "gradients" not in listed.heeded:
        message = (
            f"{others[0]} is arrayed with the gradient, and was taken not to affect the signal."
        )
        listed = listed.flagged(assumed(message))
    if procpar.text("gradientshaping") == "y" and "gradients" not in listed.heeded:
        message = (
            "gradientshaping is on, but the pulses were taken for rectangles, as VnmrJ does. Check "
            "D against a known sample, or supply the effective gradients with --gradients FILE."
        )
        listed = listed.flagged(assumed(message))
    return listed


def _gradients(procpar: Procpar, given: ReadSettings) -> Listed:
    if not given.gradients:
        return _own_gradients(procpar)
    scale = Scale()
    with suppress(InputError):
        scale = Scale(known=_own_gradients(procpar).values)
    return read_given_list(given.gradients, scale, given)


def _own_gradients(procpar: Procpar) -> Listed:
    names = ["nugcal_"] * (procpar.text("nugflag") == "y") + ["gcal_", "DAC_to_G"]
    calibration = next((name for name in names if procpar.number(name, default=0)), "gcal_")
    levels = procpar.numbers("gzlvl1")
    if np.abs(levels).max(initial=0) > _DAC_LIMIT:
        raise InputError(
            procpar.file,
            f"gzlvl1 exceeds the amplifier's limit of {_DAC_LIMIT}, so the gradients that were "
            "played are unknown. Supply them with --gradients FILE.",
        )
    listed = Listed(
        levels * procpar.positive(calibration) * GAUSS_PER_CM, f"gzlvl1 × {calibration}"
    )
    message = (
        "procpar has no gcal_, so the older DAC_to_G was used, which may not be this probe's. "
        "Check D against a known sample, or supply the gradients with --gradients FILE."
    )
    return listed.flagged(assumed(message)) if calibration == "DAC_to_G" else listed


def _stock_timing(procpar: Procpar) -> Timing | None:
    """In VnmrJ's double echoes `del` is the two halves together, without the block between them."""
    name = procpar.text("seqfil").lower()
    if not re.fullmatch(r"d(gc?stesl|bppste|bpp(ad)?led|pfgdste|oneshot)(_cc|_wg|_dpfgse)?", name):
        return None
    delta, big = procpar.positive("gt1"), procpar.positive("del")
    double = name.endswith("_cc") or name == "dpfgdste"
    if not name.startswith(("dbpp", "doneshot")):
        return (
            Timing("double-monopolar", delta, big + delta)
            if double
            else Timing("monopolar", delta, big)
        )
    gap = procpar.number("gstab") + 1e-6 * (
        2 * procpar.number("pw") + (1 + double) * procpar.number("rof1")
    )
    if double:
        return Timing("double-bipolar", delta, big + delta + gap / 2, gap)
    oneshot = name.startswith("doneshot")
    timing = Timing("oneshot" if oneshot else "bipolar", delta, big, gap)
    return replace(timing, alpha=procpar.number("kappa", default=0.2))
