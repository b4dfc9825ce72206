"""The greedy cover of the guide, kept up to date move by move. Twin of kernels/hybrid/rescoring.cuh.

A product uses a module if it holds it, and uses no earlier module that overlaps it. So a move can change only the
products that use a module that leaves, or that would use one that arrives. Among those, it can change only a module
that overlaps one that has changed already.
"""

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import (
    ONE,
    WORDS,
    Vector,
    any_set,
    index,
    load,
    load_first,
    lowest_one,
    store,
    sum_words,
    word_counts,
    zeros,
)
from ....model.bits import Rows
from ...annealing_tables import MOST_EDITS
from ...records import Guide
from .walk import Walk, goes_before, module_in, put_module, slot_at, users_of


@helper
def read_stock(walk: Walk, guide: Guide, row: Rows) -> None:
    """Begin from a stock in greedy order."""
    for at in range(0, walk.components * walk.stride, WORDS):
        store(walk.users, at, load(walk.planes, at))
    pinned = 0
    for slot in range(walk.slots):
        module = load_first(row, slot * walk.words, walk.words)
        put_module(walk, slot, module)
        walk.order[slot] = slot
        if pinned < guide.pinned_count and not any_set(
            module ^ load_first(guide.pinned, pinned * walk.words, walk.words)
        ):
            walk.is_pinned[slot] = True
            pinned += 1
        _find_holders(walk, slot)
        for at in range(0, walk.stride, WORDS):
            users = load(walk.holders, slot * walk.stride + at)
            for member in range(walk.size[slot]):
                users = users & load(walk.users, walk.members[member] + at)
            for member in range(walk.size[slot]):
                store(walk.users, walk.members[member] + at, load(walk.users, walk.members[member] + at) ^ users)
            store(walk.users, users_of(walk, slot) + at, users)
            walk.use[slot] += sum_words(_weight_change(walk, at, users, zeros()))
    for edit in range(MOST_EDITS):
        walk.arriving[edit] = walk.slots + edit
    walk.edits = 0


@helper
def try_move(walk: Walk) -> tuple[int, int]:
    """Make the staged edits in the planes, and return the change in shortfall and cost. `keep` or `undo` follows.

    The shortfall is that of components left over. It leaves out the operations limit.
    """
    _order_trial(walk)
    stirred = _find_affected(walk)
    shortfall = cost = seen = walk.changes = 0
    for edit in range(walk.edits):
        slot = walk.leaving[index(edit)]
        cost += (walk.size[index(slot)] - 1) * walk.use[index(slot)]
        if walk.loose[index(slot)]:
            counts = zeros()
            for at in range(0, walk.stride, WORDS):
                counts = counts + word_counts(load(walk.users, users_of(walk, slot) + at))
            shortfall += walk.loose[index(slot)] * sum_words(counts)
    for position in range(walk.slots if walk.hits else 0):
        slot = walk.trial_order[index(position)]
        module = module_in(walk, slot)
        if any_set(module & stirred) and _meets_affected(walk, walk.holders, slot * walk.stride):
            changed, count, weight = _reassign(walk, slot, _list_rivals(walk, module, seen))
            if changed:
                stirred = stirred | module
                shortfall -= walk.loose[index(slot)] * count
                cost -= (walk.size[index(slot)] - 1) * weight
        store(walk.seen_modules, seen * WORDS, module)
        walk.seen[index(seen)] = users_of(walk, slot)
        seen += _meets_affected(walk, walk.users, users_of(walk, slot))
    return shortfall, cost


@helper
def undo(walk: Walk) -> None:
    for change in range(walk.changes):
        first = users_of(walk, walk.changed[index(change)])
        for hit in range(walk.hits):
            store(walk.users, first + walk.tiles_hit[index(hit)], _overwritten(walk, change, hit))
    for edit in range(walk.edits):
        walk.is_leaving[index(walk.leaving[index(edit)])] = False
    walk.edits = 0


@helper
def keep(walk: Walk) -> None:
    for change in range(walk.changes):
        slot = walk.changed[index(change)]
        walk.use[index(slot)] += walk.changed_use[index(change)]
        _list_members(walk, slot)
        for hit in range(walk.hits):
            at = walk.tiles_hit[index(hit)]
            _toggle_singles(
                walk, slot, at, load(walk.users, users_of(walk, slot) + at) ^ _overwritten(walk, change, hit)
            )
    for edit in range(walk.edits):
        walk.arriving[index(edit)] = slot = walk.leaving[index(edit)]
        _list_members(walk, slot)
        for at in range(0, walk.stride, WORDS):
            _toggle_singles(walk, slot, at, load(walk.users, users_of(walk, slot) + at))
    for position in range(walk.slots):
        walk.order[index(position)] = walk.trial_order[index(position)]
    walk.edits = 0


@inlined
def _overwritten(walk: Walk, change: int, hit: int) -> Vector:
    return load(walk.overwritten, (change * walk.hits + hit) * WORDS)


@inlined
def _toggle_singles(walk: Walk, slot: int, at: int, products: Vector) -> None:
    """A product that takes up a module, or gives it up, stops or starts using its components singly."""
    if any_set(products):
        for member in range(walk.size[index(slot)]):
            word = walk.members[index(member)] + at
            store(walk.users, word, load(walk.users, word) ^ products)


@inlined
def _list_members(walk: Walk, slot: int) -> None:
    """Where the planes of a slot's components begin."""
    count = 0
    for word in range(walk.words):
        rest = walk.modules[index(slot), index(word)]
        while rest:
            walk.members[index(count)] = (64 * word + lowest_one(rest)) * walk.stride
            count += 1
            rest &= rest - ONE


@helper
def _find_holders(walk: Walk, slot: int) -> None:
    _list_members(walk, slot)
    for at in range(0, walk.stride, WORDS):
        holders = load(walk.planes, walk.members[0] + at)
        for member in range(1, walk.size[index(slot)]):
            holders = holders & load(walk.planes, walk.members[index(member)] + at)
        store(walk.holders, slot * walk.stride + at, holders)
        store(walk.users, users_of(walk, slot) + at, zeros())


@inlined
def _order_trial(walk: Walk) -> None:
    count = 0
    for position in range(walk.slots):
        walk.trial_order[index(count)] = slot = slot_at(walk, position)
        count += not walk.is_leaving[index(slot)]
    for edit in range(walk.edits):
        slot = walk.arriving[index(edit)]
        position = count + edit
        while position > 0 and goes_before(walk, slot, walk.trial_order[index(position - 1)]):
            walk.trial_order[index(position)] = walk.trial_order[index(position - 1)]
            position -= 1
        walk.trial_order[index(position)] = slot


@inlined
def _find_affected(walk: Walk) -> Vector:
    """Fill `affected` and list its tiles. Returns the components of the modules that come and go."""
    stirred = zeros()
    for edit in range(walk.edits):
        _find_holders(walk, walk.arriving[index(edit)])
    for edit in range(walk.edits):
        slot = walk.arriving[index(edit)]
        leaving = walk.leaving[index(edit)]
        module = module_in(walk, slot)
        stirred = stirred | module | module_in(walk, leaving)
        rivals = 0
        for position in range(walk.slots):
            earlier = walk.trial_order[index(position)]
            if earlier == slot:
                break
            walk.rivals[index(rivals)] = users_of(walk, earlier)
            rivals += any_set(module_in(walk, earlier) & module)
        for at in range(0, walk.stride, WORDS):
            gained = load(walk.holders, slot * walk.stride + at)
            for rival in range(rivals if any_set(gained) else 0):
                gained = gained & ~load(walk.users, walk.rivals[index(rival)] + at)
            gained = gained | load(walk.users, users_of(walk, leaving) + at)
            store(walk.affected, at, gained | load(walk.affected, at) if edit else gained)
    hits = 0
    for at in range(0, walk.stride, WORDS):
        walk.tiles_hit[index(hits)] = at
        hits += any_set(load(walk.affected, at))
    while hits % 4:
        walk.tiles_hit[index(hits)] = walk.stride - WORDS
        hits += 1
    walk.hits = hits
    return stirred


@inlined
def _meets_affected(walk: Walk, planes: Rows, first: int) -> bool:
    met = zeros()
    for group in range(0, walk.hits, 4):
        for hit in range(4):
            at = walk.tiles_hit[index(group + hit)]
            met = met | load(planes, first + at) & load(walk.affected, at)
    return any_set(met)


@inlined
def _list_rivals(walk: Walk, module: Vector, seen: int) -> int:
    """The planes of the earlier modules that overlap this one, and that some affected product uses."""
    rivals = 0
    for earlier in range(seen):
        walk.rivals[index(rivals)] = walk.seen[index(earlier)]
        rivals += any_set(load(walk.seen_modules, earlier * WORDS) & module)
    return rivals


@inlined
def _reassign(walk: Walk, slot: int, rivals: int) -> tuple[bool, int, int]:
    """Decide anew which affected products use a slot. Returns whether any changed, and the net count and weight."""
    differences = zeros()
    for hit in range(0, walk.hits, 4):
        at0 = walk.tiles_hit[index(hit)]
        at1 = walk.tiles_hit[index(hit + 1)]
        at2 = walk.tiles_hit[index(hit + 2)]
        at3 = walk.tiles_hit[index(hit + 3)]
        taken0 = taken1 = taken2 = taken3 = zeros()
        for rival in range(rivals):
            first = walk.rivals[index(rival)]
            taken0 = taken0 | load(walk.users, first + at0)
            taken1 = taken1 | load(walk.users, first + at1)
            taken2 = taken2 | load(walk.users, first + at2)
            taken3 = taken3 | load(walk.users, first + at3)
        differences = (
            differences | _overwrite(walk, slot, hit, at0, taken0) | _overwrite(walk, slot, hit + 1, at1, taken1)
        )
        differences = (
            differences | _overwrite(walk, slot, hit + 2, at2, taken2) | _overwrite(walk, slot, hit + 3, at3, taken3)
        )
    if not any_set(differences):
        return False, 0, 0
    weights = counts = zeros()
    for hit in range(walk.hits):
        at = walk.tiles_hit[index(hit)]
        users = load(walk.users, users_of(walk, slot) + at)
        before = _overwritten(walk, walk.changes, hit)
        weights = weights + _weight_change(walk, at, users, before)
        if walk.loose[index(slot)]:
            counts = counts + word_counts(users) - word_counts(before)
    weight = sum_words(weights)
    walk.changed[index(walk.changes)] = slot
    walk.changed_use[index(walk.changes)] = weight
    walk.changes += 1
    return True, sum_words(counts) if walk.loose[index(slot)] else 0, weight


@inlined
def _overwrite(walk: Walk, slot: int, hit: int, at: int, taken: Vector) -> Vector:
    before = load(walk.users, users_of(walk, slot) + at)
    difference = (before ^ load(walk.holders, slot * walk.stride + at) & ~taken) & load(walk.affected, at)
    store(walk.overwritten, (walk.changes * walk.hits + hit) * WORDS, before)
    store(walk.users, users_of(walk, slot) + at, before ^ difference)
    return difference


@inlined
def _weight_change(walk: Walk, at: int, after: Vector, before: Vector) -> Vector:
    """For each word of a tile, by Horner's rule over the weight planes."""
    change = zeros()
    for bit in range(walk.depths[index(at) // index(WORDS)] - 1, -1, -1):
        plane = load(walk.weight_planes, bit * walk.stride + at)
        change = change + change + word_counts(after & plane) - word_counts(before & plane)
    return change
