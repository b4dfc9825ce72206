"""The `plan` command, and its choice of which stock of a history or a sweep to plan."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import typer

from ..base.errors import InputError, NoFeasibleStockError
from ..base.files import check_output, write_text
from ..base.notes import note, silenced
from ..base.text import counted, listing, percent
from ..history.manifest import Cell, PricedSize, is_sweep, sweep_folder
from ..history.result import Result, labels_of
from ..history.store import Store
from ..history.sweep import Point, Sweep, read_sweep
from ..inputs.rule_files import read_costs
from ..model.bits import Rows
from ..model.costs import Costs
from ..model.problem import Problem, Stock
from ..model.stocks import Labels, stock_rows
from ..options.definition import Choice, flag_of
from ..options.problem import StockSize
from ..report.plan import Plan, make_plan
from ..report.plan_tables import erp_tables, further_tables, main_table, worksheets
from ..report.table_files import check_format, check_row_count, write_csv, write_sheets, write_table
from ..runs.given_stocks import NamedStock, fit, in_terms_of, usable_modules
from .output import HarmlessOutput, list_files, mean_text, print_json, say
from .plumbing import Given, input_files
from .reading import load_problem, load_result
from .summaries import price_stock

_MOST_SIZES_LISTED = 20


def plan(
    reading: Given,
    takt: Given,
    path: Path,
    orders: str | None,
    by_order: bool,
    objective: str | None,
    modules: int | None,
    assemblies: int | None,
    max_changes: int | None,
    costs: Path | None,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    if reading and orders is None:
        raise InputError(f"{flag_of(next(iter(reading)))} says how to read new orders. Give --orders FILE too.")
    if by_order and orders is None:
        raise InputError(
            "A history keeps products, and not order numbers. Give --by-order the file too, with --orders."
        )
    if out is not None:
        Choice(".csv", ".xlsx", ".json").checked(f"The ending of --out {out}", out.suffix.lower())
        check_format(out.suffix.lower())
        check_output(out, force, [path, orders, costs, *input_files(reading)])
    source = choose_source(
        path,
        StockSize(modules, assemblies),
        takt.get("max_operations"),
        max_changes,
        None if costs is None else read_costs(costs),
    )
    if source.costs and objective == "exact":
        raise InputError("Costs are by the greedy cover, so a priced plan is too. Leave out --objective exact.")
    usual_objective = "greedy" if source.costs else source.result.objective
    own = source.result.problem
    as_read = own if orders is None else load_problem(orders, reading, by_order, source.result.history)
    order_list = as_read.order_list if by_order else None
    if out is not None and out.suffix.lower() == ".xlsx":
        check_row_count(len(order_list.numbers if order_list else as_read.products))
    problem = replace(as_read, **takt)
    problem.check_limit()
    named = NamedStock(source.stock, str(path), source.result.groups, labels=source.labels)
    today = NamedStock(source.result.changes.today if source.result.changes else [], "today's stock", named.groups)
    in_its_terms, (named, today) = in_terms_of(problem, [named, today])
    fitted = fit(in_its_terms, named)
    planned = make_plan(
        fitted.problem, fitted.rows, fitted.idle, fitted.labels, objective or usual_objective, problem, order_list
    )
    if source.costs:
        unlimited = replace(fitted, problem=replace(fitted.problem, max_operations=None))
        design = price_stock(unlimited, source.costs, _todays_rows(today, fitted.problem))
        demand = problem.as_demand(problem.total_weight)
        planned = replace(planned, design=design, periods=(source.costs.orders or demand) / demand)

    _note_totals(planned)
    files = [] if out is None else _write(planned, out, force, (orders or own.name, str(path)))
    if as_json:
        print_json(planned.as_dict())
    elif files:
        list_files(files, as_json)
    else:
        _print_tables(planned)
    if shortcoming := _shortcoming(planned, is_priced=source.costs is not None):
        sys.stdout.flush()
        say(f"Error: {shortcoming}")
        raise typer.Exit(NoFeasibleStockError.exit_status)


def _shortcoming(planned: Plan, is_priced: bool) -> str | None:
    """Say why the plan, which has been written all the same, cannot be carried out as it stands."""
    assembly = planned.assembly
    if failing := int((~assembly.buildable & (assembly.weights > 0)).sum()):
        return (
            f"{counted(failing, 'product')} with {percent(1 - assembly.buildable_share())} of the demand cannot be "
            "built from this stock. The plan marks them, and its mean leaves them out. "
            "Search again on these orders, with this stock as --start."
        )
    lacks_costs = is_priced and planned.design is None
    return "The plan has no costs, since its stock could not be priced." if lacks_costs else None


def _todays_rows(today: NamedStock, problem: Problem) -> Rows | None:
    if not today.modules:
        return None
    with silenced():
        return stock_rows(problem.without_module_rules(), usable_modules(problem, today))


def _note_totals(planned: Plan) -> None:
    note(f"Mean operations: {mean_text(planned.mean_operations)} by the {planned.objective} cover.")
    if planned.on_time_share is not None:
        late = counted(int(planned.assembly.late(planned.problem.limit).sum()), "product")
        note(f"On time: {percent(planned.on_time_share)} of the demand, with {late} late.")
    if planned.design:
        note(f"Total cost: {planned.design.total:,.2f} with {counted(len(planned.design.stock), 'module')}.")


def _print_tables(planned: Plan) -> None:
    write_csv(HarmlessOutput(), main_table(planned))
    for table in further_tables(planned).values():
        sys.stdout.write("\n")
        write_csv(HarmlessOutput(), table)


def _write(planned: Plan, out: Path, force: bool, sources: tuple[str, str]) -> list[Path]:
    if out.suffix.lower() == ".json":
        write_text(out, json.dumps(planned.as_dict()) + "\n")
        return [out]
    if out.suffix.lower() == ".xlsx":
        write_sheets(out, worksheets(planned, *sources))
        return [out]
    main = main_table(planned)
    tables = further_tables(planned) | erp_tables(planned, main)
    further = {out.with_stem(f"{out.stem}-{label}"): table for label, table in tables.items()}
    for file in further:
        check_output(file, force)
    for file, table in ({out: main} | further).items():
        write_table(file, table)
    return [out, *further]


class PlanSource(NamedTuple):
    result: Result
    """The run whose orders and cover are planned, unless others are given."""
    stock: Stock
    labels: Labels
    costs: Costs | None
    """The costs that were given, or else those of a priced sweep."""


def choose_source(path: Path, size: StockSize, limit: int | None, cap: int | None, costs: Costs | None) -> PlanSource:
    if is_sweep(path):
        return _from_sweep(path, read_sweep(sweep_folder(path)), size, limit, cap, costs)
    if cap is not None:
        raise InputError(f"--max-changes chooses a cell of a sweep, and {path} is one history. Leave it out.")
    if size != StockSize():
        raise InputError(f"A stock size chooses a cell of a sweep, and {path} is one history. Leave it out.")
    result = load_result(path)
    return PlanSource(result, result.stock, labels_of(result), costs)


def _from_sweep(
    path: Path, sweep: Sweep, size: StockSize, limit: int | None, cap: int | None, costs: Costs | None
) -> PlanSource:
    points = [point for point in sweep.points if point.stock is not None and point.history is not None]
    if len({point.cell.problem for point in points}) > 1:
        raise InputError(f"{path} holds several problems. Give one of its .h5 files.")
    if costs is None and sweep.prices:
        costs = sweep.prices.costs
    modules = _modules_asked_for(size, points)
    limit = limit if sweep.smallest else None

    def is_chosen(own_modules: int | None, terms: Cell | PricedSize) -> bool:
        return (
            modules in (None, own_modules)
            and limit in (None, terms.max_operations)
            and cap in (None, terms.max_changes)
        )

    chosen = [point for point in points if is_chosen(point.modules, point.cell)]
    if cap is not None and points and points[0].cell.max_changes is None:
        raise InputError(f"{path} is a sweep with no cap on changes. Leave out --max-changes.")
    if not chosen or (len({(point.modules, point.cell.max_changes) for point in chosen}) > 1 and costs is None):
        raise InputError(f"{path} is a sweep. {_choices(sweep, points)}")
    if costs is not None:
        from ..history.repricing import price_again  # it loads SciPy

        curve = price_again(sweep, costs).cost_curves[chosen[0].cell.problem]
        sizes = [each for each in curve.sizes if is_chosen(each.modules, each)]
        if (cheapest := replace(curve, sizes=sizes).cheapest_size) and cheapest.design:
            own = next(each for each in chosen if cheapest.max_operations in (None, each.cell.max_operations))
            return _source_at(own, sweep, cheapest.design.stock, cheapest.design.labels, costs)
    best = min(chosen, key=lambda point: (point.modules, point.mean_operations))
    return _source_at(best, sweep, best.stock or [], best.labels or [], costs)


def _source_at(point: Point, sweep: Sweep, stock: Stock, labels: list[str], costs: Costs | None) -> PlanSource:
    """Return a stock with the result of the cell whose orders and cover apply to this point of a sweep.

    That is an earlier cell if this one found no stock of its own or, over caps on changes, found a worse one.
    """
    curve = sweep.curves[point.cell.problem, point.cell.variant]
    so_far = [each for each in curve[: curve.index(point) + 1] if each.seed_means and not each.error]
    own = [each for each in so_far if not (sweep.is_by_changes and each.carried_from)][-1]
    known = Labels.of_stock(stock, labels, point.groups).joined(point.given_labels)
    return PlanSource(load_result(own.history or sweep.folder), stock, known, costs)


def _choices(sweep: Sweep, points: list[Point]) -> str:
    if sweep.is_by_changes:
        caps = sorted({point.cell.max_changes or 0 for point in points})
        return f"Choose a cap with --max-changes: {listing(map(str, caps), _MOST_SIZES_LISTED)}."
    if sweep.smallest:
        limits = sorted({point.cell.max_operations or 0 for point in points})
        return f"Choose a limit with --max-operations: {listing(map(str, limits), _MOST_SIZES_LISTED)}."
    sizes = sorted({point.modules or 0 for point in points})
    return f"Choose a stock size with --modules: {listing(map(str, sizes), _MOST_SIZES_LISTED)}."


def _modules_asked_for(size: StockSize, points: list[Point]) -> int | None:
    if size.assemblies is None or not points or points[0].history is None:
        return size.modules
    with Store(points[0].history) as store:
        return store.job.problem.with_size(size).modules
