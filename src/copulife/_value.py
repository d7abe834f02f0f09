"""Immutable objects that are defined by their constructor's arguments."""

from typing import Any, ClassVar, Self

import numpy as np


class Value:
    #: Names of the constructor arguments that are fitted.
    _parameter_names: ClassVar[tuple[str, ...]] = ()

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Build a new one.")

    @property
    def _arguments(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name)).tolist() for name in self._parameter_names}

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments, **changes})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._arguments.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and type(self) is type(other) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash(type(self))
