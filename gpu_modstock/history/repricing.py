"""Pricing what has been saved: a history, or each size of a sweep."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..base import cancellation
from ..base.errors import InputError
from ..base.notes import note
from ..model import bits
from ..model.bits import Rows
from ..model.costs import Costs, Design
from ..model.stocks import Changes, Labels, stock_rows
from ..search.job import Job
from ..solvers.pricing import CostModel, StockCost, cheapest_design, with_fewer_assemblies
from .manifest import Baseline, CostCurve, PricedSize, Prices, write_prices
from .record import Request, RunRecord
from .result import labels_of, make_result
from .store import Store
from .sweep import Sweep, read_searches


@dataclass
class _Size:
    """One size of one problem, or the size found for one limit, with the best stock of each seed of each variant."""

    problem: str
    modules: int
    max_operations: int | None
    job: Job
    request: Request
    stocks: list[Rows] = field(default_factory=list)

    def priced(self, origin: str, design: Design | None) -> PricedSize:
        return PricedSize(
            self.problem, self.modules, origin, design, self.max_operations, self.job.settings.max_changes
        )

    def stored_in(self, prices: Prices | None) -> PricedSize | None:
        stored = prices.sizes if prices else []
        own = self.priced("", None)
        return next((each for each in stored if replace(each, origin="", design=None) == own), None)

    def with_design(self, stored: PricedSize | None) -> list[Rows]:
        """Return this size's stocks and that of the stored design, so that a design once found is never lost."""
        if stored is None or stored.design is None:
            return self.stocks
        return [*self.stocks, stock_rows(self.job.problem, stored.design.stock)]


def _cost_model(job: Job, costs: Costs, labels: Labels) -> CostModel:
    return CostModel(job.problem, costs, job.allowed_start, job.settings.max_changes, labels)


def price_history(store: Store, costs: Costs) -> CostCurve:
    job = store.job
    stock = store.record.best_stock()
    design = StockCost(_cost_model(job, costs, labels_of(make_result(store.record, None))), stock).design()
    baseline = _baseline(job.problem.name, job, store.record.request, costs)
    return CostCurve(sizes=[PricedSize(job.problem.name, len(job.problem.shown(stock)), "", design)], **vars(baseline))


def price_again(sweep: Sweep, costs: Costs) -> Sweep:
    """Price a sweep's stocks and stored designs at these costs. Nothing is searched or written."""
    if sweep.prices and sweep.prices.finished and sweep.prices.costs == costs:
        return replace(sweep, prices=replace(sweep.prices, costs=costs))  # with their currency and period
    if not any(point.seed_means for point in sweep.points):
        raise InputError(f"{sweep.folder} has no stock to price yet. 'resume' continues it.")
    sizes = _sizes_of(sweep.folder)
    priced = []
    for size in sizes:
        stocks = size.with_design(size.stored_in(sweep.prices))
        cost_model = _cost_model(size.job, costs, size.request.labels)
        priced.append(
            size.priced("", cheapest_design(cost_model, with_fewer_assemblies(cost_model, stocks, size.job.keep)))
        )
    return replace(sweep, prices=Prices("", costs, _baselines(sizes, costs), priced, True))


def improve_sweep(folder: Path, prices: Prices, threads: int) -> Iterator[float]:
    """Find each size's design, unless it is stored, several at once. Yields the share done after saving each."""
    sizes = _sizes_of(folder)
    baselines = _baselines(sizes, prices.costs)
    priced = [size.stored_in(prices) for size in sizes]

    def save(finished: bool) -> None:
        known = [each for each in priced if each is not None]
        write_prices(folder, Prices(prices.definition, prices.costs, baselines, known, finished))

    with cancellation.thread_map(partial(_improved, prices), sizes, threads) as improved:
        for place, size in enumerate(improved):
            priced[place] = size
            save(finished=False)
            yield (place + 1) / len(sizes)
    save(finished=True)


def _improved(prices: Prices, size: _Size) -> PricedSize:
    from ..solvers import cost_search  # it loads Numba, which pricing alone does not need

    stored = size.stored_in(prices)
    made_from = [size.job.problem.fingerprint.encode(), *(stock.tobytes() for stock in size.stocks)]
    origin = hashlib.sha256(b"".join(made_from)).hexdigest()
    if stored is not None and stored.origin == origin:
        return stored
    cost_model = _cost_model(size.job, prices.costs, size.request.labels)
    design = cost_search.improved_design(
        cost_model, size.with_design(stored), size.job.keep, size.modules + len(size.job.problem.extra_singles)
    )
    return size.priced(origin, design)


def _sizes_of(folder: Path) -> list[_Size]:
    sweep = read_searches(folder)
    sizes: dict[object, _Size] = {}
    for point in sweep.points:
        if point.history is None or point.modules is None or not point.history.exists():
            continue
        with Store(point.history) as store:
            record = store.record
        key = (point.cell.problem, point.modules, point.cell.max_operations if sweep.smallest else None)
        stocks = _candidates(record, point.modules)
        if point.stock is not None and (sweep.smallest or record.falls_back or record.job.problem.has_varied_lots):
            stocks.append(stock_rows(record.job.problem, point.stock))
        size = sizes.setdefault((key, point.cell.max_changes), _Size(*key, record.job, record.request))
        size.stocks += [stock for stock in stocks if len(record.job.problem.shown(stock)) <= size.modules]
    return list(sizes.values())


def _candidates(record: RunRecord, size: int) -> list[Rows]:
    """Return the stocks of a run that are worth pricing.

    Costs are by the greedy cover, under which the exact finish's stocks may be infeasible.
    """
    job = record.job
    checkpoint = record.checkpoint
    stocks = record.final_stocks()
    if record.objective == "exact":
        stocks += list(checkpoint.catalogue[checkpoint.genes[checkpoint.begun, 0]])
    today = job.allowed_start
    # Under a cap, a stock may be smaller than its size.
    count = len(job.problem.shown(today))
    fits = count == size or (0 < count < size and job.settings.max_changes is not None)
    if fits and bits.among(job.keep, today).all():
        stocks.append(today)
    return stocks


def _baselines(sizes: list[_Size], costs: Costs) -> list[Baseline]:
    """Price the singles and today's stock for each problem.

    The problem's last job is used. It has the loosest limit, under which today's stock is the most likely to have a
    price.
    """
    last = {size.problem: size for size in sizes}
    return [_baseline(name, size.job, size.request, costs) for name, size in last.items()]


def _baseline(name: str, job: Job, request: Request, costs: Costs) -> Baseline:
    cost_model = CostModel(job.problem.without_module_rules(), costs, job.start)
    idle = Changes.between(request.today or [], job.problem.stock_names(job.start)).retired
    start = cheapest_design(cost_model, [job.start], idle) if len(job.start) else None
    if len(job.start) and start is None:
        note("The start stock is infeasible or fits no sites, so no saving against it is given.")
    singles_cost = cost_model.final_assembly(job.problem.singles_mean_operations)
    return Baseline(name, singles_cost, start, job.problem.smallest_size)
