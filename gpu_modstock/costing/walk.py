"""Simulated annealing against an estimate of the cost, with the hybrid's moves."""

from typing import NamedTuple

import numpy as np

from ..backends.cpu.cover.loading import load_stock
from ..backends.cpu.cover.scoring import score
from ..backends.cpu.cover.tiles import Tiles
from ..backends.cpu.hybrid.acceptance import cooled_draw
from ..backends.cpu.hybrid.changes import count_changes
from ..backends.cpu.hybrid.moves import propose
from ..backends.cpu.hybrid.planes import read_stock
from ..backends.cpu.hybrid.rescoring import accept_move, try_move, undo_move
from ..backends.cpu.hybrid.walk import Walk, read_guide, write_stock
from ..backends.cpu.shared.scratch import CoverScratch
from ..backends.records import SHORTFALL, Guide
from ..compiled.decorators import helper, inlined, kernel
from ..compiled.streams import DRAW_UNIT, subkey
from ..model.bits import Indices, Integers, Reals, Rows
from ..tuning.costing import TUNING

# Keeps these random streams apart from the generations' and the exact finish's.
_COST_KEY = np.uint64(2)
_NO_MODULE = -1

Estimate = tuple[int, float]
"""The load that finds no room, and the cost. They are compared in that order."""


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
    """Working memory: by slot, then by assembled module, then by site."""

    uses: Integers
    loads: Integers
    costs: Reals
    sites: Integers
    room: Integers


class Leg(NamedTuple):
    """A stretch of a walk of `life` steps."""

    first_step: int
    end_step: int
    life: int
    temperature: float
    checks_whole_table: bool
    """Whether a move can make the stock infeasible in a way that the guide does not show."""


@kernel
def anneal_costs(
    cover: CoverScratch, walks: Walk, tiles: Tiles, guide: Guide, rates: Rates, placing: Placing, leg: Leg, rows: Rows
) -> None:
    """Walk on from the feasible stock in `rows[0]`. Leaves where it got to there, and its best in `rows[1]`."""
    walk = walks[0]
    read_guide(walk, guide)
    read_stock(walk, guide, rows[0])
    write_stock(walk, rows[1])
    walk.stream[0] = subkey(_COST_KEY, leg.first_step)
    walk.changes = 0
    standing = _estimate(walk, walk.greedy_order, rates, placing)
    best = standing
    for step in range(leg.first_step, leg.end_step):
        threshold = leg.temperature * cooled_draw(walk.stream, leg.life - step, leg.life) / DRAW_UNIT
        if not propose(walk, guide, standing[0] > 0):
            continue
        more_shortfall, _ = try_move(walk)
        trial = _estimate(walk, walk.trial_order, rates, placing)
        passes = more_shortfall <= 0 and trial <= (standing[0], standing[1] + threshold)
        if passes and leg.checks_whole_table:
            stock = load_stock(cover, tiles, walk.modules, walk.trial_order[: walk.slots])
            passes = score(cover, tiles, len(tiles.tables) - 1, stock)[SHORTFALL] == 0
        if not passes:
            undo_move(walk)
            continue
        accept_move(walk)
        standing = trial
        if standing < best:
            best = standing
            write_stock(walk, rows[1])
    write_stock(walk, rows[0])


@helper
def _estimate(walk: Walk, order: Indices, rates: Rates, placing: Placing) -> Estimate:
    """Of the stock in that order, with the changes of any move under trial. The cost lacks a constant."""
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
    if count <= TUNING.few_modules:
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
    """Where a module costs least, with the price of the room that it takes; and that cost."""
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
    """The Lagrangian relaxation of the capacities."""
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
    """Each module at its best site; then out of sites that are too full, and back where there is room again."""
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
    """Of a module to a site with room, which relieves a full site or saves money: the cheapest for its load."""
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
