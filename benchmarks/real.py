"""How sharp the maps of real mixtures are, and what dispersity their pure compounds get."""

import numpy as np
from scipy.signal import find_peaks

from benchmarks.measure import preprocessed, table
from benchmarks.signals import SHARED, dispersity
from palma_core.pipeline.experiment_result import experiment_result
from palma_core.pipeline.runner import DirectRunner

# From independent plain fits of clear lines, which come with the data.
SPECIES = {
    "tables/qgc_mixture.csv": (4.67e-10, 7.30e-10, 10.1e-10),
    "bruker/led_mixture": (5.65e-10, 6.22e-10, 8.9e-10),
}
PURE = {
    "tables/qgc_mixture.csv": [(11.78, 11.87), (10.54, 10.64), (7.72, 7.76), (7.30, 7.40)],
    "bruker/led_mixture": [
        (8.15, 8.20),
        (7.58, 7.65),
        (7.25, 7.33),
        (2.55, 2.65),
        (2.35, 2.44),
        (1.13, 1.22),
    ],
}
QUININE = 2.87e-10, [(2.75, 2.92), (2.95, 3.10), (3.85, 3.91), (4.80, 5.00), (5.69, 5.85)]


def projection_peaks(result):
    """The D of each peak of the map's projection that stands out by 1 % of the tallest."""
    projection = result["distribution"].sum("ppm").values
    tops = find_peaks(projection, prominence=0.01 * projection.max())[0]
    return result["diffusion"].values[tops]


def resolved(peaks, species):
    """How many of `species` have a peak of their own within 4 %."""
    off = np.abs(peaks / np.array(species)[:, None] - 1)
    return len(set(off.argmin(axis=1)[off.min(axis=1) < 0.04]))


def result_of(name, ranges=(), **layer):
    regions = {str(n): limits for n, limits in enumerate(ranges)}
    prepared = preprocessed(SHARED / name, regions=regions, **layer)
    return experiment_result(*prepared, DirectRunner()).as_dataset()


def span(values):
    return f"{min(values):.2f} to {max(values):.2f}"


def run(_):
    if not SHARED.is_dir():
        print("This needs the real data in ../shared/data.\n")
        return
    rows = []
    for name, species in SPECIES.items():
        for method, calibration in (
            ("auto", {}),
            ("palma", {}),
            ("mono", {}),
            ("palma", {"nonuniformity": [1]}),
        ):
            layer = {"inversion": {"method": method}, "calibration": calibration}
            peaks = projection_peaks(result_of(name, **layer))
            result = result_of(name, PURE[name], **layer)
            drawn = [
                dispersity(
                    result["distribution"].sel(ppm=slice(*limits)).sum("ppm").values.astype(float),
                    result["diffusion"].values,
                )
                for limits in PURE[name]
            ]
            rows.append(
                [
                    f"`{name.split('/')[1]}`",
                    f"`{method}`" + ", probe taken as even" * bool(calibration),
                    f"{resolved(peaks, species)} of {len(species)}",
                    len(peaks) - resolved(peaks, species),
                    span(drawn),
                    span(result["dispersity"].values),
                    f"{int((result['dispersity_low'] <= 1).sum())} of {len(drawn)}",
                ]
            )
    heads = ["Species resolved", "Other peaks", "Đ in the map", "Đ reported", "Intervals reach 1"]
    table(["Mixture", "Method", *heads], rows)

    truth, ranges = QUININE
    errors = result_of("varian/quinine_geraniol.fid", ranges)["D"].values / truth - 1
    table(
        ["Quinine, ppm", *(f"{low}–{high}" for low, high in ranges)],
        [["Error of D", *(f"{error:+.1%}" for error in errors)]],
    )
