"""Writes a dataset as consolidated zarr 2, just as `to_zarr` does. That takes 10 ms for every
variable, however small, which was a third of a whole job."""

import json
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8

from palma_core.results.arrays import Arrays, Variable

_COMPRESSOR = Blosc("lz4", 5, Blosc.SHUFFLE)


def write_zarr(arrays: Arrays, folder: Path, chunks: Mapping[str, int]) -> None:
    """`chunks` are the greatest lengths along some dimensions, in arrays that have several."""
    texts = {".zgroup": json.dumps({"zarr_format": 2}), ".zattrs": _json(arrays.attrs)}
    for name, variable in (arrays.data | arrays.coords).items():
        (folder / name).mkdir(parents=True)
        longest = [chunks.get(dim) if len(variable.dims) > 1 else None for dim in variable.dims]
        texts[f"{name}/.zarray"] = _json(_write_array(variable.values, folder / name, longest))
        texts[f"{name}/.zattrs"] = _json(_attributes(name, variable, arrays))
    entries = ", ".join(f"{json.dumps(name)}: {text}" for name, text in texts.items())
    texts[".zmetadata"] = f'{{"metadata": {{{entries}}}, "zarr_consolidated_format": 1}}'
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="ascii")


def _attributes(name: str, variable: Variable, arrays: Arrays) -> dict[str, Any]:
    """With xarray's own: the dimensions, and those coordinates that are no dimension's index."""
    beside = sorted(
        other
        for other, coordinate in arrays.coords.items()
        if name in arrays.data
        and other not in coordinate.dims
        and {*coordinate.dims} <= {*variable.dims}
    )
    named = {"coordinates": " ".join(beside)} if beside else {}
    return variable.attrs | named | {"_ARRAY_DIMENSIONS": variable.dims}


def _write_array(values: np.ndarray, folder: Path, longest: list[int | None]) -> dict[str, Any]:
    """Returns its description."""
    is_text, sizes = values.dtype.kind == "O", values.shape
    shape = [max(min(size, most or size), 1) for size, most in zip(sizes, longest, strict=True)]
    for index in product(*(range(-(-size // n)) for size, n in zip(sizes, shape, strict=True))):
        where = tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, shape, strict=True))
        part = values[where]
        chunk = np.full(shape, "" if is_text else 0, values.dtype)  # also the last has full size
        chunk[tuple(map(slice, np.shape(part)))] = part
        content = VLenUTF8().encode(chunk) if is_text else chunk.reshape(-1)
        (folder / (".".join(map(str, index)) or "0")).write_bytes(_COMPRESSOR.encode(content))
    return {
        "shape": sizes,
        "chunks": shape,
        "dtype": values.dtype.str,
        "fill_value": "NaN" if values.dtype.kind == "f" else None,
        "order": "C",
        "filters": [VLenUTF8().get_config()] if is_text else None,
        "dimension_separator": ".",
        "compressor": _COMPRESSOR.get_config(),
        "zarr_format": 2,
    }


def _json(content: Any) -> str:
    return json.dumps(content, default=lambda array: array.tolist())
