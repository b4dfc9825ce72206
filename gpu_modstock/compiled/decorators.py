"""How this package uses Numba."""

import contextlib
import gc
import hashlib
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from .. import cancellation
from ..clock import Stopwatch
from ..notes import note
from .cache import cache_folder
from .pipeline import HELPER_PIPELINE

_Function = TypeVar("_Function", bound=Callable[..., Any])

# With no runtime, compiled code cannot allocate, and passing an array costs no atomic reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HELPER_PIPELINE}


def helper(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A helper for inner loops, where a call would cost more than the work."""
    return cast(_Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    folder = _versioned_cache()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        with contextlib.suppress(RuntimeError):  # no folder can be written
            if folder:
                compiled._cache = _ForgivingCache(function)  # noqa: SLF001 (Numba has no other way to set it)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(_Function, compiled)


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or on disk. True too if nothing can be kept on disk."""
    folder = _versioned_cache()
    name = function.py_func.__name__
    return bool(function.signatures) or not folder or any(Path(folder).glob(f"*/*.{name}-*.nbi"))


class _ForgivingCache(FunctionCache):
    """A damaged file is compiled again, and a kernel that cannot be saved is used all the same."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling fails in many ways
            note("A cached kernel is damaged, so it is compiled again.")
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            note(f"The kernels cannot be kept ({error}), so the next run compiles them again.")


@cache
def _versioned_cache() -> str:
    """Numba notices a change only in a kernel's own file, so the folder is named after all the compiled sources."""
    root = cache_folder()
    if root is None:
        return ""
    package = Path(__file__).parents[1]
    compiled = (
        "limits.py",
        "compiled/*.py",
        "tuning/*.py",
        "backends/*.py",
        "backends/cpu/**/*.py",
        "exact/*.py",
        "bounds/module_search.py",
        "costing/estimate.py",
    )
    sources = [path for pattern in compiled for path in package.glob(pattern)]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources)))
    return str(root / "numba" / digest.hexdigest()[:16])


class _CompileWatch(event.Listener):
    """Says once that kernels are being compiled, and keeps that time off the search's clock."""

    def __init__(self) -> None:
        self._said = self._was_collecting = False
        self._starts: list[float] = []  # compilations nest, under Numba's global lock

    def on_start(self, started: Any) -> None:
        if not self._starts:  # compiling makes millions of objects, and looking for cycles among them is slow
            self._was_collecting = gc.isenabled()
            gc.disable()
        self._starts.append(time.perf_counter())
        cancellation.check()
        if not self._said and started.data["dispatcher"].py_func.__module__.startswith("gpu_modstock"):
            self._said = True
            note("Compiling the CPU kernels for this machine. This happens once.")

    def on_end(self, ended: Any) -> None:
        started = self._starts.pop()
        if not self._starts:
            Stopwatch.compiling_seconds += time.perf_counter() - started
            if self._was_collecting:
                gc.enable()


event.register("numba:compile", _CompileWatch())
