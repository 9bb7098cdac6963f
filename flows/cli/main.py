"""Puts the commands together."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

import palma_core
from flows.cli import calibrate, export, instrument, process, results, serve, simulate
from flows.cli.console import spell_out_symbols
from flows.cli.output import complain
from flows.tuning import tune_process
from palma_core.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def main(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Diffusion NMR (DOSY), from the spectrometer's folder to maps, dispersity and rates."""
    tune_process()
    spell_out_symbols()
    if version:
        typer.echo(f"palma-dosy {palma_core.__version__}")


def _without_traceback(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            complain(error)
            raise typer.Exit(1) from None

    return guarded


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": process.run,
    "kinetics": process.kinetics,
    "reprocess": process.reprocess,
    "list": results.list_records,
    "export": export.export,
    "study": export.study,
    "prune": results.prune,
    "verify": results.verify,
    "watch": serve.watch,
    "up": serve.up,
    "dashboard": serve.dashboard,
    "inspect": instrument.inspect,
    "calibrate": calibrate.calibrate,
    "calibrations": calibrate.calibrations,
    "schedule": instrument.schedule,
    "simulate": simulate.simulate,
    "demo": simulate.demo,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_without_traceback(_command))
