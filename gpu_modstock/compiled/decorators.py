"""How this package uses Numba."""

import contextlib
import gc
import hashlib
import inspect
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import typeof_impl

from .. import cancellation
from ..clock import Stopwatch
from ..notes import note
from ..tuning.costing import CostTuning
from ..tuning.search import SearchTuning
from ..tuning.takt import TaktTuning
from .cache import cache_folder
from .pipeline import HELPER_PIPELINE, IS_CHECKED

_Function = TypeVar("_Function", bound=Callable[..., Any])

# With no runtime, compiled code cannot allocate, and passing an array takes no atomic reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HELPER_PIPELINE}

# Compiled code is made from its own folder, and from these. A test holds it to that.
_SHARED_SOURCES = ("limits.py", "compiled/*.py", "tuning/*.py", "backends/*.py", "backends/cpu/**/*.py")


def helper(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    # Left unsaid, `forceinline` is inherited from the first caller, and copies of the helper then slow compiling.
    return cast(_Function, numba.njit(forceinline=False, **_HELPER_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A helper for inner loops, where a call would take longer than the work."""
    return cast(_Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    _cache_on_disk(dispatcher)
    compile_unwatched = dispatcher.compile

    def compile_watched(signature: Any) -> Any:
        # Under Numba's lock, the listener hears of no other library's compilations.
        with global_compiler_lock, event.install_listener("numba:compile", _COMPILE_WATCH):
            return compile_unwatched(signature)

    dispatcher.compile = compile_watched
    return cast(_Function, dispatcher)


@typeof_impl.register(SearchTuning)
@typeof_impl.register(TaktTuning)
@typeof_impl.register(CostTuning)
def _type_of_tuning(record: SearchTuning | TaktTuning | CostTuning, _context: Any) -> Any:
    """Compiled code reads the record as it reads a module: each field is a constant."""
    return numba.types.Module(record)


def _cache_on_disk(dispatcher: Any) -> None:
    folder = _versioned_cache(Path(inspect.getfile(dispatcher.py_func)).parent)
    if not folder:
        return
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        with contextlib.suppress(RuntimeError):  # the folder cannot be written
            dispatcher._cache = _ForgivingCache(dispatcher.py_func)  # noqa: SLF001 (Numba has no other way to set it)
    finally:
        numba.config.CACHE_DIR = previous


class _ForgivingCache(FunctionCache):
    """A damaged file is compiled again, and a kernel that cannot be saved is used all the same."""

    def _use_files_of(self, signature: Any, codegen: Any) -> None:
        """Numba numbers a kernel's variants in an index with no lock, so two processes could swap their code.

        With an index for each processor and signature, those that race write the same.
        """
        variant = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        name = f"{self._impl.filename_base}.{variant}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._use_files_of(signature, context.codegen())
        # Numba would first load all that it can compile, and SciPy. That takes half a second, and no kernel needs it.
        load = self._load_overload if IS_CHECKED else super().load_overload
        try:
            return load(signature, context)
        except Exception:  # unpickling fails in many ways
            note("A cached kernel is damaged, so it is compiled again.")
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._use_files_of(signature, compiled.codegen)
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            note(f"The kernels cannot be kept ({error}), so the next run compiles them again.")


def sources_of(folder: Path) -> set[Path]:
    package = Path(__file__).parents[1]
    return {*folder.glob("*.py"), *(path for pattern in _SHARED_SOURCES for path in package.glob(pattern))}


@cache
def _versioned_cache(folder: Path) -> str:
    """Numba notices a change only in a kernel's own file, so its cache is named after all its sources."""
    root = cache_folder()
    if root is None:
        return ""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources_of(folder))))
    return str(root / "numba" / digest.hexdigest()[:16])


class _CompileWatch(event.Listener):
    """Says once that kernels are being compiled, keeps that time off the search's clock, and lets it be cancelled."""

    def __init__(self) -> None:
        self._has_said = False
        self._was_collecting = False
        self._depth = 0  # a kernel's helpers are compiled within its own compilation
        self._started_at = 0.0

    def on_start(self, _event: Any) -> None:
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

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            Stopwatch.compiling_seconds += time.perf_counter() - self._started_at
            if self._was_collecting:
                gc.enable()


_COMPILE_WATCH = _CompileWatch()
