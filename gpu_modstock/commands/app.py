"""The `gpu-modstock` command, and the flags of each of its subcommands.

This loads no heavy library, so that `--help` is quick. `command` finds the code that does the work by its name.
"""

import gc
import io
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base.cancellation import Terminal
from ..base.machine import ONE_THREAD_EACH
from ..base.version import __version__
from ..options.definition import Kind, every, only, options_of, without
from ..options.keywords import OPTIONS
from ..options.problem import (
    ProblemOptions,
    ReadOptions,
    Recipe,
    SizeGoal,
    StockSize,
    SweepChanges,
    SweepLimits,
    SweepSizes,
)
from ..options.search import BoundTime, Execution, Extension, Extras, GivenStocks, Output, Question, Settings, SweepGoal
from .plumbing import Given, GroupedCommand, command

PROBLEM = every(StockSize, ProblemOptions, ReadOptions)
EXECUTION = without(every(Execution), "progress", "stop")
BACKEND = only(Execution, "backend", "threads")

_PROBLEM_HELP = "An order file, or an example: paper5, paper17, plain17, cars, harness or kits."
ProblemName = Annotated[str, typer.Argument(metavar="PROBLEM", help=_PROBLEM_HELP)]
SavedPath = Annotated[Path, typer.Argument(metavar="PATH", help="A history file or a sweep's folder.")]
SavedPaths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Histories or sweeps.")]
CostsFile = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Price the stock by these costs and sites.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=Output.HEADING)]
Force = Annotated[bool, typer.Option("--force", help=OPTIONS["force"].meaning, rich_help_panel=Output.HEADING)]
StockOut = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also write the best stock, one module a line.", rich_help_panel=Output.HEADING),
]
Target = Annotated[float | None, typer.Option(metavar="MEAN", help="A mean to reach.")]
CellByChanges = Annotated[int | None, typer.Option(metavar="N", help="For a sweep: the cell with this cap on changes.")]
Speed = Annotated[
    bool, typer.Option("--speed", help="Also time the search, and whole commands, on the CPU and each GPU.")
]

# Importing makes many objects and no garbage. With Python's own threshold, looking for it takes a tenth of a short run.
_OBJECTS_A_COLLECTION = 100_000
_TAKT = ("max_operations", "on_time")
# These two are varied so often that their own flags take lists. `--vary` does it for any setting.
_SWEPT_LISTS = [
    replace(options_of(Settings)["method"], kind=Kind(), meaning="One method or both.", metavar="hybrid,paper"),
    replace(options_of(Settings)["population"], kind=Kind(), meaning="One population size or several.", metavar="N,N"),
]
SWEPT_READING = without(every(ProblemOptions, ReadOptions), *options_of(SweepLimits))
_SWEPT_OPTIONS = [
    *every(SweepSizes, SizeGoal),
    *SWEPT_READING,
    *every(SweepLimits),
    *without(every(Settings), "method", "population", "target", "max_changes"),
    *every(SweepChanges, SweepGoal, GivenStocks),
    *only(Extras, "holdout"),
]

app = typer.Typer(
    name="gpu-modstock",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def out_flag(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=Output.HEADING)


@command(
    "search", reading=PROBLEM, output=every(Output), search=every(SizeGoal, Settings, GivenStocks, Extras) + EXECUTION
)
def run(
    reading: Given,
    output: Given,
    search: Given,
    problem: ProblemName = "paper17",
    stock_out: StockOut = None,
    as_json: Json = False,
) -> None:
    """Find the best stock, with many seeds."""


@command(
    "check",
    reading=PROBLEM,
    search=only(Settings, "seeds", "method", "generations", "population", "history", "history_every"),
)
def check(reading: Given, search: Given, problem: ProblemName, as_json: Json = False) -> None:
    """Show how the input is understood."""


@command("evaluate", reading=PROBLEM, execution=BACKEND)
def evaluate(
    reading: Given,
    execution: Given,
    problem: ProblemName,
    stock: Annotated[Path, typer.Option(metavar="FILE", help="One module a line, joined by +; or a history.")],
    costs: CostsFile = None,
    as_json: Json = False,
) -> None:
    """Score a given stock, or price it."""


@command("search", reading=PROBLEM, search=every(BoundTime, GivenStocks) + BACKEND)
def bound(
    reading: Given,
    search: Given,
    problem: ProblemName,
    stock_out: StockOut = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Prove a lower bound, or the optimum."""


@command("search", options=_SWEPT_OPTIONS, lists=_SWEPT_LISTS, execution=EXECUTION)
def sweep(
    options: Given,
    lists: Given,
    execution: Given,
    problems: Annotated[
        list[str] | None, typer.Argument(metavar="PROBLEM...", help="Order files, examples, or a .toml file.")
    ] = None,
    out: Annotated[Path | None, out_flag("DIR", "The folder for the histories.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The grid as a file. Flags override it.")
    ] = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help="Try several values of a setting.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the cells: done or new, with their memory and disk.")
    ] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a grid of stock sizes, settings and seeds."""


@command("search", extension=every(Extension), execution=EXECUTION)
def resume(extension: Given, execution: Given, path: SavedPath, as_json: Json = False) -> None:
    """Continue a run or a sweep, extend it, or add seeds."""


@command("analysis")
def show(
    path: SavedPath,
    target: Target = None,
    max_changes: CellByChanges = None,
    stock_out: StockOut = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Print the result of a run or sweep, even while it goes on."""


@command("analysis", question=every(Question))
def report(
    question: Given,
    path: SavedPaths,
    out: Annotated[Path, out_flag("FILE.html", "The page to write.")],
    costs: CostsFile = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")] = None,
    figure_format: Annotated[str, typer.Option(metavar="png|svg|pdf", help="For --figures.")] = "png",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a self-contained HTML report. Several histories or settings make a comparison."""


@command("plan", reading=without(PROBLEM, "modules", "assemblies", "cover", *_TAKT), takt=only(ProblemOptions, *_TAKT))
def plan(
    reading: Given,
    takt: Given,
    path: SavedPath,
    orders: Annotated[
        str | None, typer.Option(metavar="FILE", help="Plan these orders, not the history's own.")
    ] = None,
    by_order: Annotated[bool, typer.Option("--by-order", help="With --orders: a pick list for each order.")] = False,
    objective: Annotated[
        str | None, typer.Option(metavar="greedy|exact", help="The cover. [default: the run's]")
    ] = None,
    modules: Annotated[int | None, typer.Option(metavar="M", help="For a sweep: the stock size to use.")] = None,
    assemblies: Annotated[int | None, typer.Option(metavar="K", help="The same, less what every stock needs.")] = None,
    max_changes: CellByChanges = None,
    costs: CostsFile = None,
    out: Annotated[Path | None, out_flag("FILE", "A .csv, .xlsx or .json file. [default: print CSV]")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the modules that build each product or order, and what each site makes."""


@command("analysis")
def export(
    path: SavedPath,
    out: Annotated[
        Path | None,
        out_flag("DIR|FILE", "A folder for all tables, or a file for one. [default: print one]"),
    ] = None,
    table: Annotated[str | None, typer.Option(metavar="runs|generations|stocks", help="Just this table.")] = None,
    file_format: Annotated[str, typer.Option("--format", metavar="csv|parquet", help="For a folder.")] = "csv",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write tidy tables of runs, generations and stocks."""


@command("analysis", question=every(Question))
def compare(question: Given, paths: SavedPaths, as_json: Json = False) -> None:
    """Set histories side by side, with a rank test."""


@command("check", given=every(Recipe))
def generate(
    given: Given,
    harness: Annotated[
        bool, typer.Option("--harness", help="Write the example 'harness' instead: option codes, and NAME.parts.csv.")
    ] = False,
    out: Annotated[Path | None, out_flag("FILE", "A .csv or .csv.gz file. [default: print it]")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a seeded synthetic problem. Any rules go beside it, in NAME.rules.txt."""


@command("doctor")
def doctor(speed: Speed = False, as_json: Json = False) -> None:
    """Show versions and devices, and test each GPU against the CPU."""


for _command, _example in (
    (run, "orders.csv --modules 30 --seeds 50 --out runs.h5"),
    (check, "orders.csv"),
    (evaluate, "orders.csv --stock today.txt"),
    (bound, "orders.csv --modules 30"),
    (sweep, "orders.csv --modules 20:60:10 --out sizes"),
    (resume, "runs.h5 --time-limit 60"),
    (show, "runs.h5 --stock-out stock.txt"),
    (report, "runs.h5 --out report.html"),
    (plan, "runs.h5 --out plan.xlsx"),
    (export, "runs.h5 --out tables"),
    (compare, "hybrid.h5 paper.h5"),
    (generate, "--components 12 --out orders.csv"),
    (doctor, ""),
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
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    try:
        app()
    finally:
        gc.freeze()  # or Python would search all the libraries' objects for cycles once more, as it ends
