"""A module as a few words of component bits."""

import numpy as np

from ..model.bits import Rows
from .decorators import inlined


@inlined
def assign(target: Rows, source: Rows) -> None:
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
def touches(one: Rows, other: Rows) -> bool:
    common = np.uint64(0)
    for word in range(len(one)):
        common |= one[word] & other[word]
    return common != 0


@inlined
def fits_in(module: Rows, product: Rows) -> bool:
    extra = np.uint64(0)
    for word in range(len(module)):
        extra |= module[word] & ~product[word]
    return extra == 0
