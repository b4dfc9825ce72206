"""Put a move together, one replaced module at a time. This is the twin of kernels/hybrid/staging.cuh.

The moves under a cap on changes to today's stock have no twin, since such a search runs on the CPU.
"""

from ...model.bits import Indices
from .. import tuning
from ..records import NO_CAP, Guide
from .jit import helper, inlined
from .sets import below, complete, heads, is_allowed, nth_member
from .vectors import Vector, any_set, count_bits, load, one_bit, store, unsigned, zeros
from .walk import Walk, module_in, put_module, row_of, slot_at

NO_SLOT = -1

_NOT_TODAYS = -1


@inlined
def is_replaceable(walk: Walk, slot: int) -> bool:
    return slot >= 0 and not (walk.is_pinned[unsigned(slot)] or walk.is_leaving[unsigned(slot)])


@helper
def random_slot(walk: Walk) -> int:
    """Draw a slot that the move may still replace. There must be one."""
    position = below(walk.stream, walk.slots)
    while not is_replaceable(walk, slot_at(walk, position)):
        position = (position + 1) % walk.slots
    return slot_at(walk, position)


@helper
def little_used_slot(walk: Walk) -> int:
    least = random_slot(walk)
    for _ in range(tuning.VICTIM_TRIES - 1):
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
    """Draw one component of a set that is not empty, and return it as a set."""
    skip = below(walk.stream, count_bits(components))
    return one_bit(nth_component(walk, components, skip))


@helper
def stage(walk: Walk, victim: int, module: Vector) -> None:
    """Add to the move a module, with all that it requires, in place of `victim` or else of a little-used module.

    Nothing happens if the module is empty, illegal or already there, or if the move has no room for it.
    """
    whole = _completed_if_allowed(walk, module)
    module = whole if any_set(whole) or not walk.has_module_rules else _allowed_part(walk, module)
    size = count_bits(module)
    is_a_pinned_single = size == 1 and any_set(module & load(walk.singles, 0))
    if size == 0 or is_a_pinned_single or walk.edits == min(walk.free_slots, tuning.MOST_EDITS):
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
    """Return the module with all that it requires, or the empty set if that is not allowed."""
    store(walk.set_words, 0, module)
    words = walk.set_words[: walk.words]
    complete(walk, words)
    return load(walk.set_words, 0) if is_allowed(walk, words) else zeros()


@helper
def _allowed_part(walk: Walk, rest: Vector) -> Vector:
    """Return an allowed part of a module.

    Its components join in random order, each with what it requires, wherever the rules still allow that.
    """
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
    """Tell whether a module is neither stocked nor staged. Most are new, so the loops have no early way out."""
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


@inlined
def counts_changes(guide: Guide) -> bool:
    return guide.most_changes != NO_CAP


@helper
def look_up(walk: Walk, guide: Guide, slot: int) -> None:
    """Find a new module among today's."""
    walk.place_today[slot] = _NOT_TODAYS
    for place in range(guide.today_count):
        if not any_set(module_in(walk, slot) ^ row_of(walk, guide.today, place)):
            walk.place_today[slot] = place


@inlined
def _is_change(walk: Walk, slot: int) -> bool:
    return walk.size[slot] > 1 and walk.place_today[slot] == _NOT_TODAYS


@helper
def count_changes(walk: Walk, order: Indices) -> int:
    count = 0
    for position in range(walk.slots):
        count += _is_change(walk, order[position])
    return count


@helper
def bring_back(walk: Walk, guide: Guide, victim: int) -> None:
    """Stage a random one of today's assemblies that the stock lacks, if there is one."""
    retired_count = guide.today_count
    for place in range(guide.today_count):
        walk.is_retired[place] = True
    for position in range(walk.slots):
        place = walk.place_today[slot_at(walk, position)]
        if place != _NOT_TODAYS:
            walk.is_retired[place] = False
            retired_count -= 1
    skip = below(walk.stream, retired_count)
    for place in range(guide.today_count):
        skip -= walk.is_retired[place]
        if skip < 0:
            stage(walk, victim, row_of(walk, guide.today, place))
            return


@inlined
def propose_return(walk: Walk, guide: Guide) -> None:
    bring_back(walk, guide, random_slot(walk) if heads(walk.stream) else NO_SLOT)


@helper
def keep_to_the_cap(walk: Walk, guide: Guide) -> None:
    """Remove an earlier change for each change too many in the staged move, or drop the move if there is none.

    The place of the removed change goes to a retired assembly, or to one of the move's own arrivals, whose victim then
    stays.
    """
    excess = count_changes(walk, walk.greedy_order) - guide.most_changes
    for edit in range(walk.edits):
        look_up(walk, guide, walk.arriving[edit])
        excess += int(_is_change(walk, walk.arriving[edit])) - int(_is_change(walk, walk.leaving[edit]))
    for _ in range(excess):
        earlier = _random_change(walk)
        if earlier == NO_SLOT:
            unstage(walk)
            return
        edits = walk.edits
        if heads(walk.stream):
            bring_back(walk, guide, earlier)
        if walk.edits > edits:
            look_up(walk, guide, walk.arriving[edits])
        else:
            _leave_instead(walk, earlier)


@inlined
def _random_change(walk: Walk) -> int:
    """Draw a change that may still be replaced, by reservoir sampling."""
    chosen = NO_SLOT
    met = 0
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        if _is_change(walk, slot) and is_replaceable(walk, slot):
            met += 1
            chosen = slot if below(walk.stream, met) == 0 else chosen
    return chosen


@inlined
def _leave_instead(walk: Walk, slot: int) -> None:
    """Remove the module in `slot`, instead of one of today's that the move would remove.

    A move over the cap always has one.
    """
    edit = 0
    while _is_change(walk, walk.leaving[edit]):
        edit += 1
    walk.is_leaving[walk.leaving[edit]] = False
    walk.leaving[edit] = slot
    walk.is_leaving[slot] = True
