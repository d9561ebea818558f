"""The way back to plain Numba.

`passes`, `borrowing` and `linking` make compiling quicker through names that Numba does not promise
to keep. If one of them fails, on import or in use, Numba's own compiler takes over for good.
"""

from functools import cache
from importlib import import_module
from typing import Any

faults: list[Exception] = []  # why plain Numba is in use, if it is


@cache
def _compiler_class(is_part: bool) -> type:
    plain = import_module("numba.core.compiler").Compiler
    compile_lean = import_module("fastkq._numba.runtime.passes").compile_lean

    class Compiler(plain):  # type: ignore[misc, valid-type]
        def __init__(self, *settings: Any, **keywords: Any) -> None:
            super().__init__(*settings, **keywords)
            self._fastkq_settings = settings

        def compile_extra(self, *args: Any, **keywords: Any) -> Any:
            if faults:
                return super().compile_extra(*args, **keywords)
            try:
                return compile_lean(self._fastkq_settings, *args, is_part=is_part, **keywords)
            except Exception as error:
                fault = error
            # An error in the function itself is raised again here, and is no fault of the way.
            build = super().compile_extra(*args, **keywords)
            faults.append(fault)
            return build

    return Compiler


def options(is_part: bool) -> dict[str, Any]:
    """For ``njit``, of a loop that Python calls or of a part, which only jitted code calls."""
    try:
        return {"pipeline_class": _compiler_class(is_part)}
    except Exception as error:
        faults.append(error)
        return {}
