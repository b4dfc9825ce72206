"""The state of the compiled search: each product's greedy cover and penalty, and each module's loss.

All are kept up to date as the stock changes. Each product lists the stocked modules that it holds, in greedy order.

A product's penalty is for its pieces, and if it fails, also for its *trouble*: the components that it strands and the
pieces over its limit. The second part is multiplied by the product's urgency.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backends.cpu.jit import aligned, aligned_zeros, helper, inlined
from ...backends.cpu.sets import (
    copy,
    count_shared,
    goes_before,
    intersect,
    lies_within,
    size_of,
    take_out,
    toggle_component,
)
from ...backends.cpu.vectors import ONE, WORDS, lowest_one
from ...base import limits
from ...model import bits
from ...model.bits import Indices, Rows
from ...model.problem import Problem
from ...model.rules import AllowedRows
from . import tuning

Records = NDArray[Any]
Record = Any

NO_LIMIT = limits.COMPONENTS
"""The `most_pieces` of a product that has no limit."""
NOWHERE = -1

# The rows of `scratch`.
LEFT, LEFT_WITHOUT, CANDIDATE, CHOSEN, LAST_REMOVED, UNCOVERED, SCRATCH_ROWS = range(7)

# A product's pieces are its modules and the components that they leave. Those with no single are stranded.
PRODUCT = np.dtype(
    [
        ("size", np.int32),
        ("held_count", np.int32),
        ("pieces", np.int32),
        ("stranded", np.int32),
        ("most_pieces", np.int32),
        ("place_among_failing", np.int32),
        ("piece_penalty", np.int64),
        ("urgency", np.int64),
    ],
    align=True,
)
# A module that a product holds. If the product uses it: how it would fare without. Otherwise, no pieces.
HELD = np.dtype([("slot", np.int16), ("pieces_without", np.int16), ("stranded_without", np.int16)], align=True)
# `loss` is what the penalty would rise by without the module.
SLOT = np.dtype(
    [("size", np.int32), ("place", np.int32), ("loss", np.int64), ("arrival_step", np.int64)],
    align=True,
)
# Modules are counted without the pinned singles. The first `pinned_count` slots hold the other pinned modules.
COUNTERS = np.dtype(
    [
        ("module_count", np.int64),
        ("pinned_count", np.int64),
        ("failing_count", np.int64),
        ("penalty", np.int64),
        ("fewest_modules", np.int64),
        ("step", np.int64),
        ("work", np.int64),
        ("work_a_candidate", np.int64),
        ("can_strand", np.bool_),
        ("has_a_full_list", np.bool_),
    ],
    align=True,
)


class State(NamedTuple):
    counters: Records
    stream: Rows
    products: Records
    product_sets: Rows
    planes: Rows
    """Components x words: the products that have each."""
    held: Records
    """Products x capacity."""
    failing: Indices
    failing_plane: Rows
    holders: Rows
    """A plane to work in."""
    slots: Records
    modules: Rows
    """The module in each slot."""
    stocked: Indices
    """All the slots, with those in use first."""
    smallest: Rows
    """The modules of the smallest feasible stock so far."""
    no_single: Rows
    """The components that have no pinned single."""
    allowed: AllowedRows
    scratch: Rows


def make_state(problem: Problem, products: Rows, pinned_singles: Rows, slot_count: int) -> State:
    """Make a state with no module stocked yet, and no product scored."""
    component_count = len(problem.components)
    planes = _as_vectors(
        np.concatenate([bits.pack(each[None]) for each in bits.columns(products, range(component_count))])
    )
    records = np.zeros(len(products), PRODUCT)
    records["size"] = bits.sizes(products)
    records["place_among_failing"] = NOWHERE
    slots = np.zeros(slot_count, SLOT)
    slots["place"] = np.arange(slot_count)
    counters = np.zeros(1, COUNTERS)
    counters["work_a_candidate"] = 2 * tuning.NEIGHBOUR_TRIES + (component_count if problem.allowed.requirements else 0)
    counters["can_strand"] = len(pinned_singles) < component_count
    return State(
        counters=counters,
        stream=aligned_zeros(1, np.uint64),
        products=records,
        product_sets=np.array(products),
        planes=planes,
        held=np.zeros((len(products), tuning.FIRST_HELD_CAPACITY), HELD),
        failing=np.zeros(len(products), np.int32),
        failing_plane=aligned_zeros(planes.shape[1], np.uint64),
        holders=aligned_zeros(planes.shape[1], np.uint64),
        slots=slots,
        modules=aligned_zeros((slot_count, problem.words), np.uint64),
        stocked=np.arange(slot_count, dtype=np.int32),
        smallest=aligned_zeros((slot_count, problem.words), np.uint64),
        no_single=~bits.union(pinned_singles),
        allowed=problem.allowed.rows,
        scratch=aligned_zeros((SCRATCH_ROWS, problem.words), np.uint64),
    )


def with_longer_lists(state: State) -> State:
    """Double the length of the products' lists. Compiled code cannot allocate, so it stops when one is full."""
    state.counters["has_a_full_list"] = False
    return state._replace(held=np.concatenate([state.held, np.zeros_like(state.held)], axis=1, dtype=HELD))


def _as_vectors(rows: Rows) -> Rows:
    return aligned(np.pad(rows, ((0, 0), (0, -rows.shape[1] % WORDS))))


@inlined
def trouble_of(product: Record, pieces: int, stranded: int) -> int:
    return int(stranded + max(pieces - product.most_pieces, 0))


@inlined
def penalty_of(product: Record, pieces: int, stranded: int) -> int:
    penalty = product.piece_penalty * pieces
    trouble = trouble_of(product, pieces, stranded)
    if trouble:
        penalty += product.urgency * tuning.TROUBLE_FACTOR * (trouble + 1)
    return int(penalty)


@inlined
def finish_cover(state: State, index: int, first: int, left: Rows, pieces: int) -> tuple[int, int]:
    """Go on with a product's greedy cover from a place in its list. Returns the pieces, and how many are stranded."""
    held = state.held[index]
    for place in range(first, state.products[index].held_count):
        slot = np.uint64(held[place].slot)
        if lies_within(state.modules[slot], left):
            take_out(left, state.modules[slot])
            pieces -= state.slots[slot].size - 1
    stranded = count_shared(left, state.no_single) if state.counters[0].can_strand else 0
    return pieces, stranded


@inlined
def slot_goes_before(state: State, slot: int, module: Rows, size: int) -> bool:
    return goes_before(state.modules[slot], state.slots[slot].size, module, size, len(module))


@inlined
def book(state: State, index: int, sign: int) -> None:
    """Add a product to the penalty and to its modules' losses, or with a sign of -1, take it out of them."""
    product = state.products[index]
    penalty = penalty_of(product, product.pieces, product.stranded)
    state.counters[0].penalty += sign * penalty
    for place in range(product.held_count):
        held = state.held[index, place]
        if held.pieces_without:
            rise = penalty_of(product, held.pieces_without, held.stranded_without) - penalty
            state.slots[held.slot].loss += sign * rise
    state.counters[0].work += product.held_count + tuning.HOLDER_OVERHEAD


@inlined
def rescore(state: State, index: int) -> None:
    """Cover a product that is not booked, and again without each module that it uses. Then book it."""
    product = state.products[index]
    left = state.scratch[LEFT]
    left_without = state.scratch[LEFT_WITHOUT]
    copy(left, state.product_sets[index])
    pieces = int(product.size)
    for place in range(product.held_count):
        held = state.held[index, place]
        held.pieces_without = 0
        if lies_within(state.modules[held.slot], left):
            copy(left_without, left)
            held.pieces_without, held.stranded_without = finish_cover(state, index, place + 1, left_without, pieces)
            take_out(left, state.modules[held.slot])
            pieces -= state.slots[held.slot].size - 1
            state.counters[0].work += product.held_count - place
    product.pieces = pieces
    product.stranded = count_shared(left, state.no_single)
    _list_if_failing(state, index)
    book(state, index, 1)


@inlined
def _list_if_failing(state: State, index: int) -> None:
    counters = state.counters[0]
    product = state.products[index]
    fails = trouble_of(product, product.pieces, product.stranded) > 0
    if fails == (product.place_among_failing != NOWHERE):
        return
    toggle_component(state.failing_plane, index)
    if fails:
        product.place_among_failing = counters.failing_count
        state.failing[counters.failing_count] = index
        counters.failing_count += 1
    else:
        counters.failing_count -= 1
        last = state.failing[counters.failing_count]
        state.failing[product.place_among_failing] = last
        state.products[last].place_among_failing = product.place_among_failing
        product.place_among_failing = NOWHERE


@inlined
def find_holders(state: State, module: Rows) -> None:
    """Leave the products that hold a module in `state.holders`."""
    is_first = True
    for word in range(len(module)):
        members = module[word]
        while members:
            plane = state.planes[64 * word + lowest_one(members)]
            members &= members - ONE
            if is_first:
                copy(state.holders, plane)
            else:
                intersect(state.holders, plane)
            is_first = False
            state.counters[0].work += 1 + len(plane) // 16


@helper
def add_module(state: State, module: Rows) -> int:
    """Stock a module, and return its slot."""
    counters = state.counters[0]
    slot = state.stocked[counters.module_count]
    counters.module_count += 1
    copy(state.modules[slot], module)
    state.slots[slot].size = size_of(module)
    state.slots[slot].arrival_step = counters.step
    _update_holders(state, slot)
    return int(slot)


@helper
def remove_module(state: State, slot: int) -> None:
    counters = state.counters[0]
    counters.module_count -= 1
    last = state.stocked[counters.module_count]
    place = state.slots[slot].place
    state.stocked[place] = last
    state.slots[last].place = place
    state.stocked[counters.module_count] = slot
    state.slots[slot].place = counters.module_count
    _update_holders(state, slot)


@helper
def _update_holders(state: State, slot: int) -> None:
    """Rescore the products that hold a module, after it has come into the stock or left it."""
    is_arriving = state.slots[slot].place < state.counters[0].module_count
    find_holders(state, state.modules[slot])
    for word in range(len(state.holders)):
        holders = state.holders[word]
        while holders:
            index = 64 * word + lowest_one(holders)
            holders &= holders - ONE
            book(state, index, -1)
            if is_arriving:
                _insert(state, index, slot)
            else:
                _delete(state, index, slot)
            rescore(state, index)


@inlined
def _insert(state: State, index: int, slot: int) -> None:
    product = state.products[index]
    held = state.held[index]
    place = int(product.held_count)
    while place > 0 and not slot_goes_before(state, held[place - 1].slot, state.modules[slot], state.slots[slot].size):
        held[place].slot = held[place - 1].slot
        place -= 1
    held[place].slot = slot
    product.held_count += 1
    if product.held_count == len(held):
        state.counters[0].has_a_full_list = True


@inlined
def _delete(state: State, index: int, slot: int) -> None:
    product = state.products[index]
    held = state.held[index]
    product.held_count -= 1
    is_past_it = False
    for place in range(product.held_count):
        is_past_it |= held[place].slot == slot
        if is_past_it:
            held[place].slot = held[place + 1].slot
