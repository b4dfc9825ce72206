"""The steps of a local search with growing weights. Here they are called urgencies, since a weight is demand.

A product that goes on failing gains urgency, until mending it outweighs the harm to others. That is the breakout method
of Morris, "The breakout method for escaping from local minima" (1993). Removing the module of least loss, and then
adding the best for one failing product, follows Gao, Yao, Weise and Li's row weighting local search for set covering
(2015).

The candidates for a step are modules that might help one product, and all lie within that product.
"""

from ...backends.cpu.jit import helper, inlined, kernel
from ...backends.cpu.sets import (
    are_equal,
    below,
    complete,
    copy,
    count_shared,
    has_component,
    heads,
    intersect,
    is_allowed,
    lies_within,
    nth_member,
    one_in,
    overlap,
    size_of,
    take_out,
    toggle_component,
    unite,
)
from ...backends.cpu.vectors import ONE, lowest_one
from ...model.bits import Integers, Rows
from . import tuning
from .state import (
    CANDIDATE,
    CHOSEN,
    LAST_REMOVED,
    LEFT,
    LEFT_WITHOUT,
    NOWHERE,
    UNCOVERED,
    State,
    add_module,
    book,
    find_holders,
    finish_cover,
    penalty_of,
    remove_module,
    rescore,
    slot_goes_before,
)

NO_CANDIDATE = 2**62

_TRIM_END = tuning.JOIN_ODDS + tuning.TRIM_ODDS
_KINDS = _TRIM_END + tuning.SHARE_ODDS


@helper
def choose_module(state: State, index: int) -> int:
    """Leave the best of some candidates that help a product in the row `CHOSEN`. Returns the change in the penalty."""
    candidate = state.scratch[CANDIDATE]
    chosen = state.scratch[CHOSEN]
    copy(chosen, state.scratch[LAST_REMOVED])
    used_count = _find_uncovered(state, index)
    best_change = NO_CANDIDATE
    for _ in range(tuning.CANDIDATES):
        _propose(state, index, used_count)
        size = size_of(candidate)
        may_arrive = _is_new(state, index, size) and is_allowed(state.allowed, candidate)
        if may_arrive and _change_for(state, index, candidate, size) < 0:
            change = _change_for_all(state, candidate, size)
            if change < best_change:
                best_change = change
                copy(chosen, candidate)
    return best_change


@inlined
def _find_uncovered(state: State, index: int) -> int:
    """Leave what no module covers in the row `UNCOVERED`. Returns the number of modules that the product uses."""
    copy(state.scratch[UNCOVERED], state.product_sets[index])
    used_count = 0
    for place in range(state.products[index].held_count):
        held = state.held[index, place]
        if held.pieces_without:
            take_out(state.scratch[UNCOVERED], state.modules[held.slot])
            used_count += 1
    return used_count


@inlined
def _propose(state: State, index: int, used_count: int) -> None:
    candidate = state.scratch[CANDIDATE]
    kind = below(state.stream, _KINDS)
    if kind < tuning.JOIN_ODDS:
        _join_pieces(state, index, used_count)
    else:
        mends_the_stranded = state.products[index].stranded > 0 and heads(state.stream)
        copy(candidate, state.scratch[UNCOVERED] if mends_the_stranded else state.product_sets[index])
        if kind < _TRIM_END:
            _share_with_a_module(state)
        else:
            _share_with_products(state, index)
    complete(state.allowed, candidate)
    if state.allowed.has_module_rules and not is_allowed(state.allowed, candidate):
        _cut_to_allowed(state)
    state.counters[0].work += state.counters[0].work_a_candidate


@helper
def _cut_to_allowed(state: State) -> None:
    """Cut the candidate down to an allowed module.

    As in the hybrid, components join in random order, each with what it requires.
    """
    kept = state.scratch[CANDIDATE]
    rest = state.scratch[LEFT]
    larger = state.scratch[LEFT_WITHOUT]
    copy(rest, kept)
    take_out(kept, rest)
    while size_of(rest) and size_of(kept) < state.allowed.most_components:
        component = nth_member(rest, below(state.stream, size_of(rest)))
        toggle_component(rest, component)
        copy(larger, kept)
        if not has_component(larger, component):
            toggle_component(larger, component)
        complete(state.allowed, larger)
        if is_allowed(state.allowed, larger):
            copy(kept, larger)
        state.counters[0].work += size_of(kept)


@inlined
def _join_pieces(state: State, index: int, used_count: int) -> None:
    """Make a candidate from some of a product's pieces.

    A piece may be drawn twice, so that a stranded component can also be stocked alone.
    """
    candidate = state.scratch[CANDIDATE]
    take_out(candidate, candidate)
    piece_count = 2
    while one_in(state.stream, tuning.FURTHER_PIECE_ONE_IN):
        piece_count += 1
    for _ in range(piece_count):
        piece = below(state.stream, state.products[index].pieces)
        if piece < used_count:
            unite(candidate, state.modules[_nth_used_slot(state, index, piece)])
        else:
            component = nth_member(state.scratch[UNCOVERED], piece - used_count)
            if not has_component(candidate, component):
                toggle_component(candidate, component)


@inlined
def _nth_used_slot(state: State, index: int, position: int) -> int:
    place = -1
    while position >= 0:
        place += 1
        position -= state.held[index, place].pieces_without > 0
    return int(state.held[index, place].slot)


@inlined
def _share_with_a_module(state: State) -> None:
    """Cut the candidate to what it shares with the nearest module, which has most inside it and least outside."""
    candidate = state.scratch[CANDIDATE]
    module_count = state.counters[0].module_count
    nearest = NOWHERE
    best_fit = -NO_CANDIDATE
    for _ in range(min(tuning.NEIGHBOUR_TRIES, module_count)):
        slot = state.stocked[below(state.stream, module_count)]
        inside = count_shared(state.modules[slot], candidate)
        outside = state.slots[slot].size - inside
        if inside > 1 and outside > 0 and inside - outside > best_fit:
            nearest = slot
            best_fit = inside - outside
    if nearest != NOWHERE:
        intersect(candidate, state.modules[nearest])
    else:
        take_out(candidate, candidate)


@inlined
def _share_with_products(state: State, index: int) -> None:
    if one_in(state.stream, tuning.NO_PARTNER_ONE_IN):
        return
    for _ in range(1 + below(state.stream, tuning.MOST_PARTNERS)):
        intersect(state.scratch[CANDIDATE], state.product_sets[_partner(state, index)])


@inlined
def _partner(state: State, index: int) -> int:
    """Draw a few products, and return the one that has most of the candidate.

    If none has two components of it, return the product itself.
    """
    failing_count = state.counters[0].failing_count
    draws_failing = failing_count > 1 and below(state.stream, 100) < tuning.FAILING_PARTNER_PERCENT
    closest = index
    most_shared = 1
    for _ in range(1 + below(state.stream, min(tuning.NEIGHBOUR_TRIES, len(state.products)))):
        if draws_failing:
            other = int(state.failing[below(state.stream, failing_count)])
        else:
            other = below(state.stream, len(state.products))
        shared = count_shared(state.scratch[CANDIDATE], state.product_sets[other])
        if other != index and shared > most_shared:
            closest = other
            most_shared = shared
    return closest


@inlined
def _is_new(state: State, index: int, size: int) -> bool:
    """Tell whether the candidate is neither stocked, nor just removed, nor chosen already."""
    candidate = state.scratch[CANDIDATE]
    if size == 0 or (size == 1 and not overlap(candidate, state.no_single)):
        return False
    for place in range(state.products[index].held_count):
        slot = state.held[index, place].slot
        if state.slots[slot].size == size and lies_within(candidate, state.modules[slot]):
            return False
    return not are_equal(candidate, state.scratch[LAST_REMOVED]) and not are_equal(candidate, state.scratch[CHOSEN])


@inlined
def _change_for(state: State, index: int, module: Rows, size: int) -> int:
    """Return the change in the penalty of a product that holds the module, if that were stocked."""
    product = state.products[index]
    state.counters[0].work += product.held_count + tuning.HOLDER_OVERHEAD
    left = state.scratch[LEFT]
    copy(left, state.product_sets[index])
    pieces = product.size - (size - 1)
    place = 0
    while place < product.held_count and slot_goes_before(state, state.held[index, place].slot, module, size):
        held = state.held[index, place]
        if held.pieces_without:
            if overlap(state.modules[held.slot], module):
                return 0  # the module would not be used
            take_out(left, state.modules[held.slot])
            pieces -= state.slots[held.slot].size - 1
        place += 1
    take_out(left, module)
    pieces, stranded = finish_cover(state, index, place, left, pieces)
    return penalty_of(product, pieces, stranded) - penalty_of(product, product.pieces, product.stranded)


@inlined
def _change_for_all(state: State, module: Rows, size: int) -> int:
    """Estimate the change in all penalties, from a systematic sample of the failing holders and another of the sound
    ones.
    """
    find_holders(state, module)
    failing_holders = count_shared(state.holders, state.failing_plane)
    sound_holders = size_of(state.holders) - failing_holders
    failing_stride = 1 + failing_holders // tuning.SAMPLED_FAILING_HOLDERS
    sound_stride = 1 + sound_holders // tuning.SAMPLED_HOLDERS
    state.counters[0].work += (failing_holders + sound_holders + len(state.holders)) // 2
    change = 0
    for takes_failing in (True, False):
        stride = failing_stride if takes_failing else sound_stride
        change += stride * _change_for_sample(state, module, size, takes_failing, stride)
    return change


@inlined
def _change_for_sample(state: State, module: Rows, size: int, takes_failing: bool, stride: int) -> int:
    change = 0
    to_skip = below(state.stream, stride)
    for word in range(len(state.holders)):
        failing = state.failing_plane[word]
        holders = state.holders[word] & (failing if takes_failing else ~failing)
        while holders:
            if to_skip == 0:
                change += _change_for(state, 64 * word + lowest_one(holders), module, size)
                to_skip = stride
            to_skip -= 1
            holders &= holders - ONE
    return change


@kernel
def set_limits(state: State, indices: Integers, most_pieces: Integers) -> None:
    """Set some products' limits, and rescore them.

    This also scores products for the first time, when they have no penalty to take back.
    """
    for at in range(len(indices)):
        book(state, indices[at], -1)
        state.products[indices[at]].most_pieces = most_pieces[at]
        rescore(state, indices[at])


@kernel
def take_steps(
    state: State, arrivals: Rows, draws: Integers, wanted: int, last_step: int, most_work: int, halving: int
) -> int:
    """Stock the `arrivals`, and then search. Return how many of them were stocked before some list was full.

    With no `draws`, it shrinks a feasible stock to `wanted` modules. With some, it lowers their penalty at that size.
    One kernel does all three, because each would otherwise compile the same helpers again.
    """
    counters = state.counters[0]
    stocked = 0
    while stocked < len(arrivals) and not counters.has_a_full_list:
        add_module(state, arrivals[stocked])
        stocked += 1
    while counters.step < last_step and counters.work < most_work and not counters.has_a_full_list:
        if len(draws):
            _improve(state, draws[below(state.stream, len(draws))], wanted)
        elif counters.fewest_modules <= wanted:
            break
        elif counters.failing_count == 0:
            _record_and_shrink(state)
        else:
            _repair(state, halving)
        counters.step += 1
    return stocked


@inlined
def _record_and_shrink(state: State) -> None:
    counters = state.counters[0]
    if counters.module_count < counters.fewest_modules:
        counters.fewest_modules = counters.module_count
        for place in range(counters.module_count):
            copy(state.smallest[place], state.modules[state.stocked[place]])
        counters.work += counters.module_count
    _remove_least_needed(state, counters.step)


@inlined
def _repair(state: State, steps_a_halving: int) -> None:
    """Take one step towards feasibility.

    It only adds until the stock is just smaller than the smallest so far, and from then on it swaps.
    """
    counters = state.counters[0]
    is_swapping = counters.module_count + 1 >= counters.fewest_modules
    if is_swapping:
        _remove_least_needed(state, counters.step - tuning.TABU_STEPS)
    if counters.failing_count == 0 or counters.module_count + 1 >= counters.fewest_modules:
        return
    index = int(state.failing[below(state.stream, counters.failing_count)])
    if choose_module(state, index) != NO_CANDIDATE:
        add_module(state, state.scratch[CHOSEN])
    else:
        state.scratch[LAST_REMOVED] = 0  # it may be the only module that helps
    if is_swapping and counters.step % tuning.STEPS_A_RAISE == 0:
        _raise_urgencies(state)
    if is_swapping and counters.step % steps_a_halving == 0:
        _halve_urgencies(state)


@inlined
def _improve(state: State, index: int, size: int) -> None:
    """Add a module, and if there is then one too many, remove one. Undo both unless the penalty falls."""
    counters = state.counters[0]
    before = counters.penalty
    if choose_module(state, index) >= 0:
        return
    arrived = add_module(state, state.scratch[CHOSEN])
    is_swap = counters.module_count > size
    if is_swap:
        _remove_least_needed(state, counters.step)
    has_left_again = state.slots[arrived].place >= counters.module_count
    if has_left_again or (counters.failing_count == 0 and counters.penalty <= before):
        return
    remove_module(state, arrived)
    if is_swap:
        add_module(state, state.scratch[LAST_REMOVED])


@helper
def _remove_least_needed(state: State, latest_arrival: int) -> None:
    """Remove the free module of least loss, among those that arrived by that step if there are any.

    Among equals, the oldest goes.
    """
    counters = state.counters[0]
    leaving = NOWHERE
    lowest = (True, NO_CANDIDATE, 0)
    for place in range(counters.pinned_count, counters.module_count):
        slot = state.slots[state.stocked[place]]
        key = (slot.arrival_step > latest_arrival, slot.loss, slot.arrival_step)
        if key < lowest:
            leaving = state.stocked[place]
            lowest = key
    counters.work += counters.module_count
    if leaving != NOWHERE:
        copy(state.scratch[LAST_REMOVED], state.modules[leaving])
        remove_module(state, leaving)


@inlined
def _raise_urgencies(state: State) -> None:
    for place in range(state.counters[0].failing_count):
        index = int(state.failing[place])
        _set_urgency(state, index, state.products[index].urgency + 1)


@inlined
def _halve_urgencies(state: State) -> None:
    """Halve every urgency, so that what was hard long ago is forgotten."""
    for index in range(len(state.products)):
        if state.products[index].urgency > 1:
            _set_urgency(state, index, (state.products[index].urgency + 1) // 2)
    state.counters[0].work += len(state.products)


@inlined
def _set_urgency(state: State, index: int, urgency: int) -> None:
    book(state, index, -1)
    state.products[index].urgency = urgency
    book(state, index, 1)
