"""`plan`."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import typer

from ..errors import InputError, NoFeasibleStockError
from ..files import check_output, write_text
from ..inputs.side_files.cost_files import read_costs
from ..model.bits import Rows
from ..model.instance import Instance
from ..model.problem import instance_of, order_list_of
from ..model.stocks import stock_rows
from ..notes import note, silenced
from ..options.definition import flag_of
from ..options.kinds import Choice
from ..options.problem import StockSize
from ..phrases import counted, percent
from ..report.plan import Plan, make_plan
from ..report.plan_tables import erp_tables, further_tables, main_table, worksheets
from ..report.table_files import check_format, check_row_count, write_csv, write_sheets, write_table
from ..runs.given_stocks import fit, in_terms_of, usable_modules
from ..runs.stock_sources import NamedStock
from .designs import price_stock
from .flags import Given, input_files
from .output import HarmlessOutput, list_files, mean_text, print_json, say
from .plan_source import choose_source
from .reading import load_problem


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
    order_list = order_list_of(as_read) if by_order else None
    if out is not None and out.suffix.lower() == ".xlsx":
        check_row_count(len(order_list.numbers if order_list else instance_of(as_read).products))
    problem = replace(instance_of(as_read), **takt)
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
    return (
        "The plan has no costs, since its stock could not be priced." if is_priced and planned.design is None else None
    )


def _todays_rows(today: NamedStock, problem: Instance) -> Rows | None:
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
