"""Search for the cheapest stock of one size.

Where there are few stocks, every one is priced. Otherwise a walk sets out from the best known, and anneals against an
estimate of the cost with the hybrid's moves.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..backends import tables, tuning
from ..backends.cpu.anneal import cooled_draw
from ..backends.cpu.backend import CpuBackend
from ..backends.cpu.cover import score
from ..backends.cpu.jit import helper, inlined, kernel
from ..backends.cpu.moves import propose
from ..backends.cpu.rescoring import accept_move, read_stock, try_move, undo_move
from ..backends.cpu.scratch import CoverScratch, thread_scratch
from ..backends.cpu.sets import DRAW_UNIT, subkey
from ..backends.cpu.staging import count_changes
from ..backends.cpu.tiles import Tiles, load_stock
from ..backends.cpu.walk import Walk, read_guide, thread_walk, write_stock
from ..backends.records import SHORTFALL, Guide
from ..backends.tables import Table
from ..base import cancellation, limits
from ..model import bits
from ..model.bits import Indices, Integers, Reals, Rows
from ..model.catalogue import all_pinned, pinned_and_kept
from ..model.core import Core, find_core, fits_a_core
from ..model.costs import Design
from ..model.cover import assemble_greedily, provably_pinned_modules
from ..model.problem import Problem
from ..model.rules import legal_products
from ..search.hybrid import make_schedule
from .pricing import CostModel, StockCost, cheapest_design, with_fewer_assemblies

# "By trial" means that a number was chosen by running the `pricing` benchmark's problems.
LISTED_STOCKS = 7000
"""A size with at most this many stocks tries them all, which takes a few seconds."""
STEPS_A_MODULE = 4000
"""A walk takes this many steps for each free module. By trial."""
MOST_WORK = 2 * 10**8
"""The most work of a walk, in modules x tiles, which takes a second or two."""
HEAT = 0.01
"""At first, a typical uphill move costs this share of a free module's part in the total. By trial."""
STEP_RANGES = 8
"""What a site's room is worth changes with the stock, so it is worked out this many times in a walk."""
FINALISTS = 2
"""This many of the ranges' best stocks are priced exactly, since each may need a solver."""
FEW_MODULES = 10
"""Up to this many are given sites by a quick rule. More can be packed almost as if they could be split, and
the rule's errors would drown what a move gains, so they pay for the room that they take instead."""
TABLED_USES = 4096
"""A walk looks a module's cost up among this many levels of use, and interpolates between them."""


# Keeps these random streams apart from the generations' and the exact finish's.
_COST_KEY = np.uint64(2)
_NO_MODULE = -1

Estimate = tuple[int, float]
"""The load that finds no room, and the cost. They are compared in that order."""

# With more components, there are too many modules even to list.
_MOST_LISTED_COMPONENTS = limits.PRODUCTS.bit_length() - 2


class Rates(NamedTuple):
    """The cost model in the guide's weights. `CostModel.tabled` works the tables out, so the formula is not here."""

    flat_costs: Reals
    component_costs: Reals
    """Levels of use x sites: a module costs the first, and the second for each of its components."""
    uses_a_level: int
    final_operation: float
    capacities: Integers
    room_prices: Reals
    changeover: float


class Placing(NamedTuple):
    """The working memory of an estimate, by slot, by assembled module and by site."""

    uses: Integers
    loads: Integers
    costs: Reals
    sites: Integers
    room: Integers


class StepRange(NamedTuple):
    """A stretch of a walk of `life` steps."""

    first_step: int
    end_step: int
    life: int
    temperature: float
    checks_whole_table: bool
    """Whether a move can make the stock infeasible in a way that the guide does not show."""


@kernel
def anneal_costs(
    cover: CoverScratch,
    walks: Walk,
    tiles: Tiles,
    guide: Guide,
    rates: Rates,
    placing: Placing,
    steps: StepRange,
    rows: Rows,
) -> None:
    """Walk on from the feasible stock in `rows[0]`. Leaves where it got to there, and its best in `rows[1]`."""
    walk = walks[0]
    read_guide(walk, guide)
    read_stock(walk, guide, rows[0])
    write_stock(walk, rows[1])
    walk.stream[0] = subkey(_COST_KEY, steps.first_step)
    walk.changes = 0
    current = _estimate(walk, walk.greedy_order, rates, placing)
    best = current
    for step in range(steps.first_step, steps.end_step):
        threshold = steps.temperature * cooled_draw(walk.stream, steps.life - step, steps.life) / DRAW_UNIT
        if not propose(walk, guide, current[0] > 0):
            continue
        more_shortfall, _ = try_move(walk)
        trial = _estimate(walk, walk.trial_order, rates, placing)
        passes = more_shortfall <= 0 and trial <= (current[0], current[1] + threshold)
        if passes and steps.checks_whole_table:
            stock = load_stock(cover, tiles, walk.modules, walk.trial_order[: walk.slots])
            passes = score(cover, tiles, len(tiles.tables) - 1, stock)[SHORTFALL] == 0
        if not passes:
            undo_move(walk)
            continue
        accept_move(walk)
        current = trial
        if current < best:
            best = current
            write_stock(walk, rows[1])
    write_stock(walk, rows[0])


@helper
def _estimate(walk: Walk, order: Indices, rates: Rates, placing: Placing) -> Estimate:
    """Estimate the cost of the stock in that order, with the changes of any move under trial.

    The cost lacks a constant.
    """
    for position in range(walk.slots):
        placing.uses[order[position]] = walk.use[order[position]]
    for change in range(walk.changes):
        placing.uses[walk.changed[change]] += walk.changed_use[change]
    count = 0
    total_load = 0
    while count < walk.slots and walk.size[order[count]] > 1:
        _list_module(rates, placing, count, walk.size[order[count]], placing.uses[order[count]])
        total_load += placing.loads[count]
        count += 1
    if count <= FEW_MODULES:
        overload, cost = _by_placing(rates, placing, count)
    else:
        overload, cost = _by_room_prices(rates, placing, count, total_load)
    if rates.changeover:
        cost += rates.changeover * count_changes(walk, order)
    # Each operation that is done ahead is one fewer in final assembly.
    return overload, cost - total_load * rates.final_operation


@inlined
def _list_module(rates: Rates, placing: Placing, module: int, size: int, uses: int) -> None:
    level = uses // rates.uses_a_level
    beyond = uses % rates.uses_a_level / rates.uses_a_level
    placing.loads[module] = uses * (size - 1)
    for site in range(len(rates.capacities)):
        lower = rates.flat_costs[level, site] + size * rates.component_costs[level, site]
        upper = rates.flat_costs[level + 1, site] + size * rates.component_costs[level + 1, site]
        placing.costs[module, site] = lower + beyond * (upper - lower)


@inlined
def _best_site(rates: Rates, placing: Placing, module: int) -> tuple[int, float]:
    """Return the site where a module costs least, with the price of the room that it takes, and that cost."""
    best = 0
    least = (True, np.inf)
    for site in range(len(rates.capacities)):
        is_too_small = placing.loads[module] > rates.capacities[site]
        option = (is_too_small, placing.costs[module, site] + placing.loads[module] * rates.room_prices[site])
        if option < least:
            best = site
            least = option
    return best, least[1]


@inlined
def _by_room_prices(rates: Rates, placing: Placing, count: int, total_load: int) -> Estimate:
    """Estimate the cost by the Lagrangian relaxation of the capacities."""
    cost = 0.0
    overload = 0
    for module in range(count):
        site, with_room = _best_site(rates, placing, module)
        cost += with_room
        overload += max(0, placing.loads[module] - rates.capacities[site])
    without_room = total_load
    for site in range(len(rates.capacities)):
        without_room = max(0, without_room - rates.capacities[site])
    return overload + without_room, cost


@inlined
def _by_placing(rates: Rates, placing: Placing, count: int) -> Estimate:
    """Estimate the cost by placing each module at its best site.

    Modules then move out of sites that are too full, and back where there is room again.
    """
    for site in range(len(rates.capacities)):
        placing.room[site] = rates.capacities[site]
    for module in range(count):
        placing.sites[module], _ = _best_site(rates, placing, module)
        placing.room[placing.sites[module]] -= placing.loads[module]
    mover, target = _best_transfer(placing, count)
    while mover != _NO_MODULE:
        placing.room[placing.sites[mover]] += placing.loads[mover]
        placing.room[target] -= placing.loads[mover]
        placing.sites[mover] = target
        mover, target = _best_transfer(placing, count)
    cost = 0.0
    for module in range(count):
        cost += placing.costs[module, placing.sites[module]]
    overload = 0
    for site in range(len(placing.room)):
        overload += max(0, -placing.room[site])
    return overload, cost


@inlined
def _best_transfer(placing: Placing, count: int) -> tuple[int, int]:
    """Find the move of a module to a site with room that is cheapest for its load.

    It must relieve a full site or save money.
    """
    mover = _NO_MODULE
    target = 0
    least = np.inf
    for module in range(count):
        load = placing.loads[module]
        excess = -placing.room[placing.sites[module]]
        for site in range(len(placing.room)):
            extra = placing.costs[module, site] - placing.costs[module, placing.sites[module]]
            if load <= placing.room[site] and (extra < 0 or (excess > 0 and load > 0)):
                relief = max(1, min(load, excess) if excess > 0 else load)
                if extra / relief < least:
                    mover = module
                    target = site
                    least = extra / relief
    return mover, target


def improved_design(cost_model: CostModel, stocks: list[Rows], keep: Rows, size: int) -> Design | None:
    """Search for a design that is no dearer than any of `stocks`.

    Counted work decides the result, and never the clock.
    """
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


def _every_stock(problem: Problem, pinned: Rows, sizes: range) -> Iterator[Rows] | None:
    """Return every stock of these sizes that has the pinned modules, or None if they are too many."""
    if sizes[-1] == len(pinned):
        return iter([pinned])
    if len(problem.components) > _MOST_LISTED_COMPONENTS:
        return None
    modules = problem.allowed.among(legal_products(problem.allowed.rules, len(problem.components)))
    modules = modules[~bits.among(modules, pinned)]
    counts = sorted({min(size - len(pinned), len(modules)) for size in sizes if size >= len(pinned)})
    if sum(math.comb(len(modules), count) for count in counts) > LISTED_STOCKS:
        return None
    choices = (chosen for count in counts for chosen in itertools.combinations(range(len(modules)), count))
    return (bits.in_greedy_order(np.concatenate([pinned, modules[list(chosen)]])) for chosen in choices)


def _origin(cost_model: CostModel, stocks: list[Rows], keep: Rows) -> StockCost | None:
    """Choose the stock that a walk sets out from.

    It is the largest feasible one that a walk can take, and among equals the most promising.
    """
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
        self._table = tables.sample_table(problem, tuning.LARGEST_GUIDE)
        guide = tables.make_guide(problem, tables.table_fields(self._table, len(problem.components)), catalogue)
        cap = cost_model.most_changes
        if cap is None and cost_model.costs.changeover:
            cap = limits.STOCK_SIZE  # which never binds, but has changes counted
        self._guide = backend.place(tables.counting_changes(guide, self._core.narrowed(cost_model.today), cap))
        self._singles = tables.split_pinned(catalogue).singles
        self._tiles = backend.tiles(
            problem, self._core.terms, [Table(*problem.table)], sum(bits.to_numbers(self._singles))
        )
        self._rows = np.stack([tables.without_singles(stock, self._singles).ravel()] * 2)
        self._free_size = catalogue.free_size
        move_work = make_schedule(problem, catalogue, population=1).move_work
        self._life = max(
            STEP_RANGES,
            min(STEPS_A_MODULE * self._free_size, MOST_WORK // move_work),
        )

    def finalists(self) -> list[Rows]:
        """Walk, and return the most promising of the best stocks that each range of steps met."""
        rates = self._rates()
        placing = _placing(self._guide.slots + tuning.MOST_EDITS, len(rates.capacities))
        temperature = HEAT * abs(self._origin.floor) / self._free_size
        checks_whole_table = not tables.is_always_feasible(self._core.problem)
        ends = np.linspace(0, self._life, STEP_RANGES + 1).astype(int).tolist()
        met = [self._origin]
        for first, end in itertools.pairwise(ends):
            cancellation.check()
            rates.room_prices[:] = met[-1].room_prices * self._table.unit
            steps = StepRange(first, end, self._life, temperature, checks_whole_table)
            scratch = (thread_scratch().cover, thread_walk())
            anneal_costs(*scratch, self._tiles, self._guide, rates, placing, steps, self._rows)
            met.append(StockCost(self._cost_model, self._whole_stock(self._rows[1])))
        return [each.stock for each in sorted(met[1:], key=lambda each: each.promise)[:FINALISTS]]

    def _rates(self) -> Rates:
        model = self._cost_model
        unit = self._table.unit
        total = int(self._table.weights.sum())
        uses_a_level = 1 + total // TABLED_USES
        flat_costs, component_costs = model.tabled(np.arange(total // uses_a_level + 2) * uses_a_level * unit)
        final_operation = model.final_assembly(unit / model.problem.total_weight)
        capacities = model.capacities // unit
        room_prices = np.zeros(len(capacities))
        changeover = float(model.costs.changeover)
        return Rates(flat_costs, component_costs, uses_a_level, final_operation, capacities, room_prices, changeover)

    def _whole_stock(self, row: Rows) -> Rows:
        modules = row.reshape(-1, self._core.problem.words)
        return self._core.widened(bits.in_greedy_order(np.concatenate([modules, self._singles])))


def _core_around(problem: Problem, stock: Rows, keep: Rows) -> Core:
    """Return a core that holds this stock. The products that are late with it may stay so, and no others."""
    is_late = assemble_greedily(problem.products, problem.weights, stock).late(problem.limit)
    return find_core(problem.with_stock_size(len(stock)), keep, problem.no_modules, stock, is_late)


def _placing(slots: int, sites: int) -> Placing:
    def whole_numbers(count: int) -> bits.Integers:
        return np.zeros(count, np.int64)

    costs = np.zeros((slots, sites))
    return Placing(whole_numbers(slots), whole_numbers(slots), costs, whole_numbers(slots), whole_numbers(sites))
