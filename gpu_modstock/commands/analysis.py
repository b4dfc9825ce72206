"""`show`, `report`, `export`, `plan` and `compare`: what can be done with a history, on any machine."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, counted, listing, require_choice, require_number, require_one_size
from ..files import check_output, write_text
from ..notes import note, warn
from . import output
from .command import command
from .options import PROBLEM, Flags, Force, Json, SavedPath, without
from .output import mean_text, print_json, show_table
from .reading import load_problem
from .search import StockOut, save_stock

if TYPE_CHECKING:
    from ..history.result import Result
    from ..report.comparison import Row

Target = Annotated[float | None, typer.Option(metavar="MEAN", help="A mean to reach.")]


@command()
def show(
    path: SavedPath, target: Target = None, stock_out: StockOut = None, force: Force = False, as_json: Json = False
) -> None:
    """Print the result of a run or sweep, even while it goes on."""
    from ..history.curves import read_sweep
    from ..history.manifest import is_sweep, sweep_folder
    from .summaries import present

    if is_sweep(path):
        if stock_out is not None:
            raise InputError(f"{path} is a sweep, with many stocks. Give --stock-out one of its .h5 files.")
        _check_target(target)
        present(lambda: read_sweep(sweep_folder(path), target), as_json)
        return
    if target is not None:
        raise InputError(f"--target chooses among the stock sizes of a sweep, and {path} is not one. Leave it out.")
    if stock_out is not None:
        check_output(stock_out, force, [path])
    save_stock(stock_out, present(lambda: _result(path), as_json))


@command()
def report(
    path: SavedPath,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")] = None,
    figure_format: Annotated[str, typer.Option(metavar="png|svg|pdf", help="For --figures.")] = "png",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a self-contained HTML report."""
    require_choice("--figure-format", figure_format, ("png", "svg", "pdf"))
    check_output(out, force, [path])
    from ..report.page import write_report

    _list_files(write_report(path, out, figures, figure_format, force), as_json)


@command()
def export(
    path: SavedPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR|FILE", help="A folder for all tables, or a file for one. [default: print one]"),
    ] = None,
    table: Annotated[str | None, typer.Option(metavar="runs|generations|stocks", help="Just this table.")] = None,
    file_format: Annotated[str, typer.Option("--format", metavar="csv|parquet", help="For a folder.")] = "csv",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write tidy tables of runs, generations and stocks."""
    from ..report.export import TABLES, export_table
    from ..report.table_files import check_format, write_csv, write_table

    require_choice("--table", table or "runs", TABLES)
    require_choice("--format", file_format, ("csv", "parquet"))
    if out is None:
        if as_json or file_format != "csv":
            raise InputError("Only CSV can be printed. Give --out a folder or a file.")
        write_csv(sys.stdout, export_table(path, table or "runs"))
        return
    if out.suffix.lower() in (".csv", ".parquet", ".xlsx"):
        files = {out: table or "runs"}
    else:
        files = {out / f"{name}.{file_format}": name for name in ([table] if table else TABLES)}
        if out.is_file():
            raise InputError(f"{out} is a file. Give a folder, or a name that ends in .csv or .parquet.")
    for file in files:
        check_format(file.suffix.lower())
        if file == out or out.exists():
            check_output(file, force, [path])
    for file, name in files.items():
        columns = export_table(path, name)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_table(file, columns)
    _list_files(list(files), as_json)


@command(reading=without(PROBLEM, "modules", "assemblies", "cover", "max_operations"))
def plan(
    reading: Flags,
    path: SavedPath,
    orders: Annotated[
        str | None, typer.Option(metavar="FILE", help="Plan these orders, not the history's own.")
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="greedy|exact", help="The cover. [default: the run's]")
    ] = None,
    modules: Annotated[int | None, typer.Option(metavar="M", help="For a sweep: the stock size to use.")] = None,
    assemblies: Annotated[int | None, typer.Option(metavar="K", help="The same, less what every stock needs.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv, .xlsx or .json file. [default: print CSV]")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the modules that build each product."""
    from ..model.problem import instance_of
    from ..model.stocks import stock_rows
    from ..report.plan import make_plan
    from ..report.table_files import check_format, write_csv, write_table
    from ..runs.stock_sources import usable_modules

    if reading and orders is None:
        raise InputError(
            f"--{next(iter(reading)).replace('_', '-')} says how to read new orders. Give --orders FILE too."
        )
    if out is not None:
        require_choice(f"The ending of --out {out}", out.suffix.lower(), (".csv", ".xlsx", ".json"))
        check_format(out.suffix.lower())
        check_output(out, force, [path, orders])
    result = _result(_history_to_plan(path, modules, assemblies))
    problem = instance_of(result.problem if orders is None else load_problem(orders, reading))
    stock = stock_rows(problem, usable_modules(result.stock, problem, str(path)), str(path))
    planned = make_plan(problem, stock, objective or result.objective)
    if failing := sum(product.modules is None for product in planned.products):
        warn(f"{counted(failing, 'product')} cannot be built from this stock, and the mean leaves them out.")
    note(f"Mean operations: {mean_text(planned.mean_operations)} by the {planned.objective} cover.")
    if out is not None and out.suffix.lower() == ".json":
        write_text(out, json.dumps(planned.as_dict()) + "\n")
    elif out is not None:
        write_table(out, planned.columns())
    if as_json:
        print_json(planned.as_dict())
    elif out is None:
        write_csv(sys.stdout, planned.columns())
    else:
        _list_files([out], as_json)


@command()
def compare(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Histories or sweeps.")],
    target: Annotated[
        float | None, typer.Option(metavar="MEAN", help="The mean to time. [default: the worst median]")
    ] = None,
    allow_different: Annotated[bool, typer.Option("--allow-different", help="Compare different problems.")] = False,
    as_json: Json = False,
) -> None:
    """Set histories side by side, with a rank test."""
    from ..report import comparison

    _check_target(target)
    groups = comparison.compare(paths, target, allow_different)
    if allow_different:
        warn("The problems were not checked to be the same, so these means may not be comparable.")
    if as_json:
        print_json({"histories": [vars(row) | {"group": number} for number, rows in enumerate(groups) for row in rows]})
        return
    for rows in groups:
        problems = listing(dict.fromkeys(f"{row.problem} with {row.modules} modules" for row in rows))
        output.show(f"{problems}; target {mean_text(rows[0].target)}")
        headers = ["History", "Best", "Median", "Middle half", "Worst", "Reached", "Seconds", "Evaluations", "p"]
        show_table(headers, map(_comparison_row, rows))
        output.show()
    output.show("Seconds and evaluations are medians to the target. p: Mann-Whitney U test against the first row.")


def _comparison_row(row: "Row") -> list[str]:
    def number(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    return [
        row.history,
        *map(mean_text, (row.best, row.median)),
        f"{mean_text(row.lower_quartile)} to {mean_text(row.upper_quartile)}",
        mean_text(row.worst),
        f"{row.reached_target}/{row.seeds}",
        number(row.seconds_to_target, ".2f"),
        number(row.evaluations_to_target, ",.0f"),
        number(row.p_value, ".2g"),
    ]


def _check_target(target: float | None) -> None:
    if target is not None:
        require_number("--target", target, 0, 1e9)


def _result(path: Path) -> "Result":
    from ..history.reader import open_history

    with open_history(path) as history:
        result = history.result()
        if not history.finished:
            note(f"{path} is unfinished: this is its last checkpoint. If the run has stopped, 'resume' continues it.")
        return result


def _history_to_plan(path: Path, modules: int | None, assemblies: int | None) -> Path:
    from ..history.curves import read_sweep
    from ..history.manifest import is_sweep, sweep_folder
    from ..history.store import Store

    require_one_size(modules, assemblies)
    if not is_sweep(path):
        if modules is not None or assemblies is not None:
            raise InputError(f"A stock size chooses a cell of a sweep, and {path} is one history. Leave it out.")
        return path
    points = [point for point in read_sweep(sweep_folder(path)).points if point.seed_means]
    sizes = sorted({point.cell.modules for point in points})
    if len({point.cell.problem for point in points}) > 1:
        raise InputError(f"{path} holds several problems. Give one of its .h5 files.")
    if assemblies is not None and points:
        with Store(points[0].history or path) as store:
            modules = store.job.problem.with_assemblies(assemblies).modules
    if modules not in sizes and (modules is not None or len(sizes) != 1):
        raise InputError(f"{path} is a sweep. Choose a stock size with --modules: {listing(map(str, sizes), 20)}.")
    small_enough = [point for point in points if point.cell.modules <= (modules or sizes[0])]
    return min(reversed(small_enough), key=lambda point: min(point.seed_means)).history or path


def _list_files(files: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": list(map(str, files))})
    else:
        output.show("\n".join(f"Wrote {file}" for file in files))
