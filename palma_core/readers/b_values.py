"""b = (γ·G·δ)²·Δ′ for each family of pulse sequences. G includes the pulse's shape factor."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.settings import FAMILIES, Family, ReadSettings

# rad/s/T. Only the magnitude enters b.
GYROMAGNETIC_RATIO = {
    "1H": 2.6752219e8, "2H": 4.1066e7, "3H": 2.85350e8, "6Li": 3.9372e7, "7Li": 1.0398e8,
    "11B": 8.5847e7, "13C": 6.7283e7, "14N": 1.9338e7, "15N": 2.7126e7, "17O": 3.6281e7,
    "19F": 2.5181e8, "23Na": 7.0808e7, "27Al": 6.9763e7, "29Si": 5.3190e7, "31P": 1.0839e8,
    "35Cl": 2.6242e7, "39K": 1.2501e7, "51V": 7.0455e7, "77Se": 5.1254e7, "87Rb": 8.7864e7,
    "119Sn": 1.00317e8, "129Xe": 7.4521e7, "133Cs": 3.5333e7, "195Pt": 5.8385e7,
}  # fmt: skip

RECTANGLE = 1 / 3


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


def b_from_gradients(
    source: Path, gradient: Floats, timing: Timing, nucleus: str
) -> tuple[Floats, dict[str, str]]:
    """b in s/m² from gradients in T/m, and the steps as lines for people."""
    gamma = gyromagnetic_ratio(source, nucleus)
    effective, formula = timing.effective_time()
    if not (0 < timing.delta <= timing.big_delta < 1e3 and effective > 0 and timing.tau >= 0):
        raise InputError(
            source,
            f"δ = {timing.delta * 1e3:g} ms and Δ = {timing.big_delta * 1e3:g} ms do not make a "
            "diffusion sequence. Supply the true values with --delta and --big-delta.",
        )
    derivation = {
        "Family": timing.family,
        "γ": f"{gamma:.5g} rad/s/T ({nucleus})",
        "δ": f"{timing.delta * 1e3:.6g} ms",
        "Δ": f"{timing.big_delta * 1e3:.6g} ms",
        **({"τ": f"{timing.tau * 1e3:.6g} ms"} if "τ" in formula else {}),
        "Δ′": f"{effective * 1e3:.6g} ms = {formula}, c = {timing.shape_constant:.3g}",
        "b": "(γ·G·δ)²·Δ′",
    }
    return (gamma * gradient * timing.delta) ** 2 * effective, derivation


def nucleus_name(spelling: str) -> str:
    """'H1', '1h' and '1H' are all '1H'."""
    mass, element = re.findall(r"\d+", spelling), re.findall(r"[A-Za-z]+", spelling)
    return mass[0] + element[0].capitalize() if len(mass) == len(element) == 1 else spelling


def gyromagnetic_ratio(source: Path, nucleus: str) -> float:
    try:
        return GYROMAGNETIC_RATIO[nucleus_name(nucleus)]
    except KeyError:
        raise InputError(
            source,
            f"the nucleus {nucleus!r} is unknown. Name the one that the gradients act on with "
            f"--nucleus, out of {', '.join(GYROMAGNETIC_RATIO)}.",
        ) from None
