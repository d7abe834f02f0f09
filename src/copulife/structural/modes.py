"""Failure modes as functions of the variables, and the system that they form."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife.copulas import Copula, Gaussian, Independence, correlation
from copulife.structural.variables import Space
from copulife.systems import Outcome, Structure, SystemProbability, resolve

#: An analysis needs one probability, not a curve, and can afford a finer one.
_RTOL = 1e-4


class Mode:
    """A limit state, which fails where its function is 0 or less."""

    def __init__(self, name: str, function: Callable[..., Any], space: Space) -> None:
        self.name, self.function, self.constants = name, function, space.constants
        known = [*space.names, *space.constants]
        try:
            arguments = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise DataError(
                f"Mode {name!r} must be a function of named variables, such as lambda r, s: r - s."
            ) from None
        self.needs = [
            a.name for a in arguments if a.name in known or (a.default is a.empty and a.kind is not a.VAR_KEYWORD)
        ]
        for argument in self.needs:
            _checks.known(argument, f"variable in mode {name!r}:", known)
        if any(a.kind is a.VAR_KEYWORD for a in arguments):
            self.needs = known
        self.rows = space.rows(self.needs)
        if not self.rows:
            raise DataError(f"Mode {name!r} names no random variable. Its arguments must be among: {', '.join(known)}.")

    def __call__(self, values: Mapping[str, Array], strict: bool = True) -> Array:
        size = len(next(iter(values.values())))
        # Copies, so that a function that changes its arguments in place harms no other mode.
        given = {
            name: values[name].copy() if name in values else np.full(size, self.constants[name]) for name in self.needs
        }
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(self.function(**given), dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"Mode {self.name!r} failed on arrays ({error}). Write it with NumPy functions, such as np.where."
            ) from error
        if result.shape != (size,):
            raise DataError(f"Mode {self.name!r} must return one value per point, shape ({size},), not {result.shape}.")
        if strict and np.isnan(result).any():
            point = ", ".join(f"{name}={column[np.argmax(np.isnan(result))]:.6g}" for name, column in given.items())
            raise DataError(
                f"Mode {self.name!r} returned NaN at {point}. Define it there, or use distributions that "
                "exclude such values."
            )
        return result


class Model:
    """The variables, the modes and their structure."""

    def __init__(self, variables: Any, modes: Any, copula: Any, system: Structure | str | None) -> None:
        self.space = Space(variables, copula)
        if not isinstance(modes, Mapping) or not modes or not all(isinstance(name, str) for name in modes):
            raise DataError("modes must map names to functions: {'rupture': lambda r, s: r - s}.")
        self.modes = [Mode(name, function, self.space) for name, function in modes.items()]
        self.names = list(modes)
        self.structure = resolve(system, self.names)
        if unused := [name for name in self.names if name not in self.structure.components]:
            raise DataError(f"The system leaves out the modes {', '.join(unused)}. Add them to it, or remove them.")

    def linearising_warnings(self) -> list[str]:
        # Class test: the Gaussian is the one copula that a linear map of normal scores gives exactly.
        joined = [name for members, copula in self.space.groups if not isinstance(copula, Gaussian) for name in members]
        if not joined:
            return []
        return [
            f"Linearising keeps little of the tail dependence between {', '.join(joined)}, so Pf can be off several "
            'times over, above all for redundant modes. Check by "sampling".'
        ]

    def changed(self, name: str, shift: float, factor: float) -> "Model":
        other = copy.copy(self)
        other.space = copy.copy(self.space)
        other.space.changes = {name: (shift, factor)}
        return other

    def margins(self, values: Mapping[str, Array], strict: bool = True) -> Array:
        """Every mode's value, shape (modes, points). Unless `strict`, a mode may return NaN."""
        return np.array([mode(values, strict) for mode in self.modes])

    def sample(self, n: int, seed: _checks.Seed) -> Array:
        return self.margins(self.space.values(_checks.generator(seed).standard_normal((len(self.space.names), n))))

    def system_value(self, values: Array) -> Array:
        """From each mode's margin of safety, the system's: the best path's worst."""
        return self.structure._weakest(dict(zip(self.names, values, strict=True)))

    def failures(self, margins: Array) -> Array:
        """Whether each mode, and in a last row the system, fails at each point."""
        return np.vstack([margins, self.system_value(margins)]) <= 0

    def probability(self, copula: Copula, kept: Array | None = None, rtol: float = _RTOL) -> SystemProbability:
        """`kept` marks the modes that the copula joins."""
        names = tuple(self.names if kept is None else np.array(self.names, dtype=object)[kept])
        return SystemProbability(self.structure, [(names, copula)], rtol)

    def states(self, betas: Array) -> dict[str, Prob]:
        return {name: Prob.from_z(-np.atleast_1d(beta)) for name, beta in zip(self.names, betas, strict=True)}

    def outcome(
        self, betas: Array, copula: Copula | None = None, kept: Array | None = None, rtol: float = _RTOL
    ) -> Outcome:
        return self.probability(copula or Independence(len(betas)), kept, rtol).outcome(self.states(betas))


def gaussian_copula(matrix: Array) -> Copula:
    """Linearised modes can be perfectly correlated, or outnumber the variables. The matrix is then singular,
    and is moved by 1e-10 towards the identity, which changes a probability by about 1e-5 beta."""
    if len(matrix) == 1:
        return Independence(1)
    return Gaussian(correlation.shrunk(np.clip(matrix + np.diag(1 - np.diag(matrix)), -1, 1), 1e-10))
