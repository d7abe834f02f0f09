"""The cheapest design that meets a system beta, with and without the assumption of independence.

The search runs on a smooth first-order model. The chosen method then corrects that model at the optimum, and
the two alternate until they agree.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import minimize

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._parallel import fixed_seed
from copulife.structural.modes import Model, gaussian_copula
from copulife.structural.problem import METHODS, Problem
from copulife.structural.result import Analysis
from copulife.structural.search import Plane, Search, reduced

_BETA_TOLERANCE = 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class Design(Shown):
    """The `values` of the design variables, their `cost`, and the `analysis` of that design."""

    values: dict[str, float]
    cost: float
    #: At this design, with the modes' true dependence.
    analysis: Analysis

    def _sections(self) -> list[Any]:
        return [
            f"Cost {self.cost:.6g} at " + ", ".join(f"{k}={v:.6g}" for k, v in self.values.items()),
            *self.analysis._sections(),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class DesignComparison(Shown):
    """What `design` returns."""

    #: The design that assumes independent modes, and the one that does not.
    independent: Design
    dependent: Design

    @property
    def pf_error(self) -> float:
        """The error of assuming independence at the independent design, as a fraction of its true Pf."""
        return abs(self.independent.analysis.pf_independent / self.independent.analysis.pf - 1)

    @property
    def cost_penalty(self) -> float:
        """The independent design's extra cost, as a fraction. If negative, that design is unsafe."""
        return (self.independent.cost - self.dependent.cost) / abs(self.dependent.cost)

    @property
    def table(self) -> pd.DataFrame:
        """Both designs with their costs and true reliabilities."""
        designs = {"independent": self.independent, "dependent": self.dependent}
        rows = [[*d.values.values(), d.cost, d.analysis.pf, d.analysis.beta] for d in designs.values()]
        return pd.DataFrame(
            rows, index=pd.Index(list(designs), name="design"), columns=[*self.dependent.values, "cost", "pf", "beta"]
        )

    def _sections(self) -> list[Any]:
        return [
            self.table,
            f"Pf error {100 * self.pf_error:.3g} %, cost penalty {100 * self.cost_penalty:.3g} %",
            *(f"Warning: {text}" for text in self.dependent.analysis.warnings),
        ]


class _Task:
    """A point has a coordinate per design variable from 0 to 1, on a log scale where the bounds are positive."""

    def __init__(self, problem: Callable[..., Problem], cost: Callable[..., float], bounds: Mapping[str, Any]) -> None:
        limits = _checks.numeric(list(bounds.values()) if isinstance(bounds, Mapping) else np.nan, "bounds")
        if (
            limits.ndim != 2
            or limits.shape[1] != 2
            or not (np.isfinite(limits).all() and (limits[:, 0] < limits[:, 1]).all())
        ):
            raise DataError("bounds must map each design variable to finite, ascending limits: {'area': (10, 1000)}.")
        self._problem, self._cost, self.names, self.limits = problem, cost, list(bounds), limits.T
        self.logarithmic = limits[:, 0] > 0
        self.low, self.high = map(self._axis, self.limits)

    def _axis(self, values: Array) -> Array:
        return np.log(values, where=self.logarithmic, out=np.array(values, dtype=float))

    def point(self, values: Mapping[str, float]) -> Array:
        given = np.array([_checks.number(values.get(name), f"The start of {name}") for name in self.names])
        if ((given < self.limits[0]) | (given > self.limits[1])).any():
            raise DataError("The start lies outside the bounds. Move it inside.")
        return (self._axis(given) - self.low) / (self.high - self.low)

    def values(self, x: Array) -> dict[str, float]:
        axis = self.low + x * (self.high - self.low)
        values = np.clip(np.exp(axis, where=self.logarithmic, out=axis), *self.limits)
        return dict(zip(self.names, values.tolist(), strict=True))

    def cost(self, x: Array) -> float:
        return _checks.number(self._cost(**self.values(x)), f"The cost at {self.values(x)}")

    def problem(self, x: Array) -> Problem:
        problem = self._problem(**self.values(x))
        if not isinstance(problem, Problem):
            raise DataError(f"The first argument must return a Problem for given design values, not {problem!r}.")
        return problem


class _Surrogate:
    """The first-order system beta, with offsets that the true analysis sets."""

    def __init__(self, task: _Task, independent: bool) -> None:
        self.task, self.independent = task, independent
        self.mode_offsets: Array | float = 0.0
        self.offset = 0.0
        self._x: Array | None = None
        self._planes: list[Plane] = []

    def planes(self, x: Array) -> tuple[Model, list[Plane]]:
        if self._x is None or (x != self._x).any():
            self._model, self._x = self.task.problem(x)._model, x.copy()
            starts = [p.point if abs(p.beta) < 10 else None for p in self._planes] or [None] * len(self._model.modes)
            self._planes = [
                Search(self._model, mode).nearest(u) for mode, u in zip(self._model.modes, starts, strict=True)
            ]
        return self._model, self._planes

    def _system(self, model: Model, betas: Array, matrix: Array) -> float:
        betas = betas + self.mode_offsets
        # Far from the target, probabilities round to 0 or 1. Shifting all betas keeps a slope to follow there.
        weakest = model.system_value(betas[:, None])[0]
        shift = weakest - np.clip(weakest, -2.0, 9.0)
        outcome = model.outcome(
            np.clip(betas - shift, -8, 30), None if self.independent else gaussian_copula(matrix), rtol=1.0
        )
        return float(np.clip(-outcome.prob.z[0], -40, 40) + shift + self.offset)

    def beta(self, x: Array) -> float:
        model, planes = self.planes(x)
        return self._system(model, *reduced(planes))

    def gradient(self, x: Array) -> Array:
        """To first order a beta changes as its tangent plane does at the unchanged design point."""
        model, planes = self.planes(x)
        betas, matrix = reduced(planes)
        result = np.zeros(len(x))
        for i, step in enumerate(np.diag(np.where(x > 0.5, -1e-6, 1e-6))):
            other = self.task.problem(x + step)._model
            moved = [
                (p.reached and Search(other, mode).plane(p.point)) or p
                for mode, p in zip(other.modes, planes, strict=True)
            ]
            rise, turn = (new - old for new, old in zip(reduced(moved), (betas, matrix), strict=True))
            size = 1e-4 / max(np.abs(rise).max(), np.abs(turn).max(), 1e-9)
            ends = [self._system(model, betas + s * rise, matrix + s * turn) for s in (-size, size)]
            result[i] = (ends[1] - ends[0]) / (2 * size * step[i])
        return result

    def correct(self, x: Array, analysis: Analysis) -> float:
        """Agree with the analysis at x, and return its system beta."""
        true = analysis.modes["beta"].to_numpy()
        self.mode_offsets = np.where(np.isfinite(true), true - reduced(self.planes(x)[1])[0], 0.0)
        beta = float(-special.ndtri(analysis.pf_independent)) if self.independent else analysis.beta
        self.offset += beta - self.beta(x) if np.isfinite(beta) else 0.0
        return beta

    def restore(self, x: Array, target: float) -> Array:
        """Newton steps onto the constraint, in the variables that are off their bounds."""
        for _ in range(8):
            gap = target - self.beta(x)
            if abs(gap) < 1e-6:
                break
            slope = self.gradient(x)
            slope *= np.where(slope * gap > 0, x < 1 - 1e-9, x > 1e-9)
            if not slope.any():
                break
            x = np.clip(x + np.clip(slope * gap / (slope @ slope), -0.2, 0.2), 0, 1)
        return x

    def solve(self, x: Array, target: float) -> Array:
        scale = abs(self.task.cost(x)) or 1.0
        constraint = {
            "type": "ineq",
            "fun": lambda x: (self.beta(x) - target) / 10,
            "jac": lambda x: self.gradient(x) / 10,
        }
        options = {"ftol": 1e-8, "maxiter": 80}
        found = minimize(
            lambda x: self.task.cost(x) / scale,
            x,
            method="SLSQP",
            bounds=[(0, 1)] * len(x),
            constraints=constraint,
            options=options,
        )
        x = np.clip(found.x, 0, 1)
        return self.restore(x, target) if self.beta(x) < target + 0.01 else x


def _optimum(
    surrogate: _Surrogate, starts: list[Array], target: float, analyze: Callable[[Array], Analysis]
) -> tuple[Array, Design]:
    task = surrogate.task

    def merit(x: Array) -> tuple[float, float]:
        return max(target - 1e-3 - surrogate.beta(x), 0.0), task.cost(x)

    x = min((surrogate.solve(start, target) for start in starts), key=merit)
    for attempt in range(8):
        analysis = analyze(x)
        slack = surrogate.beta(x) > target + 0.01
        beta = surrogate.correct(x, analysis)
        tolerance = _BETA_TOLERANCE + (
            analysis.standard_error / analysis.pf / (1 + abs(target)) / 3 if analysis.pf else 0.0
        )
        if abs(beta - target) < tolerance * (1 + attempt // 2) or (slack and beta > target):
            return x, Design(task.values(x), task.cost(x), analysis)
        x = surrogate.solve(x, target) if attempt == 0 or abs(beta - target) > 0.01 else surrogate.restore(x, target)
        if surrogate.beta(x) < target - 0.01:
            assumption = " under independence" if surrogate.independent else ""
            raise DataError(
                "The design is infeasible: the best found within the bounds has a system beta of "
                f"{surrogate.beta(x):.3g}{assumption}, short of {target:g}. Widen the bounds or lower the target."
            )
    raise DataError(
        f"The design search did not converge: the system beta stays at {beta:.4g}, not {target:g}. Try another "
        "start or method."
    )


def design(
    problem: Callable[..., Problem],
    cost: Callable[..., float],
    bounds: Mapping[str, tuple[float, float]],
    beta: float,
    *,
    method: str = "form",
    start: Mapping[str, float] | None = None,
    restarts: int = 0,
    seed: _checks.Seed = 0,
    **options: Any,
) -> DesignComparison:
    """The cheapest design that meets a system beta, once assuming independent modes and once not.

    Parameters
    ----------
    problem, cost : callable
        Take the design variables by name, and return a `Problem` and a number.
    bounds : mapping
        From each design variable to its lowest and highest value.
    beta : float
        The system's reliability index to reach.
    method : {"form", "fourth_moment", "sampling"}
        Corrects the first-order model on which the search runs. Every mode therefore needs a design point.
    start : mapping, optional
        Where the search begins; the middle of the bounds by default. The optimum is local.
    restarts : int
        The number of further, random starts.
    seed : int, optional
        Of those starts and of all sampling.
    **options
        Go to `Problem.analyze`.

    Returns
    -------
    DesignComparison
        The designs `independent` and `dependent`, each with `values`, `cost` and its true `analysis`, and their
        `table`, `pf_error` and `cost_penalty`.

    Examples
    --------
    >>> from scipy import stats
    >>> from copulife import structural
    >>> def tie(area):
    ...     return structural.Problem({"load": stats.norm(100, 20)}, {"yield": lambda load: 250 * area - load})
    >>> found = structural.design(tie, cost=lambda area: area, bounds={"area": (0.1, 2)}, beta=3)
    >>> round(found.dependent.values["area"], 3)
    0.64
    """
    task, target, seed = _Task(problem, cost, bounds), _checks.number(beta, "beta"), fixed_seed(seed)
    method = _checks.choice(method, "method", METHODS)
    starts = [np.full(len(task.names), 0.5) if start is None else task.point(start)]
    starts += list(np.random.default_rng(seed).random((_checks.whole(restarts, "restarts", 0), len(task.names))))

    def analyze(x: Array) -> Analysis:
        return task.problem(x).analyze(method, seed=seed, **options)

    x, independent = _optimum(_Surrogate(task, True), starts, target, analyze)
    surrogate = _Surrogate(task, False)
    surrogate.correct(x, independent.analysis)
    return DesignComparison(independent, _optimum(surrogate, [x], target, analyze)[1])
