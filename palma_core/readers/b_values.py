"""b = (γ·G·δ)²·Δ′ for each family of pulse sequences. G includes the pulse's shape factor."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.readers.nuclei import gyromagnetic_ratio, nucleus_name
from palma_core.results.flags import Flag, assumed
from palma_core.settings import FAMILIES, Family, ReadSettings

RECTANGLE = 1 / 3
# By the name of a gradient pulse: its area over a rectangle's, and its constant c.
SHAPES = {"sine": (0.63662, 0.25), "smsq10": (0.9, 0.301), "rect": (1.0, RECTANGLE)}
_STOCK_NAMES: list[tuple[str, Family | None]] = [
    (r"gpin|inept|dept", None),  # another nucleus than the observed one may carry the encoding
    (r"oneshot", "oneshot"),
    (r"dstebpgp", "double-bipolar"),
    (r"dstegp", "double-monopolar"),
    (r"(ste|led)bpgp", "bipolar"),
    (r"(ste|led)gp", "monopolar"),
]


@dataclass(frozen=True)
class Timing:
    """The delays of a diffusion sequence, in s."""

    family: Family
    delta: float  # δ: the gradient time of one encoding block, both lobes of a pair together
    big_delta: float  # Δ: from the start of the first block to the start of the last
    tau: float = 0.0  # τ: the gap between the lobes of a pair
    recovery: float = 0.0  # the gap between the two middle blocks of a double echo
    alpha: float = 0.2  # the imbalance of Oneshot's lobes
    shape_constant: float = RECTANGLE  # c in Δ − c·δ

    def effective_time(self) -> tuple[float, str]:
        """Δ′, and its formula."""
        delta, big, tau, c = self.delta, self.big_delta, self.tau, self.shape_constant
        square = self.alpha**2
        match self.family:
            case "monopolar":
                return big - c * delta, "Δ − cδ"
            case "bipolar":
                return big - (1 + c) * delta / 4 - tau / 2, "Δ − (1 + c)δ/4 − τ/2"
            case "oneshot":
                return (
                    big - (c * (1 + square) + 1 - square) * delta / 4 - (1 - square) * tau / 2,
                    f"Δ − (c(1 + α²) + 1 − α²)δ/4 − (1 − α²)τ/2, α = {self.alpha:g}",
                )
            case "double-monopolar":
                return (
                    big - (1 + 2 * c) * delta - self.recovery,
                    f"Δ − (1 + 2c)δ − r, r = {self.recovery * 1e3:g} ms",
                )
            case "double-bipolar":
                return (
                    big - (3 + c) * delta / 2 - 1.5 * (tau + self.recovery),
                    f"Δ − (3 + c)δ/2 − 3(τ + r)/2, r = {self.recovery * 1e3:g} ms",
                )


def given_timing(source: Path, given: ReadSettings, known: Timing | None, sequence: str) -> Timing:
    """The `known` timing with the user's values in it. An unknown one is never guessed."""
    overrides = given.model_dump(include={"family", "delta", "big_delta", "tau"}, exclude_none=True)
    if known:
        return replace(known, **overrides)
    if given.family and given.delta and given.big_delta:
        return Timing(**overrides)
    raise InputError(
        source,
        f"the b-values of {sequence} are not known. Supply --family ({', '.join(FAMILIES)}), "
        "--delta (δ, both lobes of a pair together) and --big-delta (Δ), as in --family bipolar "
        "--delta 2ms --big-delta 100ms.",
    )


def stock_family(name: str) -> Family | None:
    """Of a Bruker pulse program, by its name alone."""
    return next((f for pattern, f in _STOCK_NAMES if re.search(pattern, name.lower())), None)


@dataclass(frozen=True)
class Listed:
    """What changes from row to row: gradients in T/m with the shape factor in them, or b."""

    values: Floats
    origin: str
    are_b: bool = False
    flags: tuple[Flag, ...] = ()
    heeded: frozenset[str] = frozenset()  # the keys of `ReadSettings` that had a say

    def flagged(self, *flags: Flag) -> Self:
        return replace(self, flags=(*self.flags, *flags))

    def heeding(self, *keys: str) -> Self:
        return replace(self, heeded=self.heeded | set(keys))


@dataclass(frozen=True)
class Schedule:
    """The b of every planned row, and how it came about."""

    b: Floats
    listed: Listed
    derivation: dict[str, str] = field(default_factory=dict)

    @property
    def gradient(self) -> Floats | None:
        return None if self.listed.are_b else self.listed.values

    @classmethod
    def as_listed(cls, listed: Listed) -> Self:
        return cls(listed.values, listed, {"b": f"as listed in {listed.origin}"})

    @classmethod
    def of(
        cls, source: Path, listed: Listed, timing: Timing, nucleus: str, given: ReadSettings
    ) -> Self:
        """`timing` has the user's values in it already, and `nucleus` not yet."""
        nucleus, order = given.nucleus or nucleus, given.coherence_order or 1
        gamma, (effective, formula) = gyromagnetic_ratio(source, nucleus), timing.effective_time()
        has_gap = "τ" in formula
        _require_possible(source, timing, has_gap)
        derivation = {
            "Gradients from": listed.origin,
            "Family": timing.family,
            "γ": f"{gamma:.5g} rad/s/T ({nucleus_name(nucleus)})"
            + f", times {order} for the coherence order" * (order > 1),
            "δ": f"{timing.delta * 1e3:.6g} ms",
            "Δ": f"{timing.big_delta * 1e3:.6g} ms",
            **({"τ": f"{timing.tau * 1e3:.6g} ms"} if has_gap else {}),
            "Δ′": f"{effective * 1e3:.6g} ms = {formula}, c = {timing.shape_constant:.3g}",
            "b": "(γ·G·δ)²·Δ′",
        }
        keys = "family", "delta", "big_delta", "nucleus", "coherence_order", *["tau"] * has_gap
        listed = listed.heeding(*keys).flagged(*_too_long(given, timing, has_gap))
        b = (order * gamma * listed.values * timing.delta) ** 2 * effective
        return cls(b, listed, derivation)


def _require_possible(source: Path, timing: Timing, has_gap: bool) -> None:
    delta, big, tau = timing.delta, timing.big_delta, timing.tau * has_gap
    if 0 < delta <= big < delta + tau or tau < 0:
        raise InputError(
            source,
            f"τ = {tau * 1e3:g} ms does not fit into Δ = {big * 1e3:g} ms. A bare number is in "
            "seconds: give the gap between the two lobes with its unit, as in --tau 0.2ms.",
        )
    if not (0 < delta <= big < 1e3 and timing.effective_time()[0] > 0):
        raise InputError(
            source,
            f"δ = {delta * 1e3:g} ms and Δ = {big * 1e3:g} ms do not make a diffusion sequence. "
            "Supply the true values with --delta and --big-delta.",
        )


def _too_long(given: ReadSettings, timing: Timing, has_gap: bool) -> list[Flag]:
    """Times that are possible, but more likely milliseconds that were typed without a unit."""
    doubtful = {
        "τ (--tau)": given.tau if has_gap and timing.tau > 0.01 else None,
        "δ (--delta)": given.delta if timing.delta >= 0.05 else None,
        "Δ (--big-delta)": given.big_delta if timing.big_delta >= 5 else None,
    }
    return [
        assumed(
            f"{name} is {seconds:g} s, which is unusually long. A bare number is in seconds: if "
            f"milliseconds were meant, write {seconds:g}ms."
        )
        for name, seconds in doubtful.items()
        if seconds
    ]
