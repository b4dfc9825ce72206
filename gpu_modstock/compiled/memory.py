"""Working memory for kernels, which cannot allocate."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Value = TypeVar("_Value")
_CACHE_LINE = 64


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An array that starts on a cache line, and shares its last one with nothing."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def once_a_thread(make: Callable[[], _Value]) -> Callable[[], _Value]:
    """Each thread that calls the function gets a value of its own, made at its first call."""
    own = threading.local()

    def value() -> _Value:
        if not hasattr(own, "value"):
            own.value = make()
        return own.value

    return value
