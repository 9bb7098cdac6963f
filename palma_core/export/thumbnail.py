"""A result in a few strokes, for lists: its spectrum over its regions' D, or its amounts in time.

It is written as SVG text, since a page shows twenty of them and matplotlib takes 0.2 s for each.
"""

from pathlib import Path

import numpy as np
import zarr

from palma_core.arrays import Floats
from palma_core.results.regions import Component, Region, SeriesRegion
from palma_core.store.results import read_findings

_WIDTH, _HEIGHT = 120, 48
_BLUE = "#3b86cc"


def thumbnail(path: Path) -> bytes:
    regions = read_findings(path).regions
    series = [region for region in regions if isinstance(region, SeriesRegion)]
    strokes = (
        _course(series) if series else _map(path, [r for r in regions if isinstance(r, Region)])
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" fill="none" '
        f'stroke="{_BLUE}" stroke-linejoin="round">{"".join(strokes)}</svg>'
    ).encode()


def _map(path: Path, regions: list[Region]) -> list[str]:
    ppm, spectrum = (
        np.asarray(zarr.open_array(path / name, mode="r")[:]) for name in ("ppm", "mean_spectrum")
    )
    low, high = np.quantile([region.ppm for region in regions], [0, 1])

    def across(shift: Floats) -> Floats:
        return _WIDTH * (0.06 + 0.88 * (high - shift) / (high - low))

    slots, heights = np.floor(across(ppm)).astype(int), np.zeros(_WIDTH)
    inside = (slots >= 0) & (slots < _WIDTH)
    np.maximum.at(heights, slots[inside], np.abs(spectrum[inside]))
    strokes = [_line(np.arange(_WIDTH) + 0.5, 20 - 19 * heights / (heights.max() or 1), "#888")]
    parts: list[tuple[Region, Region | Component]] = [
        (region, part) for region in regions for part in region.components or ()
    ]
    parts = [pair for pair in parts or zip(regions, regions, strict=True) if pair[1].D.value > 0]
    logs = np.log10([part.D.value for _, part in parts] or [1])
    scale = 20 / max(np.ptp(logs), 0.7)
    for (region, part), log in zip(parts, logs, strict=False):
        left, right = across(np.array(region.ppm))[::-1]
        tall = np.clip(np.nan_to_num(scale * part.sigma_log10.value), 1.2, 10)
        strokes.append(
            f'<ellipse cx="{(left + right) / 2:.1f}" rx="{max((right - left) / 2, 1.2):.1f}" '
            f'cy="{35 - scale * (log - (logs.min() + logs.max()) / 2):.1f}" ry="{tall:.1f}" '
            f'fill="{_BLUE}" fill-opacity=".7" stroke="none"/>'
        )
    return strokes


def _course(regions: list[SeriesRegion]) -> list[str]:
    """Amounts, or where none changes, the mean of log D."""
    reacting = any(region.rates["intensity"].k.known for region in regions)
    traces = np.array([r.intensity if reacting else r.log10_D for r in regions[:8]], dtype=float)
    if not np.isfinite(traces).any():
        return []
    if reacting:
        traces /= np.nanmax(np.abs(traces), axis=1, keepdims=True)
    else:
        traces = (traces - np.nanmin(traces)) / max(np.nanmax(traces) - np.nanmin(traces), 0.3)
    time = np.array(regions[0].time)
    step = len(time) // 60 + 1
    x = 2 + (_WIDTH - 4) * time[::step] / time[-1]
    return [_line(x, _HEIGHT - 3 - (_HEIGHT - 6) * trace[::step], _BLUE) for trace in traces]


def _line(x: Floats, y: Floats, colour: str) -> str:
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True) if np.isfinite(b))
    return f'<polyline points="{points}" stroke="{colour}" stroke-width=".9"/>'
