"""The steps of a local search with growing weights. Here they are called urgencies, since a weight is demand.

A product that goes on failing gains urgency, until mending it outweighs the harm to others. That is the breakout method
of Morris, "The breakout method for escaping from local minima" (1993). Removing the module of least loss, and then
adding the best for one failing product, follows Gao, Yao, Weise and Li's row weighting local search for set covering
(2015).
"""

from ..compiled.decorators import helper, inlined, kernel
from ..compiled.sets import copy
from ..compiled.streams import below
from ..model.bits import Integers, Rows
from ..tuning.takt import TUNING
from .candidates import NO_CANDIDATE, choose_module
from .penalties import add_module, book, remove_module, rescore
from .state import CHOSEN, LAST_REMOVED, NOWHERE, State


@kernel
def set_limits(state: State, indices: Integers, most_pieces: Integers) -> None:
    """Also scores products for the first time: one with no pieces yet has no penalty to take back."""
    for at in range(len(indices)):
        book(state, indices[at], -1)
        state.products[indices[at]].most_pieces = most_pieces[at]
        rescore(state, indices[at])


@kernel
def take_steps(
    state: State, arrivals: Rows, draws: Integers, wanted: int, last_step: int, most_work: int, halving: int
) -> int:
    """Stock the `arrivals`, and then search. Returns how many of them were stocked before some list was full.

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
    """It only adds, until the stock is just smaller than the smallest so far. From then on it swaps."""
    counters = state.counters[0]
    is_swapping = counters.module_count + 1 >= counters.fewest_modules
    if is_swapping:
        _remove_least_needed(state, counters.step - TUNING.tabu_steps)
    if counters.failing_count == 0 or counters.module_count + 1 >= counters.fewest_modules:
        return
    index = int(state.failing[below(state.stream, counters.failing_count)])
    if choose_module(state, index) != NO_CANDIDATE:
        add_module(state, state.scratch[CHOSEN])
    else:
        state.scratch[LAST_REMOVED] = 0  # it may be the only module that helps
    if is_swapping and counters.step % TUNING.steps_a_raise == 0:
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
    """Of the free modules that arrived by that step, if there are any. Among equals, the oldest."""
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
    """So that what was hard long ago is forgotten."""
    for index in range(len(state.products)):
        if state.products[index].urgency > 1:
            _set_urgency(state, index, (state.products[index].urgency + 1) // 2)
    state.counters[0].work += len(state.products)


@inlined
def _set_urgency(state: State, index: int, urgency: int) -> None:
    book(state, index, -1)
    state.products[index].urgency = urgency
    book(state, index, 1)
