"""The `gpu-modstock` command."""

import io
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..machine import ONE_THREAD_EACH
from ..runs.interrupts import Terminal
from ..version import __version__
from . import declarations
from .help_page import GroupedCommand

app = typer.Typer(
    name="gpu-modstock",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

for _command, _example in (
    (declarations.run, "orders.csv --modules 30 --seeds 50 --out runs.h5"),
    (declarations.check, "orders.csv"),
    (declarations.evaluate, "orders.csv --stock today.txt"),
    (declarations.bound, "orders.csv --modules 30"),
    (declarations.sweep, "orders.csv --modules 20:60:10 --out sizes"),
    (declarations.resume, "runs.h5 --time-limit 60"),
    (declarations.show, "runs.h5 --stock-out stock.txt"),
    (declarations.report, "runs.h5 --out report.html"),
    (declarations.plan, "runs.h5 --out plan.xlsx"),
    (declarations.export, "runs.h5 --out tables"),
    (declarations.compare, "hybrid.h5 paper.h5"),
    (declarations.generate, "--components 12 --out orders.csv"),
    (declarations.doctor, ""),
):
    app.command(cls=GroupedCommand, epilog=_example)(_command)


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
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # the caller has closed it
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115 (it stays open)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    os.environ.update(ONE_THREAD_EACH | os.environ)  # before NumPy is loaded
    Terminal.owns_process = True
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app()
