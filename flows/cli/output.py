"""What the commands print. Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import typer

from palma_core.export.markup import printable
from palma_core.export.summary import dispersity_notes, region_rows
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
    from rich.console import Console
    from rich.table import Table

    if rows:
        table = Table(box=None, pad_edge=False, show_header=header)
        for label in rows[0]:
            table.add_column(label, overflow="fold")
        for row in rows:
            table.add_row(*map(printable, row.values()))
        Console(
            markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 500
        ).print(table)


def print_record(record: Record, as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps(record.public()))
    elif record.status == "done":
        say(f"\n{record.source}")
        print_table(region_rows(record.regions))
        notes = [f"! {flag['message']}" for flag in record.flags]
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
