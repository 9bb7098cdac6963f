"""A shuffled gradient list, in which every run of consecutive rows samples the whole decay."""

from pathlib import Path

import numpy as np

from palma_core.arrays import Floats
from palma_core.errors import InputError
from palma_core.readers.b_values import Listed, Schedule, given_timing
from palma_core.readers.units import GAUSS_PER_CM
from palma_core.settings import ReadSettings

_FASTEST_KEEPS = 0.05  # b·D of the fastest species in the weakest row
_SLOWEST_LOSES = 3.0  # b·D of the slowest species in the strongest row
_USABLE = (0.01, 0.98)  # of the amplifier's range


def b_ladder(slowest: float, fastest: float, steps: int) -> Floats:
    """Even in gradient for one D, and ever more nearly logarithmic as the range widens."""
    low, high = _FASTEST_KEEPS / fastest, _SLOWEST_LOSES / slowest
    power = 0.5 / (1 + np.log10(fastest / slowest))
    return np.linspace(low**power, high**power, steps) ** (1 / power)


def shuffled(values: Floats, rounds: int, seed: int) -> Floats:
    """Each round holds every value once, in an order of its own."""
    generator = np.random.default_rng(seed)
    return np.concatenate([generator.permutation(values) for _ in range(rounds)])


def plan_fractions(
    diffusion: tuple[float, float], given: ReadSettings, full_scale: float, steps: int
) -> Floats:
    """Rising fractions of `full_scale`, the gradient at 100 % in G/cm, shape factor included."""
    slowest, fastest = sorted(diffusion)
    if not 1e-16 < slowest <= fastest < 1e-3:
        raise InputError("--diffusion", "must be in m²/s, as in 5e-11:5e-10.")
    source = Path("the schedule")
    timing = given_timing(source, given, None, "the sequence")
    strongest = Listed(np.array([full_scale * GAUSS_PER_CM]), "--max-gradient")
    b_full = Schedule.of(source, strongest, timing, "1H", given).b[0]
    fractions = np.sqrt(b_ladder(slowest, fastest, steps) / b_full)
    if not _USABLE[0] <= fractions[0] < fractions[-1] <= _USABLE[1]:
        raise InputError(
            source,
            f"would need gradients from {fractions[0]:.1%} to {fractions[-1]:.0%}, outside "
            f"{_USABLE[0]:.0%} to {_USABLE[1]:.0%}. Use --delta "
            f"{timing.delta * 1e3 * fractions[-1] / 0.9:.2g}ms, or narrow the range of D.",
        )
    return fractions


def write_schedule(
    folder: Path, fractions: Floats, full_scale: float, rounds: int, seed: int
) -> None:
    """Difframp for TopSpin's pulse program, difflist for analysis, and per cents for scripts."""
    ramp = shuffled(fractions, rounds, seed).round(6)
    header = {
        "TITLE": "Shuffled diffusion ramp",
        "JCAMP-DX": "5.00 Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "NPOINTS": len(ramp),
        "XYDATA": "(X++(Y..Y))",
    }
    contents = {
        "Difframp": [
            *(f"##{key}= {value}" for key, value in header.items()),
            *(f"{value:.6E}" for value in ramp),
            "##END= ",
        ],
        "difflist": [f"{value * full_scale:.4f}" for value in ramp],
        "gradients.txt": [f"{value * 100:.4f}" for value in ramp],
    }
    if taken := next((folder / name for name in contents if (folder / name).exists()), None):
        raise InputError(
            taken,
            "exists, and may be the only record of a run's gradients. Choose another folder.",
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in contents.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="ascii")
