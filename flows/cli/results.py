"""The commands that work on the store."""

import json
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import DEFAULT_STORE, AsJson, StoreFolder, open_store, wrong_usage
from flows.cli.output import complain, print_table, say
from palma_core.errors import InputError
from palma_core.export import formats
from palma_core.export.markup import one_line


def list_records(store: StoreFolder = DEFAULT_STORE, as_json: AsJson = False) -> None:
    """List what is in the store, newest first. The JSON includes what was skipped."""
    opened = open_store(store)
    records = opened.records(skipped=as_json, brief=not as_json)
    if as_json:
        for record in records:
            typer.echo(json.dumps(record.public()))
    elif not records:
        complain(f"{opened.root} holds no results yet. `palma run PATH` adds some.")
    else:
        print_table([
            {
                "ID": record.id,
                "Status": record.status,
                "Date": f"{record.date:%Y-%m-%d %H:%M}",
                "Title": one_line(record.title, 40),
                "Flags or error": record.error or ", ".join(flag.code for flag in record.flags),
            }
            for record in records
        ])  # fmt: skip


def export(
    name: Annotated[str, typer.Argument(metavar="ID", help="An id, its start, or a source.")],
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help=", ".join(formats.SUFFIXES))
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")],
    table: Annotated[
        str | None,
        typer.Option(
            help="For csv: regions, components, kinetics, rates, conversion, distributions, decays "
            "or species."
        ),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Write a result as a table, a figure, a report or an NMRPipe map."""
    from palma_core.store.results import reading_result

    with wrong_usage():
        if file_format.lower() not in formats.SUFFIXES:
            raise InputError(
                f"--format {file_format}",
                f"is unknown. Choose from: {', '.join(formats.SUFFIXES)}.",
            )
    record = open_store(store).find(name)
    if not record.result:
        raise InputError(
            record.id, f"has no result to export, as its status is {record.status}. {record.error}"
        )
    with reading_result(Path(record.result), record.source) as result:
        content = formats.export(result, file_format.lower(), table)
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_bytes(content)


def prune(
    keep: Annotated[int, typer.Option(min=1, help="Versions to keep of each record.")] = 1,
    grace: Annotated[
        float,
        typer.Option(
            min=0,
            metavar="SECONDS",
            help="Spare what was superseded more recently, as someone may be reading it.",
        ),
    ] = 3600,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Remove old versions."""
    from palma_core.store import housekeeping

    say(f"Removed {housekeeping.prune(open_store(store), keep, grace)} result(s).")
