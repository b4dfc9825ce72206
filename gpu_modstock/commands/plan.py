"""`plan`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, counted, listing, require_choice, require_one_size
from ..files import check_output, write_text
from ..notes import note, warn
from .command import command
from .options import PROBLEM, CostsFile, Flags, Force, Json, SavedPath, without
from .output import list_files, mean_text, print_json
from .reading import load_problem, load_result

if TYPE_CHECKING:
    from ..history.result import Result
    from ..model.costs import Costs
    from ..model.instance import Stock
    from ..report.plan import Plan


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
    costs: CostsFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv, .xlsx or .json file. [default: print CSV]")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the modules that build each product, and with costs, what each site makes."""
    from ..inputs.side_files.cost_files import read_costs
    from ..model.problem import instance_of
    from ..model.stocks import stock_rows
    from ..report.plan import make_plan
    from ..report.table_files import check_format, write_csv
    from ..runs.stock_sources import usable_modules
    from .designs import price_stock

    if reading and orders is None:
        raise InputError(
            f"--{next(iter(reading)).replace('_', '-')} says how to read new orders. Give --orders FILE too."
        )
    if out is not None:
        require_choice(f"The ending of --out {out}", out.suffix.lower(), (".csv", ".xlsx", ".json"))
        check_format(out.suffix.lower())
        check_output(out, force, [path, orders, costs, reading.get("rules"), reading.get("take_rates")])
    result, chosen, prices = _chosen(path, modules, assemblies, None if costs is None else read_costs(costs))
    if prices and objective == "exact":
        raise InputError("Costs are by the greedy cover, so a priced plan is too. Leave out --objective exact.")
    problem = instance_of(result.problem if orders is None else load_problem(orders, reading))
    stock = stock_rows(problem, usable_modules(chosen, problem, str(path)), str(path))
    design = price_stock(problem, stock, prices) if prices else None
    planned = make_plan(problem, stock, objective or ("greedy" if prices else result.objective), design)
    if failing := sum(product.modules is None for product in planned.products):
        warn(f"{counted(failing, 'product')} cannot be built from this stock, and the mean leaves them out.")
    note(f"Mean operations: {mean_text(planned.mean_operations)} by the {planned.objective} cover.")
    if design:
        note(f"Total cost: {design.total:,.2f} with {counted(len(design.stock), 'module')}.")
    files = [] if out is None else _write(planned, out, force)
    if as_json:
        print_json(planned.as_dict())
    elif files:
        list_files(files, as_json)
    else:
        write_csv(sys.stdout, planned.columns())
        for table in planned.site_tables().values():
            sys.stdout.write("\n")
            write_csv(sys.stdout, table)


def _write(planned: "Plan", out: Path, force: bool) -> list[Path]:
    from ..report.table_files import write_table

    if out.suffix.lower() == ".json":
        write_text(out, json.dumps(planned.as_dict()) + "\n")
        return [out]
    if out.suffix.lower() == ".xlsx":
        write_table(out, planned.columns(), planned.site_tables())
        return [out]
    sites = {out.with_stem(f"{out.stem}-{label}"): table for label, table in planned.site_tables().items()}
    for file in sites:
        check_output(file, force)
    for file, table in ({out: planned.columns()} | sites).items():
        write_table(file, table)
    return [out, *sites]


def _chosen(
    path: Path, modules: int | None, assemblies: int | None, costs: "Costs | None"
) -> tuple["Result", "Stock", "Costs | None"]:
    """The run to plan from, the stock, and the costs to apply: those given, or those of a priced sweep."""
    from ..history.curves import read_sweep
    from ..history.manifest import is_sweep, sweep_folder
    from ..history.store import Store

    require_one_size(modules, assemblies)
    if not is_sweep(path):
        if modules is not None or assemblies is not None:
            raise InputError(f"A stock size chooses a cell of a sweep, and {path} is one history. Leave it out.")
        result = load_result(path)
        return result, result.stock, costs
    sweep = read_sweep(sweep_folder(path))
    points = [point for point in sweep.points if point.seed_means]
    sizes = sorted({point.cell.modules for point in points})
    if len({point.cell.problem for point in points}) > 1:
        raise InputError(f"{path} holds several problems. Give one of its .h5 files.")
    if assemblies is not None and points:
        with Store(points[0].history or path) as store:
            modules = store.job.problem.with_assemblies(assemblies).modules
    costs = costs or (sweep.prices.costs if sweep.prices else None)
    if modules not in sizes and (modules is not None or not sizes or (len(sizes) > 1 and costs is None)):
        raise InputError(f"{path} is a sweep. Choose a stock size with --modules: {listing(map(str, sizes), 20)}.")
    small_enough = [point for point in points if point.cell.modules <= (modules or sizes[0])]
    result = load_result(min(reversed(small_enough), key=lambda point: min(point.seed_means)).history or path)
    if costs is None:
        return result, result.stock, None
    from ..costing.saved import price_again

    curve = price_again(sweep, costs).cost_curves[points[0].cell.problem]
    design = curve.cheapest if modules is None else curve.designs.get(modules)
    return result, design.stock if design else result.stock, costs
