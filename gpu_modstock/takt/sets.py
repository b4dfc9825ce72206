"""Sets of components of any width, as rows whose length is a whole number of vectors."""

from ..compiled.decorators import inlined
from ..compiled.vectors import ONE, WORDS, any_set, count_bits, count_ones, load, lowest_one, store
from ..model.bits import Rows


@inlined
def copy(target: Rows, source: Rows) -> None:
    for at in range(0, len(target), WORDS):
        store(target, at, load(source, at))


@inlined
def unite(target: Rows, source: Rows) -> None:
    for at in range(0, len(target), WORDS):
        store(target, at, load(target, at) | load(source, at))


@inlined
def intersect(target: Rows, source: Rows) -> None:
    for at in range(0, len(target), WORDS):
        store(target, at, load(target, at) & load(source, at))


@inlined
def take_out(target: Rows, source: Rows) -> None:
    for at in range(0, len(target), WORDS):
        store(target, at, load(target, at) & ~load(source, at))


@inlined
def lies_within(part: Rows, whole: Rows) -> bool:
    outside = load(part, 0) & ~load(whole, 0)
    for at in range(WORDS, len(part), WORDS):
        outside = outside | (load(part, at) & ~load(whole, at))
    return not any_set(outside)


@inlined
def overlap(one: Rows, other: Rows) -> bool:
    shared = load(one, 0) & load(other, 0)
    for at in range(WORDS, len(one), WORDS):
        shared = shared | (load(one, at) & load(other, at))
    return bool(any_set(shared))


@inlined
def are_equal(one: Rows, other: Rows) -> bool:
    return lies_within(one, other) and lies_within(other, one)


@inlined
def count_shared(one: Rows, other: Rows) -> int:
    count = 0
    for at in range(0, len(one), WORDS):
        count += count_bits(load(one, at) & load(other, at))
    return count


@inlined
def nth_member(members: Rows, position: int) -> int:
    """Counted from zero. The set has more members than that."""
    word = 0
    while position >= count_ones(members[word]):
        position -= count_ones(members[word])
        word += 1
    rest = members[word]
    for _ in range(position):
        rest &= rest - ONE
    return int(64 * word + lowest_one(rest))
