"""The ready-made samples of `palma simulate` and the demo."""

import json
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np

from palma_core.kinetics.schedule import shuffled
from palma_core.simulation.bruker import write_bruker
from palma_core.simulation.sample import Compound, Line, LivingPolymer, State, multiplet
from palma_core.simulation.spectrometer import Acquisition, acquire

Layout = Literal["run", "sequence", "single"]


@dataclass(frozen=True)
class Scenario:
    sample: tuple[Compound, ...]
    acquisition: Acquisition

    @property
    def regions(self) -> dict[str, tuple[float, float]]:
        return {compound.name: compound.region for compound in self.sample}

    def on_real_probe(self) -> "Scenario":
        """With faults of the size that the public data show."""
        faults = replace(self.acquisition, uneven=0.02, leak=0.04, eddy_phase=12.0)
        return replace(self, acquisition=faults)

    def truth(self) -> list[dict[str, Any]]:
        return [
            {
                "name": c.name,
                "ppm": c.region,
                **c.first._asdict(),
                "k": c.rate or None,
                "last": c.last and c.last._asdict(),
            }
            for c in self.sample
        ]


def mixture(rows: int = 32) -> Scenario:
    """Two small molecules and a polymer of dispersity 1.5."""
    sample = (
        Compound(
            "ethanol",
            (1.05, 1.3),
            (*multiplet(1.18, 3, 2), *multiplet(3.1, 2, 3)),
            State(np.log10(1.0e-9)),
        ),
        Compound(
            "caffeine",
            (7.8, 8.0),
            (Line(7.9, 1), Line(3.95, 2), Line(2.4, 2)),
            State(np.log10(5.0e-10)),
        ),
        Compound("polymer", (5.1, 5.9), (Line(5.5, 9, 25),), State(np.log10(1.2e-10), 0.152)),
    )
    gradients = np.linspace(2, 50, rows)
    return Scenario(
        sample, Acquisition(gradients, lobe=2e-3, noise=3e-4, title="Simulated mixture")
    )


def degradation(
    rounds: int = 25, seed: int = 0, rate: float = 1.9e-5, left: float = 1.0
) -> Scenario:
    """A heparin-like polymer that is cut into ever shorter and more varied pieces over 59 hours,
    beside a small molecule that stays as it is. `left` is the polymer's final intensity."""
    sample = (
        Compound(
            "heparin",
            (3.4, 4.2),
            (Line(3.7, 6, 20), Line(3.9, 4, 20)),
            State(-10.2, 0.12),
            State(-9.75, 0.2, left),
            rate,
        ),
        Compound("reference", (1.8, 2.0), (Line(1.9, 4, 5),), State(-9.3)),
    )
    gradients = shuffled(np.linspace(2, 52, 32), rounds, seed)
    acquisition = Acquisition(
        gradients,
        lobe=2e-3,
        big_delta=0.15,
        points=2048,
        row_time=265.5,
        noise=2e-3,
        title="Simulated degradation of heparin",
    )
    return Scenario(sample, acquisition)


def polymerisation(rounds: int = 15, seed: int = 0, rate: float = 2e-4) -> Scenario:
    """A living polymerisation to a dispersity of 1.15, in which the monomer's side chain lies under
    the polymer's. With D = 1.4e-8·M^−0.55, the mass goes from 400 to 12,000 g/mol."""
    monomer, width = float(np.log10(1.1e-9)), 0.0893
    sample = (
        Compound(
            "vinyl",
            (5.7, 6.3),
            (*multiplet(5.9, 1, 1, 0.02), *multiplet(6.1, 2, 1, 0.03), Line(3.74, 3, 4)),
            State(monomer),
            State(monomer, intensity=0.0),
            rate,
        ),
        LivingPolymer(
            "side",
            (3.4, 4.0),
            (Line(3.66, 3, 22), Line(1.7, 3, 45)),
            State(-9.285, width, 0.0),
            State(-10.097, width),
            rate,
        ),
        Compound("standard", (7.9, 8.2), (Line(8.05, 1, 4),), State(-9.15)),
    )
    acquisition = Acquisition(
        shuffled(52 * np.linspace(0.17, 1, 32) ** 2, rounds, seed),
        lobe=2e-3,
        big_delta=0.15,
        points=2048,
        row_time=30.0,
        noise=1e-3,
        title="Simulated living polymerisation",
    )
    return Scenario(sample, acquisition)


def write_scenario(folder: Path, scenario: Scenario, seed: int = 0, layout: Layout = "run") -> Path:
    """As one run, as a `sequence` of experiments of 32 rows, or with a `single` gradient in each.
    `truth.json` in the folder says what went in."""
    whole = scenario.acquisition
    size = {"run": len(whole.gradients), "sequence": 32, "single": 1}[layout]
    for number, first in enumerate(range(0, len(whole.gradients), size), start=1):
        age = first * whole.row_time
        part = replace(
            whole,
            gradients=whole.gradients[first : first + size],
            start=whole.start + timedelta(seconds=age),
        )
        fids = acquire(scenario.sample, part, seed * 100_003 + number, age)
        write_bruker(folder if layout == "run" else folder / str(number), fids, part)
    (folder / "truth.json").write_text(json.dumps(scenario.truth(), indent=2))
    return folder
