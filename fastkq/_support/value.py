"""Value semantics for frozen dataclasses that hold arrays."""

from dataclasses import fields
from typing import Any, Self

import numpy as np

from fastkq._support.checks import brief


def arguments(value: Any) -> dict[str, Any]:
    """The fields of a value, from which `Value._restored` builds it again."""
    return {field.name: getattr(value, field.name) for field in fields(value)}


class Value:
    """Compared by content, and unpickled through the constructor so that arrays stay read-only."""

    def _key(self) -> tuple[Any, ...]:
        return tuple(
            (item.shape, (item + 0.0).tobytes()) if isinstance(item, np.ndarray) else item
            for item in arguments(self).values()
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

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        """The value with these fields. They are its constructor's arguments, unless it says so."""
        return cls(*fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restored, tuple(arguments(self).values())

    def __repr__(self) -> str:
        parts = (
            f"{name}={brief(item) if isinstance(item, np.ndarray) else repr(item)}"
            for name, item in arguments(self).items()
        )
        return f"{type(self).__name__}({', '.join(parts)})"
