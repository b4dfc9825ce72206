"""Counter-based random numbers (SplitMix64). Twin of kernels/shared/streams.cuh.

A stream is a one-word array. Its n-th number depends on its key and n alone.
"""

import numpy as np

from ..model.bits import Rows
from .decorators import inlined
from .vectors import leading_zeros

# An exponential draw counts in these parts of one.
DRAW_UNIT = 256

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)


@inlined
def _mix(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def subkey(key: np.uint64, part: int) -> np.uint64:
    return _mix((key ^ np.uint64(part)) + _GOLDEN_RATIO)


@inlined
def draw(stream: Rows) -> np.uint64:
    stream[0] += _GOLDEN_RATIO
    return _mix(stream[0])


@inlined
def below(stream: Rows, bound: int) -> int:
    """A 32-bit fraction of the bound, which needs no division."""
    fraction = draw(stream) >> _HALF_WORD
    return np.int64((fraction * np.uint64(bound)) >> _HALF_WORD)  # type: ignore[return-value]


@inlined
def heads(stream: Rows) -> bool:
    """The toss of a coin."""
    return below(stream, 2) == 1


@inlined
def one_in(stream: Rows, chances: int) -> bool:
    return below(stream, chances) == 0


@inlined
def tournament(stream: Rows, ranks: int) -> int:
    """The better of two ranks drawn at random."""
    first = below(stream, ranks)
    second = below(stream, ranks)
    return min(first, second)


@inlined
def exponential(stream: Rows) -> int:
    """About -log2(u) for a uniform u, in `DRAW_UNIT`s. It is worked out in integers, so that every device agrees.

    The leading zeros give the whole part, and the eight bits after the leading one a straight line for the rest.
    """
    value = draw(stream) | np.uint64(1)
    zeros = leading_zeros(value)
    top_nine_bits = np.int64((value << np.uint64(zeros)) >> np.uint64(55))
    return DRAW_UNIT * (zeros + 2) - top_nine_bits
