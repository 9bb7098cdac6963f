"""`python -m flows` is the `palma` command."""

from flows.cli.main import app

app(prog_name="palma")
