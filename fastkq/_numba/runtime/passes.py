"""Numba's compiler, less the work that our loops do not need. `pipeline` guards its use."""

import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import IRLegalization, NopythonRewrites, NopythonTypeInference

from fastkq._numba.runtime import borrowing, linking

_OPERATORS = {getattr(operator, name) for name in operator.__all__}
_SIGNATURES: dict[Any, Any] = {}


class _Remembering:
    """A typing context that works out each operation on numbers once.

    Numba tries all its templates for ``+`` at each ``+``, in each round of inference.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        is_operator = getattr(function, "typing_key", function) in _OPERATORS
        if keywords or not is_operator or not all(isinstance(a, types.Number) for a in args):
            return self._context.resolve_function_type(function, args, keywords)
        key = function, *args
        if key not in _SIGNATURES:
            _SIGNATURES[key] = self._context.resolve_function_type(function, args, keywords)
        return _SIGNATURES[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(NopythonTypeInference):
    """Infer the types, and drop the reference counts of a function that only borrows."""

    _name = "fastkq_typing"

    def run_pass(self, state: Any) -> bool:
        context, state.typingctx = state.typingctx, _Remembering(state.typingctx)
        super().run_pass(state)
        state.typingctx, models = context, state.targetctx.data_model_manager
        if borrowing.only_borrows(state.func_ir, state.typemap, state.return_type, models):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Rewrites(NopythonRewrites):
    """These fuse array expressions, of which a function that only borrows has none."""

    _name = "fastkq_rewrites"

    def run_pass(self, state: Any) -> bool:
        return bool(state.targetctx.enable_nrt and super().run_pass(state))


@register_pass(mutates_CFG=False, analysis_only=True)
class _PrangeBodies(AnalysisPass):
    """A ``prange`` body inherits the loop's flags, and so a wrapper for Python that none calls."""

    _name = "fastkq_prange_bodies"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.body:
                if hasattr(line, "loop_nests"):
                    line.flags = line.flags.copy()
                    line.flags.no_cpython_wrapper, line.flags.nrt = True, state.targetctx.enable_nrt
        return False


class _Lean(Compiler):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        ours = {NopythonTypeInference: _Typing, NopythonRewrites: _Rewrites}
        manager.passes = [(ours.get(step, step), text) for step, text in manager.passes]
        manager.add_pass_after(_PrangeBodies, IRLegalization)
        manager.finalize()
        return [manager]


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python's collector would spend a tenth of the time on Numba's objects, which mostly live."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def compile_lean(settings: tuple[Any, ...], function: Any, is_part: bool) -> Any:
    """``settings`` are the arguments of Numba's ``Compiler``, and stay as they are."""
    compiler = _Lean(*settings)
    state = compiler.state
    state.flags = state.flags.copy()
    state.flags.no_cfunc_wrapper, state.flags.no_cpython_wrapper = True, is_part
    # Whether it counts references is for each function to say, and not for its caller.
    state.flags.nrt, state.targetctx = True, state.targetctx.subtarget(enable_nrt=True)
    codegen = state.targetctx.codegen()
    state.library = linking.library_for(codegen, function.__qualname__, is_part)
    with _without_collection(), linking.wrappers_as_parts(codegen):
        return compiler.compile_extra(function)
