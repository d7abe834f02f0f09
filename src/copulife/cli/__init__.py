"""The command line: flags in, tables out. The library loads only once a command runs, so that help is instant."""

import sys
from typing import Annotated

import typer

from copulife._errors import DataError
from copulife._version import __version__
from copulife.cli import commands
from copulife.cli.options import flattened

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"copulife {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """System reliability from field failure records, with dependent component lives."""


app.command("report")(flattened(commands.report))
app.command("fit")(flattened(commands.fit))
app.command("curve")(flattened(commands.curve))
app.command("compare", help="Designs, subfleets, families or assumed taus side by side. The same as curve.")(
    flattened(commands.curve)
)
app.command("simulate")(commands.simulate)
app.command("independence-error")(commands.independence_error)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="copulife")
    except (DataError, ArithmeticError, MemoryError) as error:
        from copulife.reporting.tables import printable

        print(f"Error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        sys.exit(2 if isinstance(error, DataError) else 1)
