"""One generation of each walk, by simulated annealing. It is the twin of kernels/hybrid/anneal.cu and acceptance.cuh.

The method is that of Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing" (1983).

A move is accepted if it raises the score by no more than a threshold: the temperature times an exponential draw. Floats
are only multiplied and divided here, which every device rounds alike.
"""

import numpy as np

from ...model.bits import Indices, Integers, Rows
from .. import records, tuning
from ..records import Guide, Populations, Stocks, Walks
from ..tables import LARGEST_THRESHOLD, MARGIN, SINGLES_OPERATIONS, STEPS, UNIT
from .cover import score
from .jit import helper, inlined, kernel
from .lanes import cover_all, keep_lanes, read_products, suits_lanes, try_in_lanes
from .moves import bulk_edit, cross_over, drawn_product, propose
from .rescoring import accept_move, find_affected, read_stock, try_in_planes, try_move, undo_move
from .scratch import CoverScratch
from .sets import (
    DRAW_UNIT,
    Score,
    below,
    copy,
    exponential,
    heads,
    read_score,
    stream_key,
    subkey,
    tournament,
    write_score,
)
from .staging import count_changes, counts_changes, keep_to_the_cap
from .tiles import Tiles, load_stock
from .walk import Walk, read_guide, write_stock


@inlined
def temperature_for(operations: int, singles_operations: int, free_slots: int, heat: int) -> float:
    """Turn a heat into a temperature.

    A heat is a share of what one free module is worth, which follows from the smaller of what the stock saves and what
    is left.
    """
    stock_worth = min(operations, singles_operations - operations)
    stock_worth = max(stock_worth, singles_operations // tuning.LEAST_WORTH_DIVISOR, 1)
    return float(stock_worth) * float(heat) / float(max(free_slots, 1) * DRAW_UNIT * records.FULL_HEAT)


@inlined
def cooled_draw(stream: Rows, steps_left: int, life: int) -> int:
    """Return an exponential draw that shrinks linearly to nothing over a walk's life."""
    return exponential(stream) * steps_left // life


@inlined
def threshold_for(temperature: float, draw: int) -> int:
    """Return by how much a move may raise the operations."""
    return int(min(temperature * float(draw), float(LARGEST_THRESHOLD)))


@inlined
def shortfall_slack(shortfall: int, draw: int) -> int:
    """Return by how much a move may raise the shortfall. A feasible walk stays feasible."""
    if shortfall == 0:
        return 0
    return ((shortfall + tuning.SHORTFALL_FLOOR) * draw) >> tuning.SHORTFALL_SLACK_SHIFT


@kernel
def anneal(
    first: int,
    end: int,
    scratch: tuple[CoverScratch, Walk],
    populations: Populations,
    stocks: Stocks,
    tiles: Tiles,
    guide: Guide,
    active_seeds: Integers,
    walks: Walks,
) -> None:
    """Take each walk some steps on. Its child is the best stock that it met on the way."""
    cover = scratch[0]
    walk = scratch[1][0]
    whole_table = len(tiles.tables) - 1
    read_guide(walk, guide)
    if suits_lanes(walk):
        read_products(walk)
    for item in range(first, end):
        seed = active_seeds[item // walks.per_seed]
        individual = item % walks.per_seed
        reached = walks.stocks[seed[records.SEED_INDEX] * walks.per_seed + individual]
        row = populations.ranking[seed[records.SEED_INDEX], populations.survivors + individual]
        child = stocks.encoded[row].view(np.uint64)
        key = stream_key(seed, individual, records.FOR_ANNEALING)
        walk.stream[0] = key

        _set_out(walk, populations, stocks, guide, seed, individual, reached)
        if suits_lanes(walk):
            cover_all(walk)
        for table in range(walks.last_table + 1):
            write_score(walk.scores, table, _score(cover, tiles, walk, walk.greedy_order, table))
        write_stock(walk, child)
        best = read_score(walk.scores, walks.last_table)
        best_changes = _changes(walk, guide)
        temperature = _temperature(tiles, walk, walks.last_table, seed, individual)
        life = seed[records.WALK_LIFE] * walks.steps
        steps_left = life - seed[records.WALK_AGE] * walks.steps
        evaluations = 1
        accepted = 0
        step = 0
        while step < walks.steps and walk.free_slots:
            walk.stream[0] = subkey(key, step)
            draw = cooled_draw(walk.stream, steps_left - step, life)
            table_reached = 0
            if propose(walk, guide, walk.scores[walks.last_table, records.SHORTFALL] > 0):
                evaluations += 1
                table_reached, is_accepted = _judge_move(cover, tiles, walk, walks.last_table, temperature, draw)
                accepted += is_accepted
            now = read_score(walk.scores, walks.last_table)
            if now < best or (now == best and _changes(walk, guide) < best_changes):
                best = now
                best_changes = _changes(walk, guide)
                write_stock(walk, child)
            step += tiles.tables[table_reached, STEPS]

        write_stock(walk, reached)
        if walks.last_table < whole_table:
            read_stock(walk, guide, child)
            best = _score(cover, tiles, walk, walk.greedy_order, whole_table)
        write_score(stocks.scores, row, best)
        populations.identity[row] = records.UNRECORDED
        populations.events[row] = accepted
        walks.evaluations[item] = evaluations


@inlined
def _set_out(
    walk: Walk, populations: Populations, stocks: Stocks, guide: Guide, seed: Integers, individual: int, reached: Rows
) -> None:
    """Go on from where the walk got to, or begin a new one: from a child of two survivors, or a starting stock."""
    is_new = seed[records.WALK_AGE] == 0
    is_child = is_new and individual < seed[records.CHILDREN]
    ranking = populations.ranking[seed[records.SEED_INDEX]]
    if is_child:
        rank = 0 if individual == 0 else tournament(walk.stream, populations.survivors)
        copy(reached, stocks.encoded[ranking[rank]].view(np.uint64))
    elif is_new:
        is_leading = seed[records.GENERATION] == 0 and individual < min(tuning.LEADING_STARTS, guide.starting_count)
        start = individual if is_leading else below(walk.stream, guide.starting_count)
        copy(reached, guide.starting_stocks[seed[records.FIRST_START] + start])
    read_stock(walk, guide, reached)
    if not is_child or walk.free_slots == 0:
        return
    if heads(walk.stream):
        mate = ranking[below(walk.stream, populations.survivors)]
        cross_over(walk, stocks.encoded[mate].view(np.uint64))
    if walk.edits == 0:
        bulk_edit(walk, drawn_product(walk, guide, False), tuning.SWAP_ODDS_IN_A_CHILD)
    if counts_changes(guide):
        keep_to_the_cap(walk, guide)
    if walk.edits:
        try_move(walk)
        accept_move(walk)


@inlined
def _changes(walk: Walk, guide: Guide) -> int:
    return count_changes(walk, walk.greedy_order) if counts_changes(guide) else 0


@inlined
def _temperature(tiles: Tiles, walk: Walk, last_table: int, seed: Integers, individual: int) -> float:
    heat = seed[records.HEAT] - individual % tuning.HEAT_LADDER * seed[records.HEAT_STEP]
    operations = walk.scores[last_table, records.OPERATIONS] * tiles.tables[last_table, UNIT]
    singles_operations = tiles.tables[len(tiles.tables) - 1, SINGLES_OPERATIONS]
    return temperature_for(operations, singles_operations, walk.free_slots, heat)


@helper
def _score(cover: CoverScratch, tiles: Tiles, walk: Walk, slots: Indices, table: int) -> Score:
    return score(cover, tiles, table, load_stock(cover, tiles, walk.modules, slots[: walk.slots]))


@inlined
def _judge_move(
    cover: CoverScratch, tiles: Tiles, walk: Walk, last_table: int, temperature: float, draw: int
) -> tuple[int, bool]:
    """Accept or undo the staged move. Return the last table that it reached, and whether it was accepted."""
    repairing = walk.scores[last_table, records.SHORTFALL] > 0
    threshold = threshold_for(temperature, draw)
    find_affected(walk)
    more_shortfall, more_operations = try_in_lanes(walk) if suits_lanes(walk) else try_in_planes(walk)
    shortfall = walk.scores[0, records.SHORTFALL] + more_shortfall
    operations = walk.scores[0, records.OPERATIONS] + more_operations
    for table in range(last_table + 1):
        most_operations = walk.scores[table, records.OPERATIONS] + threshold // tiles.tables[table, UNIT]
        if table < last_table:
            most_operations += tiles.tables[table, MARGIN]
        # The trial has scored the guide, but knows nothing of the operations limit.
        must_check_limit = walk.most_modules > 0 and (repairing or operations <= most_operations)
        if table > 0 or must_check_limit:
            shortfall, operations = _score(cover, tiles, walk, walk.trial_order, table)
        write_score(walk.trial_scores, table, (shortfall, operations))
        old_shortfall = walk.scores[table, records.SHORTFALL]
        less_feasible = shortfall > old_shortfall + shortfall_slack(old_shortfall, draw)
        operations_decide = not repairing or (table == last_table and shortfall == old_shortfall)
        if less_feasible or (operations_decide and operations > most_operations):
            undo_move(walk)
            return table, False
    if suits_lanes(walk):
        keep_lanes(walk)
        try_in_planes(walk)
    accept_move(walk)
    for table in range(last_table + 1):
        write_score(walk.scores, table, read_score(walk.trial_scores, table))
    return last_table, True
