"""Which stock of a history or a sweep is planned."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..history.curves import Point, Sweep, read_sweep
from ..history.manifest import is_sweep, sweep_folder
from ..history.result import Result, labels_of
from ..history.store import Store
from ..model.costs import Costs
from ..model.instance import Stock
from ..model.labels import Labels
from ..options.problem import StockSize
from ..phrases import listing
from .reading import load_result

_MOST_SIZES_LISTED = 20


class PlanSource(NamedTuple):
    result: Result
    """The run whose orders and cover are planned, unless others are given."""
    stock: Stock
    labels: Labels
    costs: Costs | None
    """Those given, or those of a priced sweep."""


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
    chosen = [
        point for point in points if modules in (None, point.modules) and limit in (None, point.cell.max_operations)
    ]
    chosen = [point for point in chosen if cap in (None, point.cell.max_changes)]
    if cap is not None and points and points[0].cell.max_changes is None:
        raise InputError(f"{path} is a sweep with no cap on changes. Leave out --max-changes.")
    if not chosen or (len({(point.modules, point.cell.max_changes) for point in chosen}) > 1 and costs is None):
        raise InputError(f"{path} is a sweep. {_choices(sweep, points)}")
    if costs is not None:
        from ..costing.saved import price_again  # it loads SciPy

        curve = price_again(sweep, costs).cost_curves[chosen[0].cell.problem]
        sizes = [
            each for each in curve.sizes if modules in (None, each.modules) and limit in (None, each.max_operations)
        ]
        sizes = [each for each in sizes if cap in (None, each.max_changes)]
        if (cheapest := replace(curve, sizes=sizes).cheapest_size) and cheapest.design:
            own = next(each for each in chosen if cheapest.max_operations in (None, each.cell.max_operations))
            return PlanSource(
                _result_of(own, sweep),
                cheapest.design.stock,
                Labels.of_stock(cheapest.design.stock, cheapest.design.labels, own.groups).joined(own.given_labels),
                costs,
            )
    best = min(chosen, key=lambda point: (point.modules, point.mean_operations))
    stock = best.stock or []
    labels = Labels.of_stock(stock, best.labels or [], best.groups).joined(best.given_labels)
    return PlanSource(_result_of(best, sweep), stock, labels, costs)


def _result_of(point: Point, sweep: Sweep) -> Result:
    """A cell that found no stock of its own has the orders and the cover of the cell that it took one from.

    Over caps on changes, so has a cell whose own stock was worse.
    """
    curve = sweep.curves[point.cell.problem, point.cell.variant]
    so_far = [each for each in curve[: curve.index(point) + 1] if each.seed_means and not each.error]
    own = [each for each in so_far if not (sweep.is_by_changes and each.carried_from)][-1]
    return load_result(own.history or sweep.folder)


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
