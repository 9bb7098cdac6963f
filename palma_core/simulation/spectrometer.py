"""Acquires FIDs of a sample with a bipolar LED sequence, with the errors of a real instrument."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from palma_core.arrays import Complexes, Floats
from palma_core.simulation.coil import SHARES, slices
from palma_core.simulation.sample import Compound, Line

PULSE, RECOVERY = 10e-6, 200e-6  # p1 and d16, s
_GAMMA = 2.6752219e8
_SPOILING = 3.5  # G/cm
_EDDIES = ((0.5, 3e-3), (0.3, 20e-3), (0.2, np.inf))  # share, and lifetime in s


@dataclass(frozen=True)
class Acquisition:
    gradients: Floats  # G/cm, rectangular
    lobe: float = 1e-3  # p30, s
    big_delta: float = 0.1  # d20, s
    points: int = 8192
    mhz: float = 500.13
    width_ppm: float = 10.0
    centre_ppm: float = 4.7
    delay: float = 67.98
    scans: int = 16
    gain: float = 32.0
    temperature: float = 298.15
    start: datetime = datetime(2024, 5, 6, 9, 0, tzinfo=UTC)
    row_time: float = 60.0
    noise: float = 1e-3  # of the first compound's region integral, at 16 scans
    phase: tuple[float, float] = (40.0, -25.0)  # degrees
    baseline: float = 0.02  # error in the first points of the FID
    title: str = "Simulated sample"
    uneven: float = 0.0  # c₂ of the gradient along the sample
    leak: float = 0.0  # an unwanted coherence, which weak gradients fail to spoil
    eddy_phase: float = 0.0  # degrees at the start of the FID, after 50 G/cm

    @property
    def b(self) -> Floats:
        """∫q² dt over the gradient waveform, so that it shares no formula with the reader."""
        gap = RECOVERY + 2 * PULSE
        pair = [self.lobe, gap, self.lobe]
        lengths = np.array([*pair, self.big_delta - sum(pair), *pair])
        q = np.concatenate([[0], np.cumsum(lengths * [1, 0, 1, 0, -1, 0, -1])])
        integral = lengths @ (q[:-1] ** 2 + q[:-1] * q[1:] + q[1:] ** 2) / 3
        return np.asarray((_GAMMA * 0.01 * self.gradients) ** 2 * integral)


def acquire(
    sample: Sequence[Compound], acquisition: Acquisition, seed: int = 0, age: float = 0.0
) -> Complexes:
    """(rows, points). `age` is how long the sample has been reacting at the start, in s."""
    rows, points = len(acquisition.gradients), acquisition.points
    width_hz = acquisition.width_ppm * acquisition.mhz
    time = age + acquisition.row_time * (np.arange(rows) + 0.5)
    signals = np.column_stack([_signal(compound, acquisition, time) for compound in sample])
    fids = signals @ np.array([_fid(compound, acquisition, width_hz) for compound in sample])
    strength = acquisition.gradients[:, None]
    if acquisition.leak:
        unwanted = np.array(
            [_fid(_as_leaked(c, acquisition), acquisition, width_hz) for c in sample]
        )
        fids += acquisition.leak * np.exp(-((strength / _SPOILING) ** 2)) * (signals @ unwanted)
    if acquisition.eddy_phase:
        since = (np.arange(points) - acquisition.delay).clip(min=0) / width_hz
        settling = sum(share * np.exp(-since / lifetime) for share, lifetime in _EDDIES)
        fids *= np.exp(1j * np.radians(acquisition.eddy_phase) * strength / 50 * settling)

    first = sample[0]
    share = (first.region[1] - first.region[0]) / acquisition.width_ppm
    area = sum(line.area for line in first.lines if first.region[0] < line.ppm < first.region[1])
    level = acquisition.noise * abs(area) / (2 * np.sqrt(share)) * np.sqrt(16 / acquisition.scans)
    fids += level * np.random.default_rng(seed).standard_normal((rows, 2 * points)).view(complex)
    return np.asarray(fids * (2e3 * acquisition.scans * acquisition.gain))


def _signal(compound: Compound, acquisition: Acquisition, time: Floats) -> Floats:
    if not acquisition.uneven:
        return compound.signal(acquisition.b, time)
    parts = [compound.signal(factor * acquisition.b, time) for factor in slices(acquisition.uneven)]
    return SHARES @ np.array(parts)


def _as_leaked(compound: Compound, acquisition: Acquisition) -> Compound:
    """The unwanted pathway is not refocused, so its sign and size go with each line's offset."""

    def leaked(line: Line) -> Line:
        offset = (line.ppm - acquisition.centre_ppm) * acquisition.mhz
        return line._replace(area=line.area * np.cos(2 * np.pi * offset * 2 * RECOVERY))

    return replace(compound, lines=tuple(map(leaked, compound.lines)))


def _fid(compound: Compound, acquisition: Acquisition, width_hz: float) -> Complexes:
    time = np.arange(2 * acquisition.points) / width_hz
    fid = np.zeros(len(time), dtype=complex)
    for line in compound.lines:
        offset = (line.ppm - acquisition.centre_ppm) * acquisition.mhz
        phase = np.radians(acquisition.phase[0] + acquisition.phase[1] * offset / width_hz)
        fid += line.area * np.exp(1j * phase + np.pi * (2j * offset - line.width) * time)
    fid[:3] *= np.array([0.5, 1, 1]) * (1 + acquisition.baseline * np.array([3, -2, 1]))
    # The delay is a circular shift, so the unrecorded half must die out or it would come round.
    fid[acquisition.points :] *= np.cos(np.linspace(0, np.pi / 2, acquisition.points)) ** 2
    late = np.exp(-2j * np.pi * np.fft.fftfreq(len(time)) * acquisition.delay)
    return np.fft.ifft(np.fft.fft(fid) * late)[: acquisition.points]
