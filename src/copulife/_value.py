"""Margins and copulas as immutable values with declared parameters."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from copulife._numerics import Array


class Link(NamedTuple):
    """The passage to the free scale, on which a parameter is fitted and its interval is built."""

    to_free: Callable[[float], float]
    from_free: Callable[[float], float]


def _logit(p: float) -> float:
    return math.log(p) - math.log1p(-p)


def _expit(x: float) -> float:
    return 1 / (1 + math.exp(-x))


IDENTITY = Link(float, float)
LOG = Link(math.log, math.exp)
LOGIT = Link(_logit, _expit)
FISHER = Link(math.atanh, math.tanh)


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float = -math.inf
    high: float = math.inf
    link: Link = IDENTITY
    #: The values between which a fit searches, where that is less than the whole range.
    searched: tuple[float, float] | None = None

    @staticmethod
    def positive(name: str) -> "Parameter":
        return Parameter(name, 0.0, math.inf, LOG)

    @property
    def free_bounds(self) -> list[float]:
        return [-math.inf, math.inf] if self.searched is None else [self.link.to_free(end) for end in self.searched]


class Value:
    """An object that is defined by its constructor's arguments. Those in `_parameters` are fitted."""

    _parameters: tuple[Parameter, ...] = ()
    _parameter_names: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        if isinstance(cls._parameters, tuple):
            cls._parameter_names = tuple(parameter.name for parameter in cls._parameters)

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Build a new one.")

    @property
    def _arguments(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name)).tolist() for name in self._parameter_names}

    @property
    def _values(self) -> tuple[Any, ...]:
        """The parameters' values, each a number or a matrix."""
        return tuple(getattr(self, name) for name in self._parameter_names)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments, **changes})

    # The free scale. A class overrides these where its parameters are better fitted in other coordinates.

    @property
    def _free(self) -> Array:
        return np.array([p.link.to_free(getattr(self, p.name)) for p in self._parameters], dtype=float)

    @property
    def _free_bounds(self) -> Array:
        """Shape (2, parameters)."""
        return np.reshape([p.free_bounds for p in self._parameters], (-1, 2)).T

    @property
    def _free_scales(self) -> Array:
        """The change in each free parameter that moves the distribution by about its own spread."""
        return np.ones(len(self._free))

    def _with_free(self, free: Array) -> Self:
        return self._replace(**{p.name: p.link.from_free(x) for p, x in zip(self._parameters, free, strict=True)})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._arguments.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and type(self) is type(other) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash(type(self))


def free_blocks(parts: Iterable[Value]) -> list[slice]:
    """Each part's place among the free parameters of all."""
    ends = itertools.accumulate((len(part._free) for part in parts), initial=0)
    return [slice(*pair) for pair in itertools.pairwise(ends)]
