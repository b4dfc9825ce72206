"""Quicker ways through Numba, which rest on its private names.

`jit` imports this module only for the versions of Numba that it was tested with, and no other module may use such a
name. The short cuts make kernels quicker to compile, to load and to run, and their cache safe to share.
"""

import contextlib
import hashlib
from typing import Any

from llvmlite import binding
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ...base.notes import note


class _LinkOnlyLibrary(JITCodeLibrary):
    """A holder of a helper's code that neither optimises it nor makes machine code.

    The kernel that calls the helper does both.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba writes to a function's environment pointer, so that alone must exist.
        self._finalize_dynamic_globals()
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        pointers = binding.parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
        pointers.triple = self._final_module.triple
        self.codegen._add_module(pointers)
        self._finalized = True


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# With no runtime, compiled code cannot allocate, and passing an array takes no atomic reference count.
KERNEL_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
HELPER_OPTIONS = KERNEL_OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _HelperCompiler}


def use_forgiving_cache(dispatcher: Any) -> None:
    dispatcher._cache = _ForgivingCache(dispatcher.py_func)


class _ForgivingCache(FunctionCache):
    """A damaged file is compiled again, and a kernel that cannot be saved is used all the same."""

    def _use_files_of(self, signature: Any, codegen: Any) -> None:
        """Give each processor and signature an index of its own, so that processes that race write the same.

        Numba numbers a kernel's variants in one index with no lock, so two processes could swap their code.
        """
        variant = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        name = f"{self._impl.filename_base}.{variant}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._use_files_of(signature, context.codegen())
        try:
            # Numba would first load all that it can compile, and SciPy. That takes half a second.
            return self._load_overload(signature, context)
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
