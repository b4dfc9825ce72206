"""A module as a few words of component bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.bits import Rows
from .decorators import inlined
from .vectors import ONE, count_ones, lowest_one, unsigned


@inlined
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@inlined
def merge(target: Rows, source: Rows) -> None:
    for word in range(len(source)):
        target[word] |= source[word]


@inlined
def remove(target: Rows, source: Rows) -> None:
    for word in range(len(source)):
        target[word] &= ~source[word]


@inlined
def is_empty(module: Rows) -> bool:
    components = np.uint64(0)
    for word in range(len(module)):
        components |= module[word]
    return components == 0


@inlined
def size_of(module: Rows) -> int:
    size = 0
    for word in range(len(module)):
        size += count_ones(module[word])
    return size


@inlined
def has_component(module: Rows, component: int) -> bool:
    return (module[component >> 6] & (ONE << unsigned(component & 63))) != 0


@inlined
def toggle_component(module: Rows, component: int) -> None:
    module[component >> 6] ^= ONE << unsigned(component & 63)


@inlined
def lowest_component(module: Rows) -> int:
    """Of a module that is not empty."""
    word = 0
    while module[word] == 0:
        word += 1
    return 64 * word + lowest_one(module[word])


@inlined
def fits_in(module: Rows, product: Rows) -> bool:
    extra = np.uint64(0)
    for word in range(len(module)):
        extra |= module[word] & ~product[word]
    return extra == 0
