"""The dispersity of a polymer on probes that nobody calibrated."""

from itertools import cycle

import numpy as np

from benchmarks.measure import covers, regions_of, table
from benchmarks.probes import PROFILES, decay, write_spectra

DISPERSITY, POLYMER, MONOMER, SOLVENT = 1.2, 1e-10, 6e-10, 1.1e-9
B = np.linspace(0.02, 1, 32) ** 2 * 4.5 / POLYMER
DRAWS = 40
# Each line is its ppm, width in Hz, area, D and dispersity.
_CHAIN = 3.6, 30, 1.0, POLYMER, DISPERSITY
SAMPLES = {
    "beside small molecules": [_CHAIN, (6.1, 2, 0.5, MONOMER, 1), (8.2, 2, 0.5, SOLVENT, 1)],
    "over 5 % of monomer": [
        _CHAIN,
        (3.65, 2, 0.05 / 0.95, MONOMER, 1),
        (6.1, 2, 0.05 / 0.95, MONOMER, 1),
        (8.2, 2, 0.5, SOLVENT, 1),
    ],
    "with a second polymer": [_CHAIN, (7.0, 30, 1.0, 1.8 * POLYMER, DISPERSITY)],
    "alone": [_CHAIN],
}


def polymer_in(file, sample, c2, profile, noise, random):
    """The slowest component of the polymer's region."""
    lines = [
        (ppm, width, area, decay(B, diffusion, dispersity, c2, profile))
        for ppm, width, area, diffusion, dispersity in SAMPLES[sample]
    ]
    write_spectra(file, B, lines, noise, random)
    return regions_of(file, {"polymer": (3.3, 3.9)})["polymer"].components[0]


def run(scratch):
    rows, random = [], np.random.default_rng(1)
    for sample, most in (
        ("beside small molecules", 0.03),
        ("over 5 % of monomer", 0.03),
        ("with a second polymer", 0.0),
        ("alone", 0.03),
    ):
        for noise in (3e-4, 2e-3):
            found = [
                polymer_in(scratch / "spectra.csv", sample, c2, profile, noise, random).dispersity
                for c2, profile in zip(np.linspace(0, most, DRAWS), cycle(PROFILES))
            ]
            error = np.abs([one.value / DISPERSITY - 1 for one in found])
            rows.append(
                [
                    sample,
                    f"0 to {most}" if most else "0",
                    f"{noise:.2%}",
                    f"{np.median(error):.1%}",
                    f"{error.max():.1%}",
                    f"{np.mean([covers(one, DISPERSITY) for one in found]):.0%}",
                ]
            )
    table(["The polymer", "c₂", "Noise", "Median error", "Worst", "Covers the truth"], rows)
