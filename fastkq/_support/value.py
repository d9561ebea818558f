"""Value semantics for frozen dataclasses that hold arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from fastkq._support.checks import brief


class Value:
    """Compared by content, and unpickled through the constructor so that arrays stay read-only."""

    def _items(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _key(self) -> tuple[Any, ...]:
        return tuple(
            (item.shape, (item + 0.0).tobytes()) if isinstance(item, np.ndarray) else item
            for item in self._items().values()
        )

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Value) and type(other) is type(self) and other._key() == self._key()
        )

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._items().values())

    def __repr__(self) -> str:
        parts = (
            f"{name}={brief(item) if isinstance(item, np.ndarray) else repr(item)}"
            for name, item in self._items().items()
        )
        return f"{type(self).__name__}({', '.join(parts)})"
