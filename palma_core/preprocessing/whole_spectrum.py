"""Whether a table holds whole spectra, which have a baseline, or only integrals and peaks."""

import numpy as np

from palma_core.arrays import Floats
from palma_core.readers.experiment import Traces

_FEWEST_COLUMNS = 256


def is_whole_spectrum(signal: Traces, b: Floats) -> bool:
    """Its columns are then evenly spaced, and many hold nothing but baseline."""
    ppm = signal.ppm
    if signal.continuous:
        return True
    if len(ppm) < _FEWEST_COLUMNS or np.diff(ppm).max() > 1.6 * np.ptp(ppm) / len(ppm):
        return False
    first = signal.load(b.argsort(kind="stable")[:1])[0]
    stretches = np.array_split(np.abs(first - np.median(first)), 32)
    quiet = [stretch.max() < 0.1 * np.ptp(first) for stretch in stretches]
    return bool(np.mean(quiet) > 0.3 and abs(np.median(first)) < 0.2 * np.abs(first).max())
