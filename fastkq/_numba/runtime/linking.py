"""Optimising and assembling each loop once.

Numba does both to every function with all its callees linked in, and a ``prange`` loop adds three
wrappers. A body five calls deep thus becomes machine code nine times, of which one is run. Here the
parts of a loop are neither linked nor assembled until the loop itself is.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary

_PRANGE_BODY = "__numba_parfor_gufunc"  # how Numba's name for one begins
_LOCAL = (binding.Linkage.internal, binding.Linkage.private)


class _Library(JITCodeLibrary):
    """Numba's unit of compilation. Numba's own functions, which the host shares, are as ever."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.is_part: bool | None = None  # None leaves it to the name and the callees
        self.modules: list[Any] = []
        self.callees: list[Any] = []

    def add_llvm_module(self, module: Any) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        library._ensure_finalized()
        self.callees.append(library)

    def get_function(self, name: str) -> Any:
        for module in self.modules:
            with suppress(NameError):
                return module.get_function(name)
        return super().get_function(name)

    def finalize(self) -> None:
        if self.is_part is None:
            self.is_part = self.name.startswith(_PRANGE_BODY) or any(map(_is_part, self.callees))
        if self.is_part:
            for module in self.modules:
                self._optimize_functions(module)
            super().add_llvm_module(_variables_of(self.modules))
        else:
            while self.modules:
                super().add_llvm_module(self.modules.pop(0))
            for library in self.callees:
                super().add_linking_library(library)
        super().finalize()

    def _optimize_functions(self, module: Any) -> None:
        super()._optimize_functions(_Definitions(module) if self.is_part else module)

    def _optimize_final_module(self) -> None:
        if not self.is_part:
            super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """For a part, all the code that it reaches, of which a caller keeps what it uses."""
        if not self.is_part:
            return super()._get_module_for_linking()
        reached, whole = [self], _module_like(self.modules[0], "")
        for library in reached:
            if _is_part(library):
                reached += [each for each in dict.fromkeys(library.callees) if each not in reached]
                for module in library.modules:
                    whole.link_in(module, preserve=True)
        for library in reached:  # last, since their functions are taken only if already called
            if not _is_part(library):
                whole.link_in(library._get_module_for_linking(), preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        return whole


class _Definitions:
    """A module less its declarations, for each of which Numba would set up LLVM's passes."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.functions = [each for each in module.functions if not each.is_declaration]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def _is_part(library: Any) -> bool:
    return isinstance(library, _Library) and bool(library.is_part)


def _module_like(module: Any, text: str) -> Any:
    made = binding.parse_assembly(text)
    made.triple, made.data_layout = module.triple, module.data_layout
    return made


def _variables_of(modules: list[Any]) -> Any:
    """All that a part needs in memory: Numba writes to its variables once it is compiled."""
    lines = {
        variable.name: str(variable)
        for module in modules
        for variable in module.global_variables
        if not variable.is_declaration and variable.linkage not in _LOCAL
    }
    return _module_like(modules[0], "\n".join(lines.values()))


def library_for(codegen: Any, name: str, is_part: bool) -> Any:
    """The library for one build of a loop, or of a part, which only jitted code calls."""
    if not _parts_arrive(codegen):
        raise NotImplementedError("this Numba links its libraries in another way")
    library = _Library(codegen, name)
    library.is_part = is_part
    library.enable_object_caching()
    return library


@cache
def _parts_arrive(codegen: Any) -> bool:
    """Whether a part's code reaches a caller. If not, LLVM would abort over the missing name."""
    part, caller = _Library(codegen, "fastkq_part"), JITCodeLibrary(codegen, "fastkq_caller")
    part.is_part, module = True, part.create_ir_module(part.name)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), []), part.name)
    ir.IRBuilder(function.append_basic_block()).ret_void()
    part.add_ir_module(module)
    if not part.modules:
        return False
    asked, answer = [], part._get_module_for_linking

    def watched() -> Any:
        asked.append(True)
        return answer()

    part._get_module_for_linking = watched  # type: ignore[method-assign]
    caller.add_linking_library(part)
    caller.finalize()
    return bool(asked)


@contextmanager
def wrappers_as_parts(codegen: Any) -> Iterator[None]:
    """Numba makes the libraries round a ``prange`` body itself. It holds its compiler lock."""
    before, codegen._library_class = codegen._library_class, _Library
    try:
        yield
    finally:
        codegen._library_class = before
