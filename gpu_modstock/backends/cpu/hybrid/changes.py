"""Moves under a cap on changes to today's stock. They have no twin: such a search runs on the CPU."""

from ....compiled.decorators import helper, inlined
from ....compiled.streams import below, heads
from ....compiled.vectors import any_set
from ....model.bits import Indices
from ...records import NO_CAP, Guide
from .staging import NO_SLOT, is_replaceable, random_slot, stage, unstage
from .walk import Walk, module_in, row_of, slot_at

_NOT_TODAYS = -1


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
    """For each change too many in the staged move, an earlier change leaves. With none to leave, the move is dropped.

    Its place goes to a retired assembly, or to one of the move's own arrivals, whose victim then stays.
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
    """One that may still be replaced, by reservoir sampling."""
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
    """Of a victim that is no change. A move with a change too many has one."""
    edit = 0
    while _is_change(walk, walk.leaving[edit]):
        edit += 1
    walk.is_leaving[walk.leaving[edit]] = False
    walk.leaving[edit] = slot
    walk.is_leaving[slot] = True
