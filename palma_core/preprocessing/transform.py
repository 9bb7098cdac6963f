"""Apodisation, zero filling and the Fourier transform."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from palma_core.arrays import Complexes, Floats
from palma_core.readers.experiment import Fids
from palma_core.settings import PreprocessSettings

_ENOUGH_POINTS = 2**16  # automatic zero filling stops here
_TAPERED = 0.25  # the end of the FID that is faded out, so that a cut-off signal does not ring


@dataclass(frozen=True)
class Transform:
    window: Floats  # (FID points,)
    ramp: Complexes  # (spectrum points,) the linear phase that undoes the filter delay
    ppm: Floats  # rising
    hz_per_point: float
    line_broadening: float  # Hz

    @classmethod
    def of(cls, fids: Fids, settings: PreprocessSettings) -> Self:
        duration = fids.points / fids.width_hz
        broadening = 1 / duration if settings.line_broadening is None else settings.line_broadening
        position = np.arange(fids.points)
        window = np.exp(-np.pi * broadening * np.abs(position - fids.delay) / fids.width_hz)
        if settings.line_broadening is None:
            remaining = (1 - position / fids.points) / _TAPERED
            window *= np.sin(np.pi / 2 * remaining.clip(max=1)) ** 2
        if fids.delay == 0:
            window[0] /= 2  # the trapezoid rule; without it the baseline is offset

        factor = settings.zero_fill or (2 if fids.points < _ENOUGH_POINTS else 1)
        size = _fast_size(factor * fids.points)
        frequency = np.fft.fftshift(np.fft.fftfreq(size))
        return cls(
            window=window,
            ramp=np.exp(2j * np.pi * frequency * fids.delay),
            ppm=fids.centre_ppm + frequency * fids.width_hz / fids.reference_mhz,
            hz_per_point=fids.width_hz / size,
            line_broadening=broadening,
        )

    def __call__(self, fids: Complexes) -> Complexes:
        """(rows, FID points) to (rows, spectrum points).

        A point is the signal's share in it, so a sum over a line does not depend on zero filling.
        """
        size = len(self.ppm)
        centring = 1 - 2 * (np.arange(len(self.window)) % 2)  # in place of an fftshift
        spectra = np.fft.fft(fids * (self.window * centring), size)
        spectra *= self.ramp * (2 / size)
        return spectra


def _fast_size(points: int) -> int:
    """The next size of the form 2ⁿ, 3·2ⁿ or 5·2ⁿ."""
    return min(odd << int(np.ceil(np.log2(max(points / odd, 16)))) for odd in (1, 3, 5))
