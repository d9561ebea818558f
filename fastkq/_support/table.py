"""The table through which files and the command line find kernels and measures by name."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

T = TypeVar("T")
C = TypeVar("C", bound=type)


class Option(NamedTuple):
    """A command-line option that supplies one argument of a kernel or a measure.

    A "flag" takes no value. A "vector" is one number or one per axis. The forms after it name a
    file, which `fastkq.files` reads. An option without a default is required.
    """

    help: str
    default: Any = None
    form: Literal["flag", "number", "vector", "samples", "rows", "polygon", "mesh", "raster"] = (
        "vector"
    )


class Table(Mapping[str, type[T]]):
    """Classes by their names, in the order in which they were added.

    Saved files hold these names, so a class that has been released keeps its own.
    """

    def __init__(self) -> None:
        self._classes: dict[str, type[T]] = {}

    def add(self, kind: C) -> C:
        """A class decorator."""
        if kind.__name__ in self._classes:
            raise ValueError(f"the name {kind.__name__} is taken; give the class another")
        self._classes[kind.__name__] = kind
        return kind

    def name_of(self, value: T) -> str:
        """The name of the value's class, or of the nearest base class that is listed."""
        for kind in type(value).__mro__:
            if self._classes.get(kind.__name__) is kind:
                return kind.__name__
        raise ValueError(
            f"{type(value).__name__} is not one of {', '.join(self)}, so a file cannot name it; "
            "save the rule as .csv"
        )

    def __getitem__(self, name: str) -> type[T]:
        return self._classes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._classes)

    def __len__(self) -> int:
        return len(self._classes)
