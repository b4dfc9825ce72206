"""A walk's planes: who holds each module, and who uses it. Twin of kernels/hybrid/planes.cuh."""

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import (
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
from ....model.bits import Rows
from ....tuning.search import TUNING
from ...records import Guide
from .changes import look_up
from .walk import Walk, put_module, row_of, users_of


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
    for edit in range(TUNING.most_edits):
        walk.arriving[edit] = walk.slots + edit
    walk.edits = 0


@inlined
def _take_users(walk: Walk, slot: int) -> None:
    """The module goes into every product that still has all its components singly."""
    for at in range(0, walk.stride, WORDS):
        users = load(walk.holders, slot * walk.stride + at)
        for member in range(walk.size[slot]):
            users = users & load(walk.users, walk.members[member] + at)
        toggle_singles(walk, slot, at, users)
        store(walk.users, users_of(walk, slot) + at, users)
        walk.use[slot] += sum_words(weight_change(walk, at, users, zeros()))


@helper
def find_holders(walk: Walk, slot: int) -> None:
    """For a new module, which has no users yet. This lists its members too."""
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
    """A product that takes up a module, or gives it up, stops or starts using its listed members singly."""
    if any_set(products):
        for member in range(walk.size[unsigned(slot)]):
            word = walk.members[unsigned(member)] + at
            store(walk.users, word, load(walk.users, word) ^ products)


@inlined
def weight_change(walk: Walk, at: int, after: Vector, before: Vector) -> Vector:
    """For each word of a tile, by Horner's rule over the weight planes."""
    change = zeros()
    highest_bit = walk.weight_bits[unsigned(at) // unsigned(WORDS)] - 1
    for bit in range(highest_bit, -1, -1):
        plane = load(walk.weight_planes, bit * walk.stride + at)
        change = change + change + word_counts(after & plane) - word_counts(before & plane)
    return change
