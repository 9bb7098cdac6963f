"""The points of each row that a region takes in. They move with its line, if it would lose that."""

import numpy as np

from palma_core.arrays import Floats
from palma_core.preprocessing.spectra import Spectra, Track, within
from palma_core.settings import Range

_ITS_OWN = 0.7  # of a region's signal


def integral(spectra: Spectra, limits: Range) -> Floats:
    """(rows,)."""
    ppm, allowed = spectra.ppm, ~within(spectra.ppm, spectra.excluded)
    if (track := _followed(spectra, limits)) is None:
        return spectra.values[:, within(ppm, [limits]) & allowed].sum(axis=1, dtype=float)
    # The limits hold for the moment at which the line is nearest their middle.
    shift = track.shift - track.shift[np.abs(_centres(track) - np.mean(limits)).argmin()]
    near = within(ppm, [(limits[0] + shift.min(), limits[1] + shift.max())]) & allowed
    moved = ppm[near] - shift[:, None]
    inside = (moved >= limits[0]) & (moved <= limits[1])
    return np.asarray((spectra.values[:, near] * inside).sum(axis=1, dtype=float))


def is_crossed(spectra: Spectra, limits: Range) -> bool:
    """Whether a line that is not followed moves into the region, or out of it."""
    own = _followed(spectra, limits)
    for track in (track for track in spectra.tracks if track is not own):
        centres = _centres(track) - (0 if own is None else own.shift)
        inside = (centres > limits[0]) & (centres < limits[1])
        if inside.any() and not inside.all():
            return True
    return False


def _centres(track: Track) -> Floats:
    return (track.low + track.high) / 2 + track.shift


def _followed(spectra: Spectra, limits: Range) -> Track | None:
    height = np.abs(spectra.overview) * within(spectra.ppm, [limits])
    for track in spectra.tracks:
        (low, high), margin = track.sweep, (track.high - track.low) / 2
        passes = ((_centres(track) > limits[0]) & (_centres(track) < limits[1])).any()
        held = limits[0] < low - margin and high + margin < limits[1]
        own = height[within(spectra.ppm, [(low - margin, high + margin)])].sum()
        if passes and not held and own > _ITS_OWN * height.sum():
            return track
    return None
