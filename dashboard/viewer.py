"""Spectra and maps at full resolution, under the one zoom that the address holds.

A layer's bytes are, in turn: the top of each column of the map that holds signal (float32), its
place on the even axis (uint32), the spectra (int16), and the root of each column over its top
(uint8).
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import streamlit as st
import xarray as xr

from dashboard import address, assets, components
from dashboard.plots import COLOURS, plain
from palma_core.arrays import Floats
from palma_core.export import views
from palma_core.export.units import D_UNITS, Unit
from palma_core.settings import Range
from palma_core.store.results import open_result

_MOST_POINTS = 2**19


@dataclass(frozen=True)
class Layer:
    asset: assets.Asset
    facts: dict[str, Any]  # that the script needs to read and draw it
    ppm: Range  # that holds signal
    diffusion: Range | None = None  # likewise, if it has a map

    @classmethod
    def of_spectra(
        cls,
        ppm: Floats,
        spectra: Floats,
        limits: Range,
        labels: Sequence[str] = ("",),
        spacing: float = 0.0,
    ) -> Self:
        """The first spectrum is on top."""
        content, facts = _packed_spectra(ppm, spectra)
        facts |= {"labels": list(map(plain, labels)), "spacing": spacing}
        return cls(assets.offer(content), facts, limits)

    @classmethod
    def of_map(cls, result: xr.Dataset) -> Self:
        ppm, grid, whole = (result[name].values for name in ("ppm", "diffusion", "distribution"))
        spectrum, facts = _packed_spectra(ppm, views.first_spectrum(result))
        tops, floor = whole.max(axis=0), views.lowest_contour(whole)
        used = tops > 0
        roots = (255 * np.sqrt((whole[:, used] / tops[used]).clip(min=0))).round()
        slots = views.even_axis(ppm, _MOST_POINTS)[1][used]
        content = (tops[used] / tops.max()).astype("<f4").tobytes() + slots.astype("<u4").tobytes()
        content += spectrum + roots.T.astype(np.uint8).tobytes()
        ticks = [(at, plain(name)) for at, name in views.column_names(result).items()]
        facts |= {
            "columns": int(used.sum()),
            "diffusion": grid.tolist(),
            "floor": floor,
            "ticks": ticks,
        }
        shown = grid[
            views.rows_with_signal(whole.max(axis=1, keepdims=True) / (tops.max() or 1), floor)
        ]
        return cls(assets.offer(content), facts, views.signal_limits(result), (shown[0], shown[-1]))

    def but(self, **facts: Any) -> Self:
        return replace(self, facts=self.facts | facts)

    def shifted(self, ppm: float) -> Self:
        return self.but(start=self.facts["start"] + ppm)


def _packed_spectra(ppm: Floats, spectra: Floats) -> tuple[bytes, dict[str, Any]]:
    axis, even = views.pooled(ppm, spectra, _MOST_POINTS)
    scale = (float(np.abs(even).max()) or 1.0) / np.iinfo(np.int16).max
    facts = {
        "start": axis[0],
        "step": np.ptp(axis) / (len(axis) - 1),
        "count": len(axis),
        "scale": scale,
    }
    facts |= {"columns": 0, "labels": [""], "spacing": 0, "ticks": []}
    return (even / scale).round().astype("<i2").tobytes(), facts


@st.cache_resource(max_entries=24, show_spinner=False)
def map_layer(path: Path) -> Layer:
    return Layer.of_map(open_result(path))


def event_of(key: str) -> components.Event:
    """Takes the zoom into the address. The rest may be a range to `select`, a `click` with the
    view's `span`, or `regions` that were dragged."""
    event = components.event_of(key)
    if event:
        address.set_limits("zoom", event["ppm"])
        address.set_limits("d", event["d"])
    return event


def diffusion_zoom() -> Range | None:
    limits = address.limits("d")
    return limits if limits and limits[0] > 0 else None


def show(
    key: str,
    layers: Sequence[Layer],
    height: int,
    unit: Unit = D_UNITS[0],
    *,
    floor: float | None = None,
    gain: float = 1.0,
    regions: Sequence[tuple[str, Range]] | None = None,
    flagged: Collection[str] = (),
    editable: bool = False,
    selection: Range | None = None,
    rings: Sequence[float] = (),
    excluded: Sequence[Range] = (),
) -> None:
    """With `regions`, ranges can be selected. `rings` are the D of the `selection`."""
    st.session_state[f"{key} layers"] = layers  # which keeps their assets on offer
    reach = [layer.diffusion for layer in layers if layer.diffusion]
    components.mount(
        "viewer",
        key,
        layers=[
            {"colour": colour, "name": "", **layer.facts, "asset": layer.asset.name}
            for layer, colour in zip(layers, COLOURS, strict=False)
        ],
        home={
            "ppm": _around([layer.ppm for layer in layers]),
            "d": _around(reach) if reach else None,
        },
        view={"ppm": address.limits("zoom"), "d": diffusion_zoom()},
        height=height,
        unit=unit._asdict(),
        floor=floor,
        contours={"count": views.CONTOURS, "highest": views.TOP_CONTOUR},
        gain=gain,
        selectable=regions is not None,
        editable=editable,
        regions=[
            {"name": name, "ppm": ppm, "flagged": name in flagged} for name, ppm in regions or ()
        ],
        selection=selection,
        rings=[ring for ring in rings if np.isfinite(ring)],
        excluded=excluded,
    )


def _around(ranges: Sequence[Range]) -> Range:
    return float(np.min(ranges)), float(np.max(ranges))
