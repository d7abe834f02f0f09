"""The command line: flags in, tables out. The library loads only once a command runs, so that help is instant."""

import contextlib
import sys
import warnings
from typing import Annotated

import typer

from copulife._errors import DataError
from copulife._version import __version__
from copulife.cli import commands, process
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
app.command("read")(flattened(commands.read))
app.command("fit")(flattened(commands.fit))
app.command("curve")(flattened(commands.curve))
app.command("compare", help="Designs, subfleets, families or assumed taus side by side. The same as curve.")(
    flattened(commands.curve)
)
app.command("forecast")(flattened(commands.forecast))
app.command("backtest")(flattened(commands.backtest))
app.command("simulate")(commands.simulate)
app.command("independence-error")(commands.independence_error)


def _tell(text: str) -> None:
    from copulife.cli.output import say

    with contextlib.suppress(OSError):
        say(text, aside=True)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Without the file and the line of source that Python would add."""
    _tell(f"Warning: {message}")


def _run() -> None:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="copulife")
        finally:
            sys.stdout.flush()


def _drop_unwritten_output() -> None:
    """Python would try to write it again as it exits, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        from copulife.cli.output import discard

        discard(sys.stdout)


def main() -> None:
    process.prepare()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run()
    except (DataError, ArithmeticError, MemoryError) as error:
        _tell(f"Error: {str(error) or 'out of memory'}")
        sys.exit(2 if isinstance(error, DataError) else 1)
    except OSError as error:
        _drop_unwritten_output()
        # A reader such as `head` that has seen enough is no fault to report.
        if not isinstance(error, BrokenPipeError):
            place = error.filename or "the output"
            _tell(f"Error: Cannot use {place}: {error.strerror or error}. Check the disk, and where the output goes.")
        sys.exit(1)
