"""Decays on uneven probes, from models that the product neither fits nor simulates."""

import numpy as np

from benchmarks.signals import NU

_ALONG = (np.arange(200) + 0.5) / 200
_Z = np.linspace(-5, 5, 61)
PROFILES = ("even spread", "gaussian", "gamma", "cosine")


def _squared_gradients(profile, c2):
    """Equally likely values of G², with mean 1 and variance 2·c₂."""
    from scipy import stats

    if profile == "gamma" and c2:
        return stats.gamma.ppf(_ALONG, 1 / (2 * c2), scale=2 * c2)
    raw = {"gaussian": stats.norm.ppf(_ALONG), "cosine": np.cos(1.2 * _ALONG) ** 2}.get(
        profile, _ALONG
    )
    return 1 + np.sqrt(2 * c2) * (raw - raw.mean()) / raw.std()


def decay(b, diffusion, dispersity=1.0, c2=0.0, profile="even spread"):
    """Of a log-normal, whose geometric mean is `diffusion`."""
    sizes = diffusion * np.exp(NU * np.sqrt(np.log(dispersity)) * _Z)
    product = np.multiply.outer(np.outer(b, sizes), _squared_gradients(profile, c2))
    return np.average(np.exp(-product).mean(axis=2), axis=1, weights=np.exp(-(_Z**2) / 2))


def write_spectra(file, b, lines, noise, random, points=2048):
    """A table of whole spectra at 500 MHz. Each line is (ppm, width in Hz, area, decay), and
    `noise` is that of an integral over 0.6 ppm."""
    ppm = np.linspace(0, 10, points)
    values = noise / np.sqrt(0.06 * points) * random.standard_normal((len(b), points))
    for centre, width, area, signal in lines:
        shape = 1 / (1 + ((ppm - centre) * 1000 / width) ** 2)
        values += area * np.outer(signal, shape / shape.sum())
    return _write(file, b, [f"{shift:.5f}" for shift in ppm], values)


def write_integrals(file, b, columns, noise, random):
    values = np.column_stack(list(columns.values()))
    return _write(file, b, list(columns), values + noise * random.standard_normal(values.shape))


def _write(file, b, headings, values):
    header = ",".join(["b (s/m2)", *headings])
    np.savetxt(file, np.column_stack([b, values]), "%.7g", ",", header=header, comments="")
    return file
