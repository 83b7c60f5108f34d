"""Optimize a kernel once, as a whole.

Numba optimizes each function that a kernel calls and makes machine code for it, and then does both
again in every caller. That is half of a kernel's compile time. Here the functions that are compiled
on a kernel's behalf, numba's own among them, are only linked into it.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

ENVIRONMENT = "_ZN08NumbaEnv"  # starts the name of the variable that holds a function's constants


class _Part(JITCodeLibrary):
    """The code of a function that never runs on its own."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Load the function's environment, which numba is about to set, and none of its code."""
        self._finalize_dynamic_globals()
        engine = self._codegen._engine  # noqa: SLF001
        variables = [
            str(each)
            for each in self._final_module.global_variables
            if each.name.startswith(ENVIRONMENT) and not engine.is_symbol_defined(each.name)
        ]
        module = llvm.parse_assembly("\n".join(variables))
        module.data_layout, module.triple = (
            self._final_module.data_layout,
            self._final_module.triple,
        )
        engine.add_module(module)
        self._finalized = True


class WholeKernel(Compiler):
    """Numba's compiler for a kernel, with all that the kernel calls compiled as parts of it."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = JITCodeLibrary(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        usual, codegen._library_class = codegen._library_class, _Part  # noqa: SLF001
        try:
            return super().compile_extra(function)
        finally:
            codegen._library_class = usual  # noqa: SLF001
