"""One generation of each walk. Twin of kernels/hybrid/anneal.cu."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.modules import assign
from ....model.bits import Genes, Integers, Rows
from ...annealing_tables import FULL_HEAT, LARGEST_ALLOWANCE
from ...records import (
    AGE,
    CHILDREN,
    COST,
    FOR_ANNEALING,
    GENERATION,
    HEAT,
    LIFE,
    SHORTFALL,
    SLOT,
    Guide,
    Pool,
    Stocks,
    Walks,
)
from ...tiling import MARGIN, SINGLES_COST, UNIT, WORK
from ..cover.layout import lay_out
from ..cover.scoring import score
from ..cover.tiles import Tiles
from ..shared.scratch import CoverScratch
from ..shared.streams import below, exponential, favour_low, stream_key, subkey
from .moves import drawn_product, edit_family, graft, propose
from .rescoring import keep, read_stock, try_move, undo
from .walk import Walk, read_guide, write_stock


@kernel
def anneal(
    first: int,
    end: int,
    scratch: tuple[CoverScratch, Walk],
    pool: Pool,
    stocks: Stocks,
    tiles: Tiles,
    guide: Guide,
    lanes: Integers,
    walks: Walks,
) -> None:
    """Take each walk some steps on. Its child is the best stock that it met on the way."""
    cover = scratch[0]
    walk = scratch[1][0]
    whole = len(tiles.tables) - 1
    depth = walks.depth
    read_guide(walk, guide)
    for item in range(first, end):
        lane = lanes[item // walks.per_seed]
        individual = item % walks.per_seed
        row = pool.order[lane[SLOT], pool.survivors + individual]
        reached = walks.stocks[lane[SLOT] * walks.per_seed + individual]
        child = stocks.genes[row].view(np.uint64)
        walk.stream[0] = key = stream_key(lane, individual, FOR_ANNEALING)
        _set_out(walk, pool, stocks, guide, lane, individual, reached)
        for table in range(depth + 1):
            walk.scores[table, SHORTFALL], walk.scores[table, COST] = _score(cover, tiles, walk, walk.order, table)
        best = walk.scores[depth, SHORTFALL], walk.scores[depth, COST]
        write_stock(walk, child)

        # The walks of a seed are a ladder of heats, because no one heat suits every problem.
        heat = lane[HEAT] * (4 - individual % 4) // 4
        degree = temperature(best[1] * tiles.tables[depth, UNIT], tiles.tables[whole, SINGLES_COST], walk.free, heat)
        life = lane[LIFE] * walks.steps
        lived = lane[AGE] * walks.steps
        step = 0
        evaluations = 1
        while step < walks.steps and walk.free:
            walk.stream[0] = subkey(key, step)
            luck = exponential(walk.stream) * (life - lived - step) // life
            passed = 0
            if propose(walk, guide, walk.scores[depth, SHORTFALL] > 0):
                evaluations += 1
                passed = _tables_passed(cover, tiles, walk, depth, luck, allowance(degree, luck))
                _settle(walk, depth, passed > depth)
            if (walk.scores[depth, SHORTFALL], walk.scores[depth, COST]) < best:
                best = walk.scores[depth, SHORTFALL], walk.scores[depth, COST]
                write_stock(walk, child)
            step += tiles.tables[min(passed, depth), WORK]
        write_stock(walk, reached)
        if depth < whole:
            read_stock(walk, guide, child)
            best = _score(cover, tiles, walk, walk.order, whole)
        stocks.scores[row, SHORTFALL], stocks.scores[row, COST] = best
        pool.identity[row] = -1
        walks.tried[item] = evaluations


@inlined
def _set_out(
    walk: Walk, pool: Pool, stocks: Stocks, guide: Guide, lane: Integers, individual: int, reached: Rows
) -> None:
    """Go on from where the walk got to, or begin a new one: a child of two survivors, or a template."""
    is_new = lane[AGE] == 0
    is_child = individual < lane[CHILDREN]
    order = pool.order[lane[SLOT]]
    if is_new and is_child:
        parent = order[favour_low(walk.stream, pool.survivors) if individual else 0]
        assign(reached, stocks.genes[parent].view(np.uint64))
    elif is_new:
        leads = lane[GENERATION] == 0 and individual < min(2, guide.template_count)
        assign(reached, guide.templates[individual if leads else below(walk.stream, guide.template_count)])
    read_stock(walk, guide, reached)
    if is_new and is_child and walk.free:
        if below(walk.stream, 2):
            graft(walk, stocks.genes[order[below(walk.stream, pool.survivors)]].view(np.uint64))
        if walk.edits == 0:
            edit_family(walk, drawn_product(walk, guide, False), 8)
        if walk.edits:
            try_move(walk)
            keep(walk)


@inlined
def temperature(cost: int, singles_cost: int, free: int, heat: int) -> float:
    """What one unit of luck may cost. Floats are only multiplied and divided here, which every device rounds alike."""
    worth = max(min(cost, singles_cost - cost), singles_cost // 64, 1)
    return float(worth) * float(heat) / float(max(free, 1) * 256 * FULL_HEAT)


@inlined
def allowance(heat: float, luck: int) -> int:
    """By how much a move may raise the cost."""
    return int(min(heat * float(luck), float(LARGEST_ALLOWANCE)))


@inlined
def shortfall_slack(shortfall: int, luck: int) -> int:
    """By how much a move may raise the shortfall. A feasible walk stays feasible."""
    return (shortfall + 16) * luck >> 13 if shortfall else 0


@helper
def _score(cover: CoverScratch, tiles: Tiles, walk: Walk, order: Genes, table: int) -> tuple[int, int]:
    return score(cover, tiles, table, lay_out(cover, tiles, walk.modules, order[: walk.slots]))


@inlined
def _tables_passed(cover: CoverScratch, tiles: Tiles, walk: Walk, depth: int, luck: int, allowed: int) -> int:
    """Most moves fail on the guide, which is the first table. The table at `depth` has the last word."""
    repairing = walk.scores[depth, SHORTFALL] > 0
    more_shortfall, more_cost = try_move(walk)
    shortfall = walk.scores[0, SHORTFALL] + more_shortfall
    cost = walk.scores[0, COST] + more_cost
    for table in range(depth + 1):
        before = walk.scores[table, SHORTFALL]
        limit = walk.scores[table, COST] + allowed // tiles.tables[table, UNIT]
        limit += tiles.tables[table, MARGIN] if table < depth else 0
        if table > 0 or (walk.most_modules and (repairing or cost <= limit)):
            shortfall, cost = _score(cover, tiles, walk, walk.trial_order, table)
        walk.trial_scores[table, SHORTFALL] = shortfall
        walk.trial_scores[table, COST] = cost
        cost_decides = not repairing or (table == depth and shortfall == before)
        if shortfall > before + shortfall_slack(before, luck) or (cost_decides and cost > limit):
            return table
    return depth + 1


@inlined
def _settle(walk: Walk, depth: int, accepted: bool) -> None:
    if not accepted:
        undo(walk)
        return
    keep(walk)
    for table in range(depth + 1):
        walk.scores[table, SHORTFALL] = walk.trial_scores[table, SHORTFALL]
        walk.scores[table, COST] = walk.trial_scores[table, COST]
