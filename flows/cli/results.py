"""The commands that work on the store."""

import json
from typing import Annotated

import typer

from flows.cli.options import DEFAULT_STORE, AsJson, StoreFolder, open_store
from flows.cli.output import complain, print_table, say
from palma_core.errors import InputError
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


def prune(
    keep: Annotated[
        int, typer.Option(min=1, metavar="N", help="Versions to keep of each record.")
    ] = 1,
    grace: Annotated[
        float,
        typer.Option(
            min=0,
            metavar="SECONDS",
            help="Spare what was superseded more recently, as someone may be reading it.",
        ),
    ] = 3600,
    store: StoreFolder = DEFAULT_STORE,
    users_too: Annotated[
        bool, typer.Option("--users-too", help="Also old versions that users have made.")
    ] = False,
) -> None:
    """Remove old versions."""
    from palma_core.store import housekeeping

    say(f"Removed {housekeeping.prune(open_store(store), keep, grace, users_too)} result(s).")


def verify(
    repair: Annotated[
        bool, typer.Option("--repair", help="Make damaged results again from their sources.")
    ] = False,
    store: StoreFolder = DEFAULT_STORE,
    as_json: AsJson = False,
) -> None:
    """Check every record and result against its checksums. The exit status is 1 for damage."""
    from palma_core.store.verification import find_damage

    opened = open_store(store)
    if not opened.exists:
        raise InputError(opened.root, "is not a store. Check --store.")
    checked, damage = find_damage(opened)
    if repair and (records := [found.record for found in damage if found.repairable]):
        from flows.orchestration.dispatch import Dispatcher
        from palma_core.pipeline.job import Job

        for record in records:
            redone = Dispatcher(opened)(Job.to_redo(opened, record, {}, None))
            complain(redone.error or f"Made {record.id} again.")
        checked, damage = find_damage(opened)
    for found in damage:
        say(json.dumps(found.public()) if as_json else f"{found.record.id}: {found.problem}")
    if not as_json:
        say(f"Checked {checked} result(s), and found {len(damage) or 'no'} fault(s).")
    if damage:
        raise typer.Exit(1)
