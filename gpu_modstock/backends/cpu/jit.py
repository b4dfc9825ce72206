"""How this package uses Numba: its decorators, its cache, and working memory for kernels, which cannot allocate.

The cache works even when the installation and the home folder are read-only.
"""

import gc
import hashlib
import inspect
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from ...base import cancellation
from ...base.cancellation import Stopwatch
from ...base.files import cache_folder
from ...base.notes import note

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Add a version once the tests pass with it. Others give the same results by Numba's documented ways, more slowly.
_SHORT_CUT_VERSIONS = [(0, 68)]
HAS_SHORT_CUTS = numba.version_info.short in _SHORT_CUT_VERSIONS

_OPTIONS = _HELPER_OPTIONS = {"nogil": True, "error_model": "numpy"}
if HAS_SHORT_CUTS:
    from . import short_cuts

    _HELPER_OPTIONS = _OPTIONS | short_cuts.HELPER_OPTIONS
    _OPTIONS = _OPTIONS | short_cuts.KERNEL_OPTIONS

# Compiled code is made from its own folder, and from these. A test holds it to that.
_SHARED_SOURCES = ("base/limits.py", "backends/*.py", "backends/cpu/*.py")

_Value = TypeVar("_Value")
_CACHE_LINE = 64


def helper(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    # Left unsaid, `forceinline` is inherited from the first caller, and copies of the helper then slow compiling.
    return cast(_Function, numba.njit(forceinline=False, **_HELPER_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a helper that is always inlined. It is for inner loops, where a call would take longer than the work."""
    return cast(_Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk."""
    folder = _versioned_cache(Path(inspect.getfile(function)).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        dispatcher = numba.njit(cache=bool(folder) and not HAS_SHORT_CUTS, **_OPTIONS)(function)
        if folder and HAS_SHORT_CUTS:
            short_cuts.use_forgiving_cache(dispatcher)
    except RuntimeError:  # the folder cannot be written
        dispatcher = numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    _COMPILE_WATCH.kernels.add(dispatcher)
    return cast(_Function, dispatcher)


def sources_of(folder: Path) -> set[Path]:
    package = Path(__file__).parents[2]
    return {*folder.glob("*.py"), *(path for pattern in _SHARED_SOURCES for path in package.glob(pattern))}


@cache
def _versioned_cache(folder: Path) -> str:
    """Return a cache folder that is named after all the kernels' sources.

    Numba notices a change only in a kernel's own file.
    """
    root = cache_folder()
    if root is None:
        return ""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources_of(folder))))
    return str(root / "numba" / digest.hexdigest()[:16])


class _CompileWatch(event.Listener):
    """A listener that says once that kernels are being compiled.

    It keeps that time off the search's clock, and lets it be cancelled.
    """

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._has_said = False
        self._was_collecting = False
        self._depth = 0  # a kernel's helpers are compiled within its own compilation
        self._started_at = 0.0

    def on_start(self, compiling: Any) -> None:
        if self._depth == 0 and compiling.data["dispatcher"] not in self.kernels:
            return  # another library's function
        self._depth += 1
        if self._depth == 1:
            self._started_at = time.perf_counter()
            # Compiling makes millions of objects, and looking for cycles among them is slow.
            self._was_collecting = gc.isenabled()
            gc.disable()
        cancellation.check()
        if not self._has_said:
            self._has_said = True
            note("Compiling the CPU kernels for this machine. This happens once.")

    def on_end(self, _compiling: Any) -> None:
        if self._depth == 0:
            return
        self._depth -= 1
        if self._depth == 0:
            Stopwatch.compiling_seconds += time.perf_counter() - self._started_at
            if self._was_collecting:
                gc.enable()


_COMPILE_WATCH = _CompileWatch()
event.register("numba:compile", _COMPILE_WATCH)


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Make an array that starts on a cache line, and shares its last one with nothing."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def once_a_thread(make: Callable[[], _Value]) -> Callable[[], _Value]:
    """Return a function that gives each thread a value of its own, made at that thread's first call."""
    own = threading.local()

    def value() -> _Value:
        if not hasattr(own, "value"):
            own.value = make()
        return own.value

    return value
