"""Which stock of a history or a sweep is planned."""

from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..history.curves import Point, Sweep, read_sweep
from ..history.manifest import is_sweep, sweep_folder
from ..history.result import Result
from ..history.store import Store
from ..model.costs import Costs
from ..model.instance import Stock
from ..options.problem import StockSize
from ..phrases import listing
from .reading import load_result

_MOST_SIZES_LISTED = 20


class PlanSource(NamedTuple):
    result: Result
    """The run whose orders and cover are planned, unless others are given."""
    stock: Stock
    costs: Costs | None
    """Those given, or those of a priced sweep."""


def choose_source(path: Path, size: StockSize, costs: Costs | None) -> PlanSource:
    if is_sweep(path):
        return _from_sweep(path, read_sweep(sweep_folder(path)), size, costs)
    if size != StockSize():
        raise InputError(f"A stock size chooses a cell of a sweep, and {path} is one history. Leave it out.")
    result = load_result(path)
    return PlanSource(result, result.stock, costs)


def _from_sweep(path: Path, sweep: Sweep, size: StockSize, costs: Costs | None) -> PlanSource:
    points = [point for point in sweep.points if point.seed_means]
    if len({point.cell.problem for point in points}) > 1:
        raise InputError(f"{path} holds several problems. Give one of its .h5 files.")
    if costs is None and sweep.prices:
        costs = sweep.prices.costs
    modules = _modules_asked_for(size, points)
    sizes = sorted({point.cell.modules for point in points})
    needs_no_size = len(sizes) == 1 or (len(sizes) > 1 and costs is not None)
    if not (needs_no_size if modules is None else modules in sizes):
        listed = listing(map(str, sizes), _MOST_SIZES_LISTED)
        raise InputError(f"{path} is a sweep. Choose a stock size with --modules: {listed}.")
    small_enough = [point for point in points if point.cell.modules <= (modules or sizes[0])]
    best = min(reversed(small_enough), key=lambda point: min(point.seed_means))
    result = load_result(best.history or path)
    if costs is None:
        return PlanSource(result, result.stock, None)
    from ..costing.saved import price_again  # it loads SciPy

    curve = price_again(sweep, costs).cost_curves[best.cell.problem]
    design = curve.cheapest if modules is None else curve.designs.get(modules)
    return PlanSource(result, design.stock if design else result.stock, costs)


def _modules_asked_for(size: StockSize, points: list[Point]) -> int | None:
    if size.assemblies is None or not points or points[0].history is None:
        return size.modules
    with Store(points[0].history) as store:
        return store.job.problem.with_size(size).modules
