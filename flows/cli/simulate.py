"""The commands that need no spectrometer."""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.output import say
from flows.cli.serve import Port, start_service, until_stopped
from flows.service.servers import LOOPBACK
from flows.service.supervisor import supervise
from palma_core.errors import InputError


class Kind(StrEnum):
    MIXTURE = "mixture"
    REACTION = "reaction"
    SEQUENCE = "sequence"
    SINGLE = "single"
    POLYMERISATION = "polymerisation"


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder to write.")],
    kind: Annotated[
        Kind,
        typer.Option(
            metavar="|".join(Kind),
            help=(
                "A mixture; a degradation as one shuffled run, as a sequence of experiments, or "
                "with a single gradient in each; or a polymerisation."
            ),
        ),
    ] = Kind.MIXTURE,
    rows: Annotated[
        int | None,
        typer.Option(
            min=4,
            max=20000,
            metavar="N",
            help="By default 32, 800 for a degradation and 480 for a polymerisation.",
        ),
    ] = None,
    points: Annotated[
        int | None, typer.Option(min=256, max=2**17, metavar="N", help="Complex points in a row.")
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(
            min=0, max=10, metavar="NUMBER", help="As a fraction of the first region's integral."
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="1/S", help="By default 1.9e-5, and 2e-4 for a polymerisation."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another gives other noise.")] = 0,
    uneven: Annotated[
        float,
        typer.Option(
            min=0, max=0.05, metavar="C2", help="Of the gradient. Real probes have 0.005 to 0.03."
        ),
    ] = 0.0,
    leak: Annotated[
        float,
        typer.Option(
            min=0, max=1, metavar="NUMBER", help="The error of the weakest rows, as a fraction."
        ),
    ] = 0.0,
    eddy_phase: Annotated[
        float,
        typer.Option(
            min=-90, max=90, metavar="DEGREES", help="The phase's drift with the gradient."
        ),
    ] = 0.0,
) -> None:
    """Write Bruker data of a known sample, with noise, phase and baseline errors."""
    from palma_core.simulation import scenarios

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(folder, "is not empty, and nothing is overwritten. Name a new folder.")
    given = {} if rate is None else {"rate": rate}
    if kind is Kind.MIXTURE:
        scenario = scenarios.mixture(rows or 32)
    elif kind is Kind.POLYMERISATION:
        scenario = scenarios.polymerisation(-(-(rows or 480) // 32), seed, **given)
    else:
        scenario = scenarios.degradation(-(-(rows or 800) // 32), seed, **given)
    plan = scenario.acquisition
    plan = replace(
        plan,
        gradients=plan.gradients[:rows],
        points=points or plan.points,
        noise=plan.noise if noise is None else noise,
        uneven=uneven,
        leak=leak,
        eddy_phase=eddy_phase,
    )
    layouts: dict[Kind, scenarios.Layout] = {Kind.SEQUENCE: "sequence", Kind.SINGLE: "single"}
    scenarios.write_scenario(
        folder, replace(scenario, acquisition=plan), seed, layouts.get(kind, "run")
    )
    say(f"Wrote {folder}. What went in is in its truth.json.")


def demo(
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the demo keeps its data, store and pictures.")
    ] = Path("palma-demo"),
    port: Port = 0,
) -> None:
    """Let a simulated spectrometer feed the whole service. On a terminal it then keeps serving."""
    from flows.cli.demo import Demo

    with until_stopped() as stack:
        show = Demo.prepare(folder)
        children = start_service(
            stack, [show.share], show.store, 1.0, show.config, LOOPBACK, port, 0
        )
        show.perform(slowly=sys.stdout.isatty())
        if sys.stdout.isatty():
            say(f"\nThe dashboard stays up at {children[-2].url} until Ctrl-C.")
            supervise(children)
