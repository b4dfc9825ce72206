"""Put a move together, one replaced module at a time. Twin of kernels/hybrid/staging.cuh."""

from ....compiled.decorators import helper, inlined
from ....compiled.streams import below
from ....compiled.vectors import (
    ONE,
    WORDS,
    Vector,
    any_set,
    count_bits,
    count_ones,
    load,
    lowest_one,
    one_bit,
    store,
    unsigned,
    zeros,
)
from ....model.bits import Rows
from ....tuning.search import TUNING
from .walk import Walk, module_in, put_module, slot_at

NO_SLOT = -1


@inlined
def is_replaceable(walk: Walk, slot: int) -> bool:
    return slot >= 0 and not (walk.is_pinned[unsigned(slot)] or walk.is_leaving[unsigned(slot)])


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
    for _ in range(TUNING.victim_tries - 1):
        slot = random_slot(walk)
        if walk.use[unsigned(slot)] < walk.use[unsigned(least)]:
            least = slot
    return least


@helper
def nth_component(walk: Walk, components: Vector, skip: int) -> int:
    store(walk.set_words, 0, components)
    word = 0
    while skip >= count_ones(walk.set_words[unsigned(word)]):
        skip -= count_ones(walk.set_words[unsigned(word)])
        word += 1
    rest = walk.set_words[unsigned(word)]
    for _ in range(skip):
        rest &= rest - ONE
    return 64 * word + lowest_one(rest)


@inlined
def random_component(walk: Walk, components: Vector) -> Vector:
    """One of a set that is not empty, as a set."""
    skip = below(walk.stream, count_bits(components))
    return one_bit(nth_component(walk, components, skip))


@inlined
def related(walk: Walk, relation: Rows, module: Vector) -> Vector:
    """The union of `needs`, `needed_by` or `excludes` over a module's components."""
    found = zeros()
    ruled = module & load(walk.ruled, 0)
    if any_set(ruled):
        store(walk.set_words, 0, ruled)
        for word in range(walk.words):
            rest = walk.set_words[unsigned(word)]
            while rest:
                found = found | load(relation, (64 * word + lowest_one(rest)) * WORDS)
                rest &= rest - ONE
    return found


@helper
def stage(walk: Walk, victim: int, module: Vector) -> None:
    """Have a module, with all that it requires, replace a slot: if that one cannot be replaced, a little-used one.

    Nothing happens if the module is empty, illegal or already there, or if the move has no room for it.
    """
    module = module | related(walk, walk.needs, module)
    size = count_bits(module)
    is_a_pinned_single = size == 1 and any_set(module & load(walk.singles, 0))
    if size == 0 or is_a_pinned_single or walk.edits == min(walk.free_slots, TUNING.most_edits):
        return
    if any_set(module & related(walk, walk.excludes, module)) or not _is_new(walk, module):
        return
    if not is_replaceable(walk, victim):
        victim = little_used_slot(walk)
    put_module(walk, walk.arriving[unsigned(walk.edits)], module)
    walk.leaving[unsigned(walk.edits)] = victim
    walk.is_leaving[unsigned(victim)] = True
    walk.edits += 1


@inlined
def _is_new(walk: Walk, module: Vector) -> bool:
    """Most modules are, so the loops have no early way out."""
    is_new = True
    for position in range(walk.slots):
        is_new &= any_set(module ^ module_in(walk, slot_at(walk, position)))
    for edit in range(walk.edits):
        is_new &= any_set(module ^ module_in(walk, walk.arriving[unsigned(edit)]))
    return is_new
