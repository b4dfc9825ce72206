"""Put a move together, one replaced module at a time. Twin of kernels/hybrid/staging.cuh."""

from ....compiled.allowed import complete, is_allowed
from ....compiled.decorators import helper, inlined
from ....compiled.sets import nth_member
from ....compiled.streams import below
from ....compiled.vectors import Vector, any_set, count_bits, load, one_bit, store, unsigned, zeros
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
    return nth_member(walk.set_words, skip)


@inlined
def random_component(walk: Walk, components: Vector) -> Vector:
    """One of a set that is not empty, as a set."""
    skip = below(walk.stream, count_bits(components))
    return one_bit(nth_component(walk, components, skip))


@helper
def stage(walk: Walk, victim: int, module: Vector) -> None:
    """Have a module, with all that it requires, replace a slot: if that one cannot be replaced, a little-used one.

    Nothing happens if the module is empty, illegal or already there, or if the move has no room for it.
    """
    whole = _completed_if_allowed(walk, module)
    module = whole if any_set(whole) or not walk.has_module_rules else _allowed_part(walk, module)
    size = count_bits(module)
    is_a_pinned_single = size == 1 and any_set(module & load(walk.singles, 0))
    if size == 0 or is_a_pinned_single or walk.edits == min(walk.free_slots, TUNING.most_edits):
        return
    if not _is_new(walk, module):
        return
    if not is_replaceable(walk, victim):
        victim = little_used_slot(walk)
    put_module(walk, walk.arriving[unsigned(walk.edits)], module)
    walk.leaving[unsigned(walk.edits)] = victim
    walk.is_leaving[unsigned(victim)] = True
    walk.edits += 1


@helper
def _completed_if_allowed(walk: Walk, module: Vector) -> Vector:
    """With all that it requires; empty if that is not allowed."""
    store(walk.set_words, 0, module)
    words = walk.set_words[: walk.words]
    complete(walk, words)
    return load(walk.set_words, 0) if is_allowed(walk, words) else zeros()


@helper
def _allowed_part(walk: Walk, rest: Vector) -> Vector:
    """Its components in random order, each with what it requires, wherever the rules still allow that."""
    kept = zeros()
    while any_set(rest) and count_bits(kept) < walk.most_components:
        component = random_component(walk, rest)
        rest = rest ^ component
        larger = _completed_if_allowed(walk, kept | component)
        if any_set(larger):
            kept = larger
    return kept


@inlined
def _is_new(walk: Walk, module: Vector) -> bool:
    """Most modules are, so the loops have no early way out."""
    is_new = True
    for position in range(walk.slots):
        is_new &= any_set(module ^ module_in(walk, slot_at(walk, position)))
    for edit in range(walk.edits):
        is_new &= any_set(module ^ module_in(walk, walk.arriving[unsigned(edit)]))
    return is_new


@inlined
def unstage(walk: Walk) -> None:
    for edit in range(walk.edits):
        walk.is_leaving[unsigned(walk.leaving[unsigned(edit)])] = False
    walk.edits = 0
