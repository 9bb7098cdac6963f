"""The commands that calibrate a probe, and list what has been calibrated."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.cli.options import (
    DEFAULT_STORE,
    PROCESSING,
    READING,
    AsJson,
    StoreFolder,
    checked_config,
    open_store,
    settings_options,
    wrong_usage,
)
from flows.cli.output import complain, print_table, say, wrapped
from palma_core.errors import InputError


@settings_options(READING | {name: PROCESSING[name] for name in ("region", "exclude_rows")})
def calibrate(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A diffusion experiment on water.")],
    overrides: dict[str, Any],
    standard: Annotated[
        str, typer.Option(metavar="NAME", help="H2O, or HDO for residual water in D2O.")
    ] = "H2O",
    temperature: Annotated[
        float | None, typer.Option(metavar="K", help="By default the recorded one.")
    ] = None,
    diffusion: Annotated[
        float | None,
        typer.Option(min=1e-15, metavar="M2/S", help="The true D of any other standard."),
    ] = None,
    nonuniform: Annotated[
        bool, typer.Option("--nonuniform", help="Also fit how the gradient varies over the sample.")
    ] = False,
    config: Annotated[
        Path | None,
        typer.Option(
            envvar="PALMA_CONFIG",
            metavar="FILE",
            help="Keep the result here, under the probe's name.",
        ),
    ] = None,
    as_json: AsJson = False,
    adopt: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Keep it in the store, for this probe's new data."),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Find a probe's gradient scale from the largest signal of a standard."""
    from flows.cli.probe_table import keep_calibration, probe_table
    from palma_core.pipeline.calibrate import calibrate_probe
    from palma_core.store.calibrations import keep

    chosen = checked_config(config if config and config.exists() else None, overrides)
    with wrong_usage():
        if standard.upper() not in ("H2O", "WATER", "HDO", "D2O"):
            raise InputError(
                f"--standard {standard}", "is unknown. Choose H2O or HDO, or give --diffusion."
            )
    probe, expected, found, flags = calibrate_probe(
        path,
        chosen,
        overrides,
        "D" in standard.upper(),
        temperature,
        diffusion,
        nonuniform,
        open_store(store),
    )
    for flag in flags:
        complain(wrapped(flag.message, "! "))
    if (config or adopt) and not probe:
        raise InputError(
            path,
            f"does not name its probe, so its gradient scale of "
            f"{found.calibration.gradient_scale:.4g} was not kept: it would change other probes' "
            "D. Name it with --probe NAME, as `palma inspect` shows it for that probe's data.",
        )
    if config and probe:
        keep_calibration(config, probe, found.calibration)
    if adopt:
        keep(open_store(store), adopt, found.calibration, str(path), probe, adopted=True)
    if as_json:
        typer.echo(
            json.dumps(
                {
                    "probe": probe,
                    "measured": found.measured,
                    "expected": expected,
                    **found.calibration.model_dump(exclude={"stored"}),
                }
            )
        )
        return
    complain(
        f"Measured {found.measured:.4g} m²/s ± {found.relative_error:.1%}, where the standard has "
        f"{expected:.4g}."
    )
    complain(
        f"Kept in {config or store}:"
        if config or adopt
        else "Put this in your config, or run again with --config FILE:"
    )
    say(probe_table(probe or "THE PROBE'S NAME", found.calibration))


def calibrations(store: StoreFolder = DEFAULT_STORE, as_json: AsJson = False) -> None:
    """List the calibrations in the store."""
    from palma_core.export.facts import calibration_rows
    from palma_core.store.calibrations import stored_calibrations

    found = stored_calibrations(open_store(store))
    if as_json:
        for one in found:
            typer.echo(json.dumps(one.as_json()))
    elif found:
        print_table(calibration_rows(found))
    else:
        complain(f"{store} holds no calibrations. The dashboard's Calibrations page makes them.")
