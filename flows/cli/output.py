"""What the commands print. Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from palma_core.export.markup import printable

if TYPE_CHECKING:
    from palma_core.store.record import Record


def complain(problem: object) -> None:
    if isinstance(problem, OSError) and problem.filename:
        problem = (
            f"{problem.filename}: {problem.strerror}. Check the path, its permissions and the "
            "free space."
        )
    typer.echo(printable(str(problem)), err=True)


def say(text: str) -> None:
    typer.echo(printable(text))


def print_table(rows: Sequence[Mapping[str, str]], header: bool = True) -> None:
    """Plain columns: Rich's tables take seconds for a large store, and fold numbers in two."""
    lines = [list(rows[0])] if rows and header else []
    lines += [[" ".join(cell.split()) for cell in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    say("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


def print_record(record: "Record", as_json: bool) -> None:
    from palma_core.export.summary import dispersity_notes, region_rows

    if as_json:
        typer.echo(json.dumps(record.public()))
    elif record.status == "done":
        say(f"\n{record.source}")
        print_table(region_rows(record.regions))
        notes = [f"! {flag.message}" for flag in record.flags]
        say("\n".join([*dispersity_notes(record.regions), *notes, f"Stored as {record.id}"]))
    if record.error:
        complain(record.error)


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[str, int, int], None]]:
    """Shown on a terminal only."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(printable(name), total=None)

        def report(step: str, done: int, total: int) -> None:
            label = printable(f"{name}: {step.replace('_', ' ')}")
            bar.update(task, description=label, completed=done, total=total)

        yield report
