"""The greedy cover of a walk's guide, kept up to date move by move, as in rescoring.cuh and planes.cuh on the GPU.

A walk has planes for who holds each module, and who uses it. A product uses a module if it holds it, and uses no
earlier module that overlaps it: no *blocker*. So a move can change only the *affected* products: those that use a
module that leaves, or that would use one that arrives. Among those, it can change only a module that overlaps one that
has changed already.
"""

from ...model.bits import Rows
from .. import tuning
from ..records import Guide
from .jit import helper, inlined
from .sets import Score
from .staging import look_up, unstage
from .vectors import (
    ONE,
    WORDS,
    Vector,
    any_set,
    load,
    lowest_one,
    store,
    sum_words,
    unsigned,
    word_counts,
    zeros,
)
from .walk import (
    TILES_AT_ONCE,
    Walk,
    blank_tile,
    module_in,
    put_module,
    row_of,
    slot_at,
    slot_goes_before,
    users_of,
)


@helper
def read_stock(walk: Walk, guide: Guide, row: Rows) -> None:
    """Begin from a stock in greedy order. Every product starts as singles, and each module takes what it can."""
    for at in range(0, walk.components * walk.stride, WORDS):
        store(walk.users, at, load(walk.planes, at))
    pinned = 0
    for slot in range(walk.slots):
        module = row_of(walk, row, slot)
        put_module(walk, slot, module)
        walk.greedy_order[slot] = slot
        # The pinned modules are in greedy order too, so only the next of them can be this one.
        if pinned < guide.pinned_count and not any_set(module ^ row_of(walk, guide.pinned, pinned)):
            walk.is_pinned[slot] = True
            pinned += 1
        look_up(walk, guide, slot)
        find_holders(walk, slot)
        _take_users(walk, slot)
    for edit in range(tuning.MOST_EDITS):
        walk.arriving[edit] = walk.slots + edit
    walk.edits = 0


@inlined
def _take_users(walk: Walk, slot: int) -> None:
    """Put the module into every product that still has all its components singly."""
    for at in range(0, walk.stride, WORDS):
        users = load(walk.holders, slot * walk.stride + at)
        for member in range(walk.size[slot]):
            users = users & load(walk.users, walk.members[member] + at)
        toggle_singles(walk, slot, at, users)
        store(walk.users, users_of(walk, slot) + at, users)
        walk.use[slot] += sum_words(weight_change(walk, at, users, zeros()))


@helper
def find_holders(walk: Walk, slot: int) -> None:
    """Find the products that hold a new module, which has no users yet. This lists its members too."""
    list_members(walk, slot)
    for at in range(0, walk.stride, WORDS):
        holders = load(walk.planes, walk.members[0] + at)
        for member in range(1, walk.size[unsigned(slot)]):
            holders = holders & load(walk.planes, walk.members[unsigned(member)] + at)
        store(walk.holders, slot * walk.stride + at, holders)
        store(walk.users, users_of(walk, slot) + at, zeros())


@inlined
def list_members(walk: Walk, slot: int) -> None:
    """List in `members` where the planes of a slot's components begin."""
    count = 0
    for word in range(walk.words):
        rest = walk.modules[unsigned(slot), unsigned(word)]
        while rest:
            walk.members[unsigned(count)] = (64 * word + lowest_one(rest)) * walk.stride
            count += 1
            rest &= rest - ONE


@inlined
def toggle_singles(walk: Walk, slot: int, at: int, products: Vector) -> None:
    """Toggle the listed members' singles for the products that take up a module, or give it up."""
    if any_set(products):
        for member in range(walk.size[unsigned(slot)]):
            word = walk.members[unsigned(member)] + at
            store(walk.users, word, load(walk.users, word) ^ products)


@inlined
def weight_change(walk: Walk, at: int, after: Vector, before: Vector) -> Vector:
    """Return the change in weight for each word of a tile, by Horner's rule over the weight planes."""
    change = zeros()
    highest_bit = walk.weight_bits[unsigned(at) // unsigned(WORDS)] - 1
    for bit in range(highest_bit, -1, -1):
        plane = load(walk.weight_planes, bit * walk.stride + at)
        change = change + change + word_counts(after & plane) - word_counts(before & plane)
    return change


@helper
def try_move(walk: Walk) -> Score:
    """Make the staged edits in the planes, and return the change in score. `accept_move` or `undo_move` follows.

    The shortfall is that of components left over. It leaves out the operations limit.
    """
    find_affected(walk)
    return try_in_planes(walk)


@helper
def try_in_planes(walk: Walk) -> Score:
    """Score the staged move in the planes, after `find_affected`."""
    _list_affected_tiles(walk)
    shortfall, operations = _loss_of_leavers(walk)
    changed_components = zeros()
    for edit in range(walk.edits):
        changed_components = changed_components | module_in(walk, walk.arriving[unsigned(edit)])
        changed_components = changed_components | module_in(walk, walk.leaving[unsigned(edit)])
    if walk.affected_tile_count == 0:
        return shortfall, operations
    earlier = 0
    for position in range(walk.slots):
        slot = walk.trial_order[unsigned(position)]
        module = module_in(walk, slot)
        if any_set(module & changed_components) and _meets_affected(walk, walk.holders, slot * walk.stride):
            has_changed, more_users, more_use = _reassign(walk, slot, _list_blockers(walk, module, earlier))
            if has_changed:
                changed_components = changed_components | module
                shortfall -= walk.strandable[unsigned(slot)] * more_users
                operations -= (walk.size[unsigned(slot)] - 1) * more_use
        # List it without a branch: it stays only if an affected product uses it.
        store(walk.earlier_modules, earlier * WORDS, module)
        walk.earlier_users[unsigned(earlier)] = users_of(walk, slot)
        earlier += _meets_affected(walk, walk.users, users_of(walk, slot))
    return shortfall, operations


@helper
def undo_move(walk: Walk) -> None:
    for change in range(walk.changes):
        plane = users_of(walk, walk.changed[unsigned(change)])
        for tile in range(walk.affected_tile_count):
            store(walk.users, plane + walk.affected_tiles[unsigned(tile)], _overwritten(walk, change, tile))
    unstage(walk)


@helper
def accept_move(walk: Walk) -> None:
    """Bring the singles' planes up to date, which a trial leaves alone. The leavers' slots become the spare ones."""
    for change in range(walk.changes):
        slot = walk.changed[unsigned(change)]
        walk.use[unsigned(slot)] += walk.changed_use[unsigned(change)]
        list_members(walk, slot)
        for tile in range(walk.affected_tile_count):
            at = walk.affected_tiles[unsigned(tile)]
            changed_users = load(walk.users, users_of(walk, slot) + at) ^ _overwritten(walk, change, tile)
            toggle_singles(walk, slot, at, changed_users)
    for edit in range(walk.edits):
        slot = walk.leaving[unsigned(edit)]
        walk.arriving[unsigned(edit)] = slot
        list_members(walk, slot)
        for at in range(0, walk.stride, WORDS):
            toggle_singles(walk, slot, at, load(walk.users, users_of(walk, slot) + at))
    for position in range(walk.slots):
        walk.greedy_order[unsigned(position)] = walk.trial_order[unsigned(position)]
    walk.edits = 0


@inlined
def _order_trial(walk: Walk) -> None:
    """Put the trial's stock in greedy order: the modules that stay, and then an insertion sort of those that arrive."""
    staying = 0
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        walk.trial_order[unsigned(staying)] = slot
        staying += not walk.is_leaving[unsigned(slot)]
    for edit in range(walk.edits):
        slot = walk.arriving[unsigned(edit)]
        position = staying + edit
        while position > 0 and slot_goes_before(walk, slot, walk.trial_order[unsigned(position - 1)]):
            walk.trial_order[unsigned(position)] = walk.trial_order[unsigned(position - 1)]
            position -= 1
        walk.trial_order[unsigned(position)] = slot


@inlined
def _loss_of_leavers(walk: Walk) -> Score:
    """Return the change in score if the modules that leave fell apart into singles."""
    shortfall = 0
    operations = 0
    for edit in range(walk.edits):
        slot = walk.leaving[unsigned(edit)]
        operations += (walk.size[unsigned(slot)] - 1) * walk.use[unsigned(slot)]
        if walk.strandable[unsigned(slot)]:
            counts = zeros()
            for at in range(0, walk.stride, WORDS):
                counts = counts + word_counts(load(walk.users, users_of(walk, slot) + at))
            shortfall += walk.strandable[unsigned(slot)] * sum_words(counts)
    return shortfall, operations


@helper
def find_affected(walk: Walk) -> None:
    """Begin the trial of the staged edits: fill `trial_order` and `affected`."""
    _order_trial(walk)
    walk.changes = 0
    for edit in range(walk.edits):
        find_holders(walk, walk.arriving[unsigned(edit)])
    for edit in range(walk.edits):
        arrival = walk.arriving[unsigned(edit)]
        leaver = walk.leaving[unsigned(edit)]
        blockers = _list_blockers_of_arrival(walk, arrival)
        for at in range(0, walk.stride, WORDS):
            affected = _unblocked_holders(walk, arrival, blockers, at) | load(walk.users, users_of(walk, leaver) + at)
            if edit > 0:
                affected = affected | load(walk.affected, at)
            store(walk.affected, at, affected)


@inlined
def _list_blockers_of_arrival(walk: Walk, arrival: int) -> int:
    module = module_in(walk, arrival)
    blockers = 0
    for position in range(walk.slots):
        earlier = walk.trial_order[unsigned(position)]
        if earlier == arrival:
            break
        walk.blockers[unsigned(blockers)] = users_of(walk, earlier)
        blockers += any_set(module_in(walk, earlier) & module)
    return blockers


@inlined
def _unblocked_holders(walk: Walk, slot: int, blockers: int, at: int) -> Vector:
    holders = load(walk.holders, slot * walk.stride + at)
    if any_set(holders):
        for blocker in range(blockers):
            holders = holders & ~load(walk.users, walk.blockers[unsigned(blocker)] + at)
    return holders


@inlined
def _list_affected_tiles(walk: Walk) -> None:
    count = 0
    for at in range(0, walk.stride, WORDS):
        walk.affected_tiles[unsigned(count)] = at
        count += any_set(load(walk.affected, at))
    while count % TILES_AT_ONCE:
        walk.affected_tiles[unsigned(count)] = blank_tile(walk)
        count += 1
    walk.affected_tile_count = count


@inlined
def _meets_affected(walk: Walk, planes: Rows, plane: int) -> bool:
    met = zeros()
    for first in range(0, walk.affected_tile_count, TILES_AT_ONCE):
        for tile in range(TILES_AT_ONCE):
            at = walk.affected_tiles[unsigned(first + tile)]
            met = met | (load(planes, plane + at) & load(walk.affected, at))
    return any_set(met)


@inlined
def _list_blockers(walk: Walk, module: Vector, earlier_count: int) -> int:
    blockers = 0
    for earlier in range(earlier_count):
        walk.blockers[unsigned(blockers)] = walk.earlier_users[unsigned(earlier)]
        blockers += any_set(load(walk.earlier_modules, earlier * WORDS) & module)
    return blockers


@inlined
def _reassign(walk: Walk, slot: int, blockers: int) -> tuple[bool, int, int]:
    """Decide anew which affected products use a slot. Returns whether any changed, and the net count and weight."""
    differences = zeros()
    for tile in range(0, walk.affected_tile_count, TILES_AT_ONCE):
        differences = differences | _reassign_four_tiles(walk, slot, blockers, tile)
    if not any_set(differences):
        return False, 0, 0
    weights = zeros()
    counts = zeros()
    for tile in range(walk.affected_tile_count):
        at = walk.affected_tiles[unsigned(tile)]
        after = load(walk.users, users_of(walk, slot) + at)
        before = _overwritten(walk, walk.changes, tile)
        weights = weights + weight_change(walk, at, after, before)
        if walk.strandable[unsigned(slot)]:  # otherwise the count does not matter
            counts = counts + word_counts(after) - word_counts(before)
    more_use = sum_words(weights)
    walk.changed[unsigned(walk.changes)] = slot
    walk.changed_use[unsigned(walk.changes)] = more_use
    walk.changes += 1
    return True, sum_words(counts), more_use


@inlined
def _reassign_four_tiles(walk: Walk, slot: int, blockers: int, tile: int) -> Vector:
    """Find a module's users anew in four tiles.

    They are written out so that the four unions stay in registers through the loop over the blockers.
    """
    at0 = walk.affected_tiles[unsigned(tile)]
    at1 = walk.affected_tiles[unsigned(tile + 1)]
    at2 = walk.affected_tiles[unsigned(tile + 2)]
    at3 = walk.affected_tiles[unsigned(tile + 3)]
    blocked0 = blocked1 = blocked2 = blocked3 = zeros()
    for blocker in range(blockers):
        plane = walk.blockers[unsigned(blocker)]
        blocked0 = blocked0 | load(walk.users, plane + at0)
        blocked1 = blocked1 | load(walk.users, plane + at1)
        blocked2 = blocked2 | load(walk.users, plane + at2)
        blocked3 = blocked3 | load(walk.users, plane + at3)
    differences = _overwrite(walk, slot, tile, at0, blocked0)
    differences = differences | _overwrite(walk, slot, tile + 1, at1, blocked1)
    differences = differences | _overwrite(walk, slot, tile + 2, at2, blocked2)
    return differences | _overwrite(walk, slot, tile + 3, at3, blocked3)


@inlined
def _overwrite(walk: Walk, slot: int, tile: int, at: int, blocked: Vector) -> Vector:
    """Give a slot its new users among a tile's affected products, and save the old. Returns those that differ."""
    before = load(walk.users, users_of(walk, slot) + at)
    after = load(walk.holders, slot * walk.stride + at) & ~blocked
    difference = (before ^ after) & load(walk.affected, at)
    store(walk.overwritten, (walk.changes * walk.affected_tile_count + tile) * WORDS, before)
    store(walk.users, users_of(walk, slot) + at, before ^ difference)
    return difference


@inlined
def _overwritten(walk: Walk, change: int, tile: int) -> Vector:
    return load(walk.overwritten, (change * walk.affected_tile_count + tile) * WORDS)
