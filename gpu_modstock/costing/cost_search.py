"""The cheapest stock of one size: every stock where there are few, and otherwise a walk from the best known."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .. import cancellation, limits
from ..backends.annealing_tables import counting_changes, make_guide, split_pinned, table_fields, without_singles
from ..backends.cpu.backend import CpuBackend
from ..backends.cpu.hybrid.walk import thread_walk
from ..backends.cpu.shared.scratch import thread_scratch
from ..backends.samples import Table, is_always_feasible, sample_table
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Rows
from ..model.catalogue import all_pinned, pinned_and_kept
from ..model.core import Core, find_core, fits_a_core
from ..model.costs import Design
from ..model.instance import Instance
from ..model.legality import provably_pinned_modules
from ..model.rules import legal_products
from ..search.schedule import make_schedule
from ..tuning.costing import TUNING
from ..tuning.search import TUNING as SEARCH_TUNING
from .cost_model import CostModel
from .stock_cost import StockCost, cheapest_design, with_fewer_assemblies
from .walk import Leg, Placing, Rates, anneal_costs

# With more components, there are too many modules even to list.
_MOST_LISTED_COMPONENTS = limits.PRODUCTS.bit_length() - 2


def improved_design(cost_model: CostModel, stocks: list[Rows], keep: Rows, size: int) -> Design | None:
    """No dearer than any of `stocks`. Counted work decides the result, and never the clock."""
    problem = cost_model.problem
    sizes = range(size, size + 1)
    if cost_model.most_changes is not None:  # the changes may not fill the size, and retiring is free
        sizes = range(max(map(len, stocks), default=size) + 1)
    for pinned in (provably_pinned_modules(problem), problem.pinned_modules):
        if (every := _every_stock(problem, bits.in_greedy_order(np.concatenate([pinned, keep])), sizes)) is not None:
            return cheapest_design(cost_model, itertools.chain(stocks, every))
    stocks = with_fewer_assemblies(cost_model, stocks, keep)
    # Under a cap, the largest stock and the smallest each get a walk, since a walk keeps its size.
    smallest = [min(stocks, key=len)] if stocks and cost_model.most_changes is not None else []
    origins = filter(None, (_origin(cost_model, each, keep) for each in (stocks, smallest)))
    by_stock = {origin.stock.tobytes(): origin for origin in origins}
    found = [stock for origin in by_stock.values() for stock in _CostWalk(cost_model, origin, keep).finalists()]
    return cheapest_design(cost_model, with_fewer_assemblies(cost_model, stocks + found, keep))


def _every_stock(problem: Instance, pinned: Rows, sizes: range) -> Iterator[Rows] | None:
    """Return every stock of these sizes that has the pinned modules, or None if they are too many."""
    if sizes[-1] == len(pinned):
        return iter([pinned])
    if len(problem.components) > _MOST_LISTED_COMPONENTS:
        return None
    modules = problem.allowed.among(legal_products(problem.allowed.rules, len(problem.components)))
    modules = modules[~bits.among(modules, pinned)]
    counts = sorted({min(size - len(pinned), len(modules)) for size in sizes if size >= len(pinned)})
    if sum(math.comb(len(modules), count) for count in counts) > TUNING.listed_stocks:
        return None
    choices = (chosen for count in counts for chosen in itertools.combinations(range(len(modules)), count))
    return (bits.in_greedy_order(np.concatenate([pinned, modules[list(chosen)]])) for chosen in choices)


def _origin(cost_model: CostModel, stocks: list[Rows], keep: Rows) -> StockCost | None:
    """Of the feasible stocks that a walk can take, the largest, and of those the one that promises to be cheapest."""
    problem = cost_model.problem
    pinned = pinned_and_kept(problem, keep)
    walkable = [each for each in stocks if len(each) > len(pinned) and bits.among(pinned, each).all()]
    priced = [StockCost(cost_model, each) for each in walkable if fits_a_core(problem, keep, each)]
    feasible = [each for each in priced if each.mean is not None]
    return min(feasible, key=lambda each: (-len(each.stock), each.floor), default=None)


class _CostWalk:
    def __init__(self, cost_model: CostModel, origin: StockCost, keep: Rows) -> None:
        self._cost_model = cost_model
        self._origin = origin
        self._core = _core_around(cost_model.problem, origin.stock, keep)
        problem = self._core.problem
        stock = self._core.narrowed(origin.stock)
        catalogue = all_pinned(pinned_and_kept(problem, self._core.narrowed(keep)), len(stock))
        backend = CpuBackend(1)
        self._table = sample_table(problem, SEARCH_TUNING.largest_guide)
        guide = make_guide(problem, table_fields(self._table, len(problem.components)), catalogue)
        cap = cost_model.most_changes
        if cap is None and cost_model.costs.changeover:
            cap = limits.STOCK_SIZE  # which never binds, but has changes counted
        self._guide = backend.place(counting_changes(guide, self._core.narrowed(cost_model.today), cap))
        self._singles = split_pinned(catalogue).singles
        self._tiles = backend.tiles(
            problem, self._core.terms, [Table(*problem.table)], sum(bits.to_numbers(self._singles))
        )
        self._rows = np.stack([without_singles(stock, self._singles).ravel()] * 2)
        self._free_size = catalogue.free_size
        move_work = make_schedule(problem, catalogue, population=1).move_work
        self._life = max(TUNING.legs, min(TUNING.steps_a_module * self._free_size, TUNING.most_work // move_work))

    def finalists(self) -> list[Rows]:
        """The most promising of the best stocks that the legs met."""
        rates = self._rates()
        placing = _placing(self._guide.slots + SEARCH_TUNING.most_edits, len(rates.capacities))
        temperature = TUNING.heat * abs(self._origin.floor) / self._free_size
        checks_whole_table = not is_always_feasible(self._core.problem)
        ends = np.linspace(0, self._life, TUNING.legs + 1).astype(int).tolist()
        met = [self._origin]
        for first, end in itertools.pairwise(ends):
            cancellation.check()
            rates.room_prices[:] = met[-1].room_prices * self._table.unit
            leg = Leg(first, end, self._life, temperature, checks_whole_table)
            scratch = (thread_scratch().cover, thread_walk())
            anneal_costs(*scratch, self._tiles, self._guide, rates, placing, leg, self._rows)
            met.append(StockCost(self._cost_model, self._whole_stock(self._rows[1])))
        return [each.stock for each in sorted(met[1:], key=lambda each: each.promise)[: TUNING.finalists]]

    def _rates(self) -> Rates:
        model = self._cost_model
        unit = self._table.unit
        total = int(self._table.weights.sum())
        uses_a_level = 1 + total // TUNING.tabled_uses
        flat_costs, component_costs = model.tabled(np.arange(total // uses_a_level + 2) * uses_a_level * unit)
        final_operation = model.final_assembly(unit / model.problem.total_weight)
        capacities = model.capacities // unit
        room_prices = np.zeros(len(capacities))
        changeover = float(model.costs.changeover)
        return Rates(flat_costs, component_costs, uses_a_level, final_operation, capacities, room_prices, changeover)

    def _whole_stock(self, row: Rows) -> Rows:
        modules = row.reshape(-1, self._core.problem.words)
        return self._core.widened(bits.in_greedy_order(np.concatenate([modules, self._singles])))


def _core_around(problem: Instance, stock: Rows, keep: Rows) -> Core:
    """The products that are late with this stock may stay so, and no others."""
    is_late = assemble_greedily(problem.products, problem.weights, stock).late(problem.limit)
    return find_core(problem.with_stock_size(len(stock)), keep, problem.no_modules, stock, is_late)


def _placing(slots: int, sites: int) -> Placing:
    def whole_numbers(count: int) -> bits.Integers:
        return np.zeros(count, np.int64)

    costs = np.zeros((slots, sites))
    return Placing(whole_numbers(slots), whole_numbers(slots), costs, whole_numbers(slots), whole_numbers(sites))
