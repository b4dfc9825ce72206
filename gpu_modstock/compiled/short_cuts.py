"""A quicker way through Numba for functions that only compiled code calls.

Numba optimises each function with all that it calls, and makes machine code of it, only to do both again in its caller.
Here that is left to the kernel at the top. It rests on Numba's private methods, so other versions go the usual way.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_CHECKED_VERSIONS = [(0, 68)]
IS_CHECKED = numba.version_info.short in _CHECKED_VERSIONS


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba writes to a function's environment pointer, so that alone must exist.
        self._finalize_dynamic_globals()
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        pointers = binding.parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
        pointers.triple = self._final_module.triple
        self.codegen._add_module(pointers)  # noqa: SLF001
        self._finalized = True


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


HELPER_PIPELINE = _HelperCompiler if IS_CHECKED else Compiler
