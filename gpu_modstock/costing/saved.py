"""Pricing what has been saved: a history, or each size of a sweep."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..errors import InputError
from ..history.curves import Sweep
from ..history.manifest import read_manifest
from ..history.priced import Baseline, CostCurve, PricedSize, Prices, write_prices
from ..history.store import Store
from ..model.bits import Rows
from ..model.costs import Costs
from ..model.stocks import stock_rows
from ..notes import note
from ..search.job import Job
from .cost_model import CostModel
from .stock_cost import StockCost, cheapest_design


@dataclass
class _Found:
    """One problem's stocks, by size: the best of each seed of each variant."""

    job: Job
    stocks: dict[int, list[Rows]] = field(default_factory=dict)


def price_history(store: Store, costs: Costs) -> CostCurve:
    job = store.job
    stock = store.record.best_stock()
    cost_model = CostModel(job.problem, costs)
    baseline = _baseline(job.problem.name, job, cost_model)
    return CostCurve(designs={len(stock): StockCost(cost_model, stock).design()}, **vars(baseline))


def price_again(sweep: Sweep, costs: Costs) -> Sweep:
    """The sweep's stocks and stored designs at these costs, with no search. Nothing is written."""
    if sweep.prices and sweep.prices.finished and sweep.prices.costs == costs:
        return sweep
    baselines = []
    sizes = []
    for name, found in _found_stocks(sweep.folder):
        cost_model = CostModel(found.job.problem, costs)
        stored = sweep.cost_curves.get(name)
        baselines.append(_baseline(name, found.job, cost_model))
        for size, stocks in found.stocks.items():
            if stored and (design := stored.designs.get(size)):
                stocks.append(stock_rows(found.job.problem, design.stock))
            sizes.append(PricedSize(name, size, "", cheapest_design(cost_model, stocks)))
    if not any(found.seed_means for found in sweep.points):
        raise InputError(f"{sweep.folder} has no stock to price yet. 'resume' continues it.")
    return replace(sweep, prices=Prices("", costs, baselines, sizes, True))


def improve_sweep(folder: Path, prices: Prices) -> Iterator[float]:
    """Find each size's design, unless it is stored. Yields the share done after saving each."""
    from . import cost_search  # it loads Numba, which pricing alone does not need

    stored = {(each.problem, each.modules): each for each in prices.sizes}
    problems = dict(_found_stocks(folder))
    baselines = []
    done = 0
    count = sum(len(found.stocks) for found in problems.values())
    for name, found in problems.items():
        cost_model = CostModel(found.job.problem, prices.costs)
        baselines.append(_baseline(name, found.job, cost_model))
        for size, stocks in found.stocks.items():
            origin = hashlib.sha256(b"".join(stock.tobytes() for stock in stocks)).hexdigest()
            if (name, size) not in stored or stored[name, size].origin != origin:
                design = cost_search.improved_design(cost_model, stocks, found.job.keep, size, len(found.stocks))
                stored[name, size] = PricedSize(name, size, origin, design)
            done += 1
            write_prices(folder, Prices(prices.definition, prices.costs, baselines, [*stored.values()], done == count))
            yield done / count


def _found_stocks(folder: Path) -> Iterator[tuple[str, _Found]]:
    cells = [(cell, folder / cell.history) for cell in read_manifest(folder).cells if cell.history]
    for name in dict.fromkeys(cell.problem for cell, _ in cells):
        found = None
        for cell, path in cells:
            if cell.problem == name and path.exists():
                with Store(path) as store:
                    found = found or _Found(store.job)
                    finals = store.record.final_stocks()
                found.stocks.setdefault(cell.modules, []).extend(finals)
        if found:
            yield name, found


def _baseline(name: str, job: Job, cost_model: CostModel) -> Baseline:
    start = cheapest_design(cost_model, [job.start]) if len(job.start) else None
    if len(job.start) and start is None:
        note("The start stock is infeasible or fits no sites, so no saving against it is given.")
    return Baseline(
        name, cost_model.final_assembly(job.problem.singles_mean_operations), start, job.problem.smallest_size
    )
