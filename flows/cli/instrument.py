"""The commands that concern the spectrometer: what it wrote, and its next gradient list."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.cli.options import (
    DEFAULT_STORE,
    READING,
    AsJson,
    ConfigFile,
    StoreFolder,
    checked_config,
    open_store,
    settings_options,
    wrong_usage,
)
from flows.cli.output import complain, print_table, say
from flows.cli.process import Paths
from palma_core.errors import InputError
from palma_core.text import parse_range


@settings_options(READING)
def inspect(
    paths: Paths,
    overrides: dict[str, Any],
    config: ConfigFile = None,
    as_json: AsJson = False,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Show what is read from each experiment, and how its b-values are derived."""
    from palma_core.export.facts import facts
    from palma_core.pipeline.job import Job
    from palma_core.pipeline.reading import calibrated, open_job
    from palma_core.readers.discovery import find_experiments
    from palma_core.results.model import plain

    chosen, failed = checked_config(config, overrides), False
    for source in (source for path in paths for source in list(find_experiments(path)) or [path]):
        job = Job.for_experiment(source, chosen, overrides)
        try:
            opened = open_job(job.with_calibrations(open_store(store)))
            experiment = calibrated(opened.experiment, opened.settings.calibration)
        except (InputError, OSError) as error:
            complain(error)
            failed = True
            continue
        if as_json:
            read = {
                "source": str(source),
                "description": experiment.description,
                "derivation": experiment.derivation,
                "b": experiment.b,
                "time": experiment.elapsed,
                "flags": experiment.flags,
            }
            typer.echo(json.dumps(plain(read)))
            continue
        b = experiment.b
        lines = facts(str(source), experiment.description, experiment.derivation)
        lines["Size"] = f"{len(b)} rows of {experiment.signal.points} points"
        lines["b (s/m²)"] = " ".join(
            f"{value:.4g}" for value in b[:32]
        ) + f" … up to {b.max():.4g}" * (len(b) > 32)
        print_table(
            [{"label": label, "value": value} for label, value in lines.items()], header=False
        )
        say("".join(f"! {flag.message}\n" for flag in experiment.flags))
    if failed:
        raise typer.Exit(1)


def schedule(
    diffusion: Annotated[
        str,
        typer.Option(metavar="LO:HI", help="The expected range of D in m²/s, as in 5e-11:5e-10."),
    ],
    delta: Annotated[
        str, typer.Option(metavar="TIME", help="δ, both lobes of a pair together, as in 4ms.")
    ],
    big_delta: Annotated[str, typer.Option(metavar="TIME", help="Δ, as in 150ms.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the lists are written.")
    ],
    max_gradient: Annotated[
        float, typer.Option(min=0.1, metavar="G/CM", help="The probe's gradient at 100 %.")
    ] = 53.5,
    shape_factor: Annotated[
        float,
        typer.Option(
            min=0.1,
            max=1,
            metavar="NUMBER",
            help="The pulse's area over a rectangle's: 0.9 for SMSQ10.",
        ),
    ] = 0.9,
    family: Annotated[str, typer.Option(metavar="NAME", help=READING["family"].help)] = "bipolar",
    nucleus: Annotated[str, typer.Option(metavar="NAME", help=READING["nucleus"].help)] = "1H",
    steps: Annotated[
        int, typer.Option(min=4, max=1000, metavar="N", help="How many different gradients.")
    ] = 32,
    rounds: Annotated[
        int, typer.Option(min=1, max=3000, metavar="N", help="How often each comes round.")
    ] = 25,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Another gives other shuffles.")
    ] = 0,
) -> None:
    """Write a shuffled gradient list for following a reaction."""
    from palma_core.kinetics.schedule import plan_fractions, write_schedule
    from palma_core.settings import ReadSettings, checked

    with wrong_usage():
        given = checked(
            ReadSettings,
            {"family": family, "delta": delta, "big_delta": big_delta, "nucleus": nucleus},
            "the options",
        )
        fractions = plan_fractions(
            parse_range(diffusion), given, max_gradient * shape_factor, steps
        )
    write_schedule(output, fractions, max_gradient * shape_factor, rounds, seed)
    say(
        f"Wrote {steps * rounds} rows, from {fractions[0]:.1%} to {fractions[-1]:.1%}, to "
        f"Difframp, difflist and gradients.txt in {output}."
    )
