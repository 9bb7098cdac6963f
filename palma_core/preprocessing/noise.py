"""Measures the thermal noise of spectra."""

import numpy as np

from palma_core.arrays import Floats
from palma_core.results.attributes import Noise

_STRETCHES = 64
_SHORTEST_STRETCH = 48
_ENOUGH_ROWS = 4
_QUIET = 0.3  # the quantile of stretches that is taken to hold nothing but noise


def measure_noise(spectra: Floats) -> Noise:
    """From the quiet stretches of (rows, points) real spectra, each freed of a cubic."""
    size = spectra.shape[1]
    length = min(max(size // _STRETCHES, _SHORTEST_STRETCH), size)
    stretches = spectra[:, : size // length * length].reshape(len(spectra), -1, length)
    trend, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, length), min(4, length - 1)))
    rest = stretches - stretches @ trend @ trend.T
    if len(rest) >= _ENOUGH_ROWS:
        # Ripples and tails that come with the signal are alike in all rows. Noise is not.
        flat = rest.reshape(len(rest), -1)
        quietest = np.argsort((rest**2).sum(axis=(0, 2)))[: max(rest.shape[1] // 2, 1)]
        sample = rest[:, quietest].reshape(len(rest), -1)
        unshared = np.linalg.eigh(sample @ sample.T)[1][:, : -min(len(rest) // 3, 3)]
        rest = (unshared.T @ flat).reshape(-1, *rest.shape[1:])
    power = np.median((rest**2).mean(axis=2), axis=0)
    typical = np.quantile(power[power > 0], _QUIET) if power.any() else 0.0
    quiet = rest[:, (power > 0) & (power <= 1.5 * typical)]
    floor = 1e-7 * float(np.abs(spectra).max()) or 1.0
    if not quiet.size:
        return Noise(floor)
    # Apodisation and zero filling put the noise's power into the slowest ripples.
    ripples = (np.abs(np.fft.rfft(quiet)) ** 2).mean(axis=(0, 1)) / length
    variance = float((quiet**2).mean())
    correlation = max(float(ripples[2:][: max(length // 64, 3)].mean()) / variance, 1.0)
    lost = min(trend.shape[1] * correlation / length, 0.5)  # what the cubic took with it
    return Noise(max(float(np.sqrt(variance / (1 - lost))), floor), correlation * (1 - lost))
