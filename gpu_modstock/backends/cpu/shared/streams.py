"""Counter-based random numbers (SplitMix64). Twin of kernels/shared/streams.cuh.

A stream is a one-word array. Its n-th number depends on its key and n alone.
"""

import numpy as np

from ....compiled.decorators import inlined
from ....compiled.vectors import leading_zeros
from ....model.bits import Integers, Rows
from ...records import GENERATION, SEED

_STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(value: np.uint64) -> np.uint64:
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@inlined
def subkey(key: np.uint64, part: int) -> np.uint64:
    return _mix((key ^ np.uint64(part)) + _STEP)


@inlined
def stream_key(lane: Integers, individual: int, purpose: int) -> np.uint64:
    return subkey(subkey(subkey(subkey(np.uint64(0), lane[SEED]), lane[GENERATION]), individual), purpose)


@inlined
def draw(stream: Rows) -> np.uint64:
    stream[0] += _STEP
    return _mix(stream[0])


@inlined
def below(stream: Rows, bound: int) -> int:
    return np.int64((draw(stream) >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def favour_low(stream: Rows, bound: int) -> int:
    """The lower of two draws: a tournament among ranks."""
    first = below(stream, bound)
    return min(first, below(stream, bound))


@inlined
def exponential(stream: Rows) -> int:
    """About -256 log2(u) for a uniform u, in integers so that every device agrees."""
    value = draw(stream) | np.uint64(1)
    zeros = leading_zeros(value)
    return 256 * zeros + 512 - np.int64(value << np.uint64(zeros) >> np.uint64(55))
