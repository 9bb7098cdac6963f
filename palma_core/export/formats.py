"""The registry of export formats."""

from pathlib import Path
from typing import TYPE_CHECKING

from palma_core.errors import InputError
from palma_core.export.units import D_UNITS, Unit

if TYPE_CHECKING:
    import xarray as xr

SUFFIXES = {
    "csv": "csv",
    "xlsx": "xlsx",
    "png": "png",
    "svg": "svg",
    "pdf": "pdf",
    "html": "html",
    "nmrpipe": "ft2",
}


def export(
    result: "xr.Dataset", file_format: str, table: str | None = None, unit: Unit = D_UNITS[0]
) -> bytes:
    """A CSV file holds one `table`: by default the regions, or the kinetics of a series."""
    from palma_core.export import figures, nmrpipe, report, tables
    from palma_core.results.attributes import Provenance

    if file_format == "html":
        return report.as_html(result)
    if file_format == "nmrpipe":
        return nmrpipe.as_nmrpipe(result)
    if file_format not in ("csv", "xlsx"):
        return figures.render(result, file_format, unit)
    known = tables.tables_of(result)
    if table and table not in known:
        raise InputError(
            Path(Provenance.of(result).source),
            f"its result has no table {table!r}. Choose from: {', '.join(known)}.",
        )
    return (
        tables.as_xlsx(known)
        if file_format == "xlsx"
        else tables.as_csv(known[table or next(iter(known))])
    )
