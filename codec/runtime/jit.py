"""Compiling kernels with numba.

numba optimises and generates code for every function anew, with all that it calls, which takes
minutes for a kernel built from many small helpers. Here a helper is only translated; it is
optimised once, as a private part of each kernel that uses it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

from mcwv.codec.runtime import MISS_LISTENERS
from mcwv.codec.runtime.kernel_cache import LockedCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _HelperLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Set the code aside for linking, and leave nothing to generate."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.external and not function.is_declaration:
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        options = llvm.create_pipeline_tuning_options()
        passes.run(self._final_module, llvm.create_pass_builder(self._codegen._tm, options))


class _OutlinedLibrary(_HelperLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.external and not function.is_declaration:
                function.add_function_attribute("noinline")
        super()._optimize_final_module()


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Make the helpers private, so that the arguments they do not use are not passed."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """Only the names of its entry points, which load sooner than their code.

        No compiled function calls a kernel, so nothing is ever linked with one.
        """
        functions = self._final_module.functions
        names = (
            f.name for f in functions if f.linkage == llvm.Linkage.external and not f.is_declaration
        )
        return llvm.parse_assembly("\n".join(f'@"{name}" = global i8 0' for name in names))


def _compiler(library_type: type) -> type:
    class Compiler(compiler.Compiler):
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = library_type(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Compiler


# No fastmath, so that results are the same bits on every CPU. No reference counting, which costs
# an atomic operation for each array passed; the price is that a kernel cannot allocate.
_OPTIONS = {
    "nogil": True,
    "fastmath": False,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _compiler(_KernelLibrary),
}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _compiler(_HelperLibrary)}


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls. It releases the GIL and cannot allocate arrays."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = LockedCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. LLVM decides whether to inline it."""
    return cast(Function, _without_literals(numba.njit(**_INTERNAL, forceinline=False)(function)))


def inline(function: Function) -> Function:
    """Compile a small function that only kernels call, and inline it into them."""
    return cast(Function, _without_literals(numba.njit(**_INTERNAL, forceinline=True)(function)))


def outlined(function: Function) -> Function:
    """Compile a function that only kernels call, and never inline it.

    That suits a rare case in a hot loop, whose arithmetic LLVM would move into the usual path.
    """
    options = _INTERNAL | {"pipeline_class": _compiler(_OutlinedLibrary)}
    return cast(Function, _without_literals(numba.njit(**options)(function)))


def _without_literals(dispatcher: Any) -> Any:
    """Stop numba from compiling a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(numba.types.unliteral(argument) for argument in arguments), keywords
    )
    return dispatcher


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if and when a kernel is missing from the cache."""

    pending = [notify]

    def once(_: str) -> None:
        while pending:
            pending.pop()()

    MISS_LISTENERS.append(once)
