"""Put a move together, one replaced module at a time. Twin of kernels/hybrid/staging.cuh."""

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import (
    ONE,
    WORDS,
    Vector,
    any_set,
    count_bits,
    count_ones,
    index,
    load,
    lowest_one,
    store,
    zeros,
)
from ...annealing_tables import MOST_EDITS, VICTIM_TRIES
from ..shared.streams import below
from .walk import Walk, module_in, put_module, slot_at

NO_SLOT = -1


@inlined
def is_replaceable(walk: Walk, slot: int) -> bool:
    return slot >= 0 and not (walk.is_pinned[index(slot)] or walk.is_leaving[index(slot)])


@helper
def random_slot(walk: Walk) -> int:
    """One that the move may still replace. There must be one."""
    position = below(walk.stream, walk.slots)
    while not is_replaceable(walk, slot_at(walk, position)):
        position = (position + 1) % walk.slots
    return slot_at(walk, position)


@helper
def little_used_slot(walk: Walk) -> int:
    least = random_slot(walk)
    for _ in range(VICTIM_TRIES - 1):
        slot = random_slot(walk)
        least = slot if walk.use[index(slot)] < walk.use[index(least)] else least
    return least


@helper
def nth_component(walk: Walk, components: Vector, skip: int) -> int:
    store(walk.spelled, 0, components)
    word = 0
    while skip >= count_ones(walk.spelled[index(word)]):
        skip -= count_ones(walk.spelled[index(word)])
        word += 1
    rest = walk.spelled[index(word)]
    for _ in range(skip):
        rest &= rest - ONE
    return 64 * word + lowest_one(rest)


@inlined
def random_component(walk: Walk, components: Vector) -> int:
    """One of a set that is not empty."""
    return nth_component(walk, components, below(walk.stream, count_bits(components)))


@inlined
def related(walk: Walk, relation: Vector, module: Vector) -> Vector:
    """The union of `needs`, `needed_by` or `bars` over a module's components."""
    found = zeros()
    ruled = module & load(walk.ruled, 0)
    if any_set(ruled):
        store(walk.spelled, 0, ruled)
        for word in range(walk.words):
            rest = walk.spelled[index(word)]
            while rest:
                found = found | load(relation, (64 * word + lowest_one(rest)) * WORDS)
                rest &= rest - ONE
    return found


@helper
def stage(walk: Walk, victim: int, module: Vector) -> bool:
    """Have a module, with all that it requires, replace a slot: if that one cannot be replaced, a little-used one.

    False if the module is empty, illegal or already there, or if the move has no room for it.
    """
    module = module | related(walk, walk.needs, module)
    size = count_bits(module)
    if size == 0 or (size == 1 and any_set(module & load(walk.singles, 0))) or walk.edits == min(walk.free, MOST_EDITS):
        return False
    if any_set(module & related(walk, walk.bars, module)):
        return False
    is_new = True
    for position in range(walk.slots):
        is_new &= any_set(module ^ module_in(walk, slot_at(walk, position)))
    for edit in range(walk.edits):
        is_new &= any_set(module ^ module_in(walk, walk.arriving[index(edit)]))
    if not is_new:
        return False
    victim = victim if is_replaceable(walk, victim) else little_used_slot(walk)
    put_module(walk, walk.arriving[index(walk.edits)], module)
    walk.leaving[index(walk.edits)] = victim
    walk.is_leaving[index(victim)] = True
    walk.edits += 1
    return True
