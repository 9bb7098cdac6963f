"""The registry of export formats."""

from typing import TYPE_CHECKING

from palma_core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from palma_core.export.framing import Framing
    from palma_core.export.tables import Table
    from palma_core.results.study import Study

SUFFIXES = {
    "csv": "csv",
    "xlsx": "xlsx",
    "png": "png",
    "svg": "svg",
    "pdf": "pdf",
    "html": "html",
    "nmrpipe": "ft2",
}
PICTURES = ("png", "svg", "pdf")


def export(
    result: "xr.Dataset",
    file_format: str,
    table: str | None = None,
    framing: "Framing | None" = None,
) -> bytes:
    """A CSV file holds one `table`: by default the regions, or the kinetics of a series. The
    `framing` is that of a figure, and of the report's."""
    from palma_core.export import figures, nmrpipe, report, tables
    from palma_core.export.framing import Framing

    if file_format == "html":
        return report.as_html(result, framing or Framing())
    if file_format == "nmrpipe":
        return nmrpipe.as_nmrpipe(result)
    if file_format in PICTURES:
        return figures.render(result, file_format, framing or Framing())
    return _spreadsheet(tables.tables_of(result), file_format, table, result.attrs["source"])


def export_study(study: "Study", file_format: str, framing: "Framing", key: str = "D") -> bytes:
    from palma_core.export.figures import drawn
    from palma_core.export.study import study_figure, study_tables

    if file_format in PICTURES:
        return drawn(lambda: study_figure(study, framing, key), file_format, framing)
    return _spreadsheet(study_tables(study), file_format, None, "The study")


def _spreadsheet(known: dict[str, "Table"], file_format: str, table: str | None, of: str) -> bytes:
    from palma_core.export.tables import as_csv
    from palma_core.export.workbook import as_xlsx

    if table and table not in known:
        raise InputError(of, f"its result has no table {table!r}. Choose from: {', '.join(known)}.")
    return as_xlsx(known) if file_format == "xlsx" else as_csv(known[table or next(iter(known))])
