"""The `gpu-modstock` command. Commands import what they need when they run, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

from .. import __version__
from . import analysis, doctor, problems, search, sweep

app = typer.Typer(
    name="gpu-modstock",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

for _command in (
    search.run,
    problems.check,
    problems.evaluate,
    search.bound,
    sweep.sweep,
    search.resume,
    analysis.show,
    analysis.report,
    analysis.plan,
    analysis.export,
    analysis.compare,
    problems.generate,
    doctor.doctor,
):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-modstock {__version__}")
        raise typer.Exit


@app.callback()
def _describe(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Choose which pre-assembled modules to stock, so that orders need the fewest final assembly operations."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    app()
