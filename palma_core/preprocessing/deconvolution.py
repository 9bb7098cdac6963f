"""Reference deconvolution: gives a singlet, and with it all lines, one shape in every row.

Morris, Barjat and Horne, Prog. NMR Spectrosc. 31, 197 (1997).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from palma_core.arrays import Complexes, Floats, Mask
from palma_core.results.attributes import Noise

_USABLE = 10.0  # signal-to-noise ratio of the singlet's area
_SAFE_WIDENING = 1.3  # a Gaussian this much wider than the line keeps the noise down


class WeakReferenceError(ValueError):
    """The singlet is lost in the noise of some row."""


@dataclass(frozen=True)
class Deconvolution:
    inside: Mask
    ideal: Complexes  # the wanted line in the time domain, starting at 1
    noise: float  # of the singlet's area

    @classmethod
    def on(cls, anchor: Floats, inside: Mask, noise: Noise, width: float | None) -> Self:
        """`width` is the wanted full width at half height, in points."""
        line = np.abs(anchor) * inside
        width = width or _SAFE_WIDENING * np.count_nonzero(line > line.max() / 2)
        shape = np.exp(-4 * np.log(2) * ((np.arange(len(line)) - line.argmax()) / width) ** 2)
        return cls(inside, np.fft.ifft(shape) / shape.mean(), noise.of_sum(int(inside.sum())))

    def __call__(self, spectra: Complexes) -> Complexes:
        window = spectra.real[:, self.inside]
        end = max(window.shape[1] // 16, 1)
        floor = np.linspace(
            window[:, :end].mean(axis=1), window[:, -end:].mean(axis=1), len(window.T)
        )
        singlet = np.zeros(spectra.shape)
        singlet[:, self.inside] = window - floor.T
        area = singlet.sum(axis=1, keepdims=True)
        if (np.abs(area) < _USABLE * self.noise).any():
            raise WeakReferenceError
        actual = np.fft.ifft(singlet) * len(self.inside) / area
        damping = (self.noise / area) ** 2  # no dividing by what is only noise
        factor = self.ideal * actual.conj() * (1 + damping) / (np.abs(actual) ** 2 + damping)
        return np.fft.fft(np.fft.ifft(spectra) * factor)
