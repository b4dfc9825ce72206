"""Modules that might help one product, and what each would do to the penalty. All lie within that product."""

from ..compiled.allowed import complete, is_allowed
from ..compiled.decorators import helper, inlined
from ..compiled.sets import (
    are_equal,
    copy,
    count_shared,
    has_component,
    intersect,
    lies_within,
    nth_member,
    overlap,
    size_of,
    take_out,
    toggle_component,
    unite,
)
from ..compiled.streams import below, heads, one_in
from ..compiled.vectors import ONE, lowest_one
from ..model.bits import Rows
from ..tuning.takt import TUNING
from .penalties import find_holders, finish_cover, penalty_of, slot_goes_before
from .state import CANDIDATE, CHOSEN, LAST_REMOVED, LEFT, LEFT_WITHOUT, NOWHERE, UNCOVERED, State

NO_CANDIDATE = 2**62

_TRIM_END = TUNING.join_odds + TUNING.trim_odds
_KINDS = _TRIM_END + TUNING.share_odds


@helper
def choose_module(state: State, index: int) -> int:
    """Leave the best of some candidates that help a product in the row `CHOSEN`. Returns the change in the penalty."""
    candidate = state.scratch[CANDIDATE]
    chosen = state.scratch[CHOSEN]
    copy(chosen, state.scratch[LAST_REMOVED])
    used_count = _find_uncovered(state, index)
    best_change = NO_CANDIDATE
    for _ in range(TUNING.candidates):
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
    if kind < TUNING.join_odds:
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
    """As the hybrid does: the components in random order, each with what it requires, wherever that is allowed."""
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
    """A piece may be drawn twice, so that a stranded component can also be stocked alone."""
    candidate = state.scratch[CANDIDATE]
    take_out(candidate, candidate)
    piece_count = 2
    while one_in(state.stream, TUNING.further_piece_one_in):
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
    """With the one that comes nearest to fitting: it has most inside the candidate, and least outside."""
    candidate = state.scratch[CANDIDATE]
    module_count = state.counters[0].module_count
    nearest = NOWHERE
    best_fit = -NO_CANDIDATE
    for _ in range(min(TUNING.neighbour_tries, module_count)):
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
    if one_in(state.stream, TUNING.no_partner_one_in):
        return
    for _ in range(1 + below(state.stream, TUNING.most_partners)):
        intersect(state.scratch[CANDIDATE], state.product_sets[_partner(state, index)])


@inlined
def _partner(state: State, index: int) -> int:
    """Of a few products drawn, the one that has most of the candidate. The product itself if none has two."""
    failing_count = state.counters[0].failing_count
    draws_failing = failing_count > 1 and below(state.stream, 100) < TUNING.failing_partner_percent
    closest = index
    most_shared = 1
    for _ in range(1 + below(state.stream, min(TUNING.neighbour_tries, len(state.products)))):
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
    """Neither stocked, nor just removed, nor chosen already."""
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
    """In the penalty of a product that holds the module, if it were stocked."""
    product = state.products[index]
    state.counters[0].work += product.held_count + TUNING.holder_overhead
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
    """Estimated from a systematic sample of the failing holders, and another of the sound ones."""
    find_holders(state, module)
    failing_holders = count_shared(state.holders, state.failing_plane)
    sound_holders = size_of(state.holders) - failing_holders
    failing_stride = 1 + failing_holders // TUNING.sampled_failing_holders
    sound_stride = 1 + sound_holders // TUNING.sampled_holders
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
