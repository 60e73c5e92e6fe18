"""Optimise a kernel and all that it calls once, as a whole.

Numba optimises every function, with all its callees linked in, and makes machine code of it. So the
code at the end of a chain of six calls is compiled six times, though only the kernel's copy runs.
"""

from typing import Any

from numba.core import codegen, compiler


class _CalleeLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Hands a function to its callers unoptimised, and makes no machine code of it."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        # Callers may each hold a copy. LLVM emits no code for what is available elsewhere.
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class CalleePipeline(compiler.Compiler):  # type: ignore[misc]
    """Numba's `pipeline_class` for a function that only compiled code calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
