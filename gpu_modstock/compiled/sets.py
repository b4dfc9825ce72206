"""Sets of components or of products, as rows of 64-bit words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.bits import Rows
from .decorators import inlined
from .vectors import ONE, count_ones, lowest_one, unsigned


@inlined
def copy(target: NDArray[Any], source: NDArray[Any]) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@inlined
def unite(target: Rows, source: Rows) -> None:
    for word in range(len(target)):
        target[word] |= source[word]


@inlined
def intersect(target: Rows, source: Rows) -> None:
    for word in range(len(target)):
        target[word] &= source[word]


@inlined
def take_out(target: Rows, source: Rows) -> None:
    for word in range(len(target)):
        target[word] &= ~source[word]


@inlined
def lies_within(part: Rows, whole: Rows) -> bool:
    outside = np.uint64(0)
    for word in range(len(whole)):
        outside |= part[word] & ~whole[word]
    return outside == 0


@inlined
def overlap(one: Rows, other: Rows) -> bool:
    shared = np.uint64(0)
    for word in range(len(one)):
        shared |= one[word] & other[word]
    return shared != 0


@inlined
def is_empty(members: Rows) -> bool:
    return not overlap(members, members)


@inlined
def are_equal(one: Rows, other: Rows) -> bool:
    return lies_within(one, other) and lies_within(other, one)


@inlined
def count_shared(one: Rows, other: Rows) -> int:
    count = 0
    for word in range(len(one)):
        count += count_ones(one[word] & other[word])
    return count


@inlined
def size_of(members: Rows) -> int:
    return count_shared(members, members)


@inlined
def has_component(module: Rows, component: int) -> bool:
    return (module[component >> 6] & (ONE << unsigned(component & 63))) != 0


@inlined
def toggle_component(module: Rows, component: int) -> None:
    module[component >> 6] ^= ONE << unsigned(component & 63)


@inlined
def nth_member(members: Rows, position: int) -> int:
    """Counted from zero. The set has more members than that."""
    word = 0
    while position >= count_ones(members[unsigned(word)]):
        position -= count_ones(members[unsigned(word)])
        word += 1
    rest = members[unsigned(word)]
    for _ in range(position):
        rest &= rest - ONE
    return 64 * word + lowest_one(rest)


@inlined
def goes_before(one: Rows, size: int, other: Rows, other_size: int, words: int) -> bool:
    """In greedy order: larger modules first, then lower numbers."""
    if size != other_size:
        return size > other_size
    word = words - 1
    while word > 0 and one[unsigned(word)] == other[unsigned(word)]:
        word -= 1
    return one[unsigned(word)] < other[unsigned(word)]
