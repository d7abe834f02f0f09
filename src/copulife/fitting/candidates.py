"""Which copulas to try, and the maximum of one likelihood over one of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.newton import Maximum, each, maximise
from copulife._numerics.scalar import maximise_scalar
from copulife.copulas import Copula, Gaussian, Independence, StudentT, correlation, registry
from copulife.copulas.correlation import by_pair
from copulife.copulas.elliptical import Elliptical
from copulife.fitting.likelihood import Likelihood
from copulife.margins import Margin

#: Beyond this many components an elliptical copula has one correlation for all pairs.
LARGEST_MATRIX = 12
#: Beyond this many parameters a numerical Hessian costs too many passes.
MOST_FOR_HESSIAN = 6
_LEAST_EIGENVALUE = 1e-3
_DEFAULT = ("independence", "clayton", "gumbel", "frank", "gaussian")


class Label(NamedTuple):
    family: str
    rotation: int = 0

    @property
    def title(self) -> str:
        return registry.title(*self)

    @property
    def is_elliptical(self) -> bool:
        return issubclass(registry.FAMILIES[self.family], Elliptical)

    @staticmethod
    def default_at(tau: float, dim: int) -> "Label":
        """The family for an assumed tau where none is named. Both positive ones cluster early failures, but only a
        survival copula gives many modes a likelihood in closed form."""
        if tau < 0:
            return Label("frank" if dim == 2 else "gaussian")
        return Label("clayton") if dim == 2 else Label("gumbel", 180)

    def with_tau(self, tau: float, dim: int) -> Copula:
        options: dict[str, Any] = {"rotation": self.rotation} if self.rotation else {}
        if registry.FAMILIES[self.family] is StudentT:
            options["df"] = 6.0
        return registry.FAMILIES[self.family].from_tau(tau, dim, **options)


INDEPENDENCE = Label("independence")


@dataclass(frozen=True)
class Menu:
    labels: tuple[Label, ...]
    #: Whether the user named the families. If not, a negatively dependent pair adds the quarter turns.
    named: bool

    @staticmethod
    def of(families: str | Sequence[str] | None) -> "Menu":
        names = None if families is None else _checks.names(families, "families")
        if names and [name.lower() for name in names] != ["all"]:
            return Menu(tuple(dict.fromkeys(Label(*registry.parse_name(name)) for name in names)), True)
        plain = _DEFAULT if names is None else tuple(registry.FAMILIES)
        return Menu(
            (*map(Label, plain), *(Label(family, 180) for family in plain if registry.is_lopsided(family))), False
        )

    @property
    def quarter_turns(self) -> list[Label]:
        return [Label(family, turn) for family, rotation in self.labels if rotation == 180 for turn in (90, 270)]


@dataclass(frozen=True)
class Candidate:
    label: Label
    #: None if it could not be fitted; `note` then says why.
    copula: Copula | None
    loglik: float = math.nan
    #: The number of fitted parameters, or its effective value under a composite likelihood.
    penalty: float = math.nan
    note: str = ""
    #: Whether the dependence ran to a limit, or the likelihood is too flat to place it.
    unbounded: bool = False
    #: The margins that go with it.
    margins: tuple[Margin, ...] = ()


@lru_cache(maxsize=1024)
def _near(label: Label, tau: float, dim: int) -> Copula:
    """The family's member with this tau, or a weak one if it has none."""
    try:
        return label.with_tau(tau, dim)
    except DataError:
        return label.with_tau(-0.01 if label.rotation in (90, 270) else 0.01, dim)


def _start(label: Label, likelihood: Likelihood, tau: float) -> Copula:
    dim = len(likelihood.columns)
    start = _near(label, round(min(max(tau, -0.9), 0.9), 2), dim)
    if isinstance(start, Elliptical) and 2 < dim <= LARGEST_MATRIX:
        matrix = np.eye(dim)
        for i, j in itertools.combinations(range(dim), 2):
            pair = Likelihood([likelihood.columns[i], likelihood.columns[j]], likelihood.weights)
            matrix[i, j] = matrix[j, i] = math.tanh(_climb(Gaussian(0.3), Ladder(pair)).x[0])
        return start._replace(rho=correlation.shrunk(matrix, _LEAST_EIGENVALUE))
    return start


class Ladder(list[Likelihood]):
    """A likelihood, preceded by subsamples of it whose maxima give ever better starting points."""

    def __init__(self, likelihood: Likelihood) -> None:
        large = likelihood.thinned(60_000)
        small = (large or likelihood).thinned(3_000)
        super().__init__(step for step in (small, large, likelihood) if step)


def _climb(start: Copula, ladder: Ladder) -> Maximum:
    x, bounds, step = start._free, start._free_bounds, 0.1
    for likelihood in ladder:

        def slopes(free: Array, likelihood: Likelihood = likelihood) -> tuple[Array, Array]:
            scores, information = likelihood.scores_and_information(start._with_free(free))
            return scores @ likelihood.weights, -information

        def value(free: Array, likelihood: Likelihood = likelihood) -> float:
            return likelihood.value(start._with_free(free))

        rough, many = likelihood is not ladder[-1], len(x) > (2 if likelihood.composite else MOST_FOR_HESSIAN)
        if len(x) == 1:
            found = maximise_scalar(
                lambda free: value(np.array([free])), x.item(), bounds[0].item(), bounds[1].item(), step, rough
            )
            step = min(step, 0.8 / math.sqrt(len(likelihood.weights)))
        else:
            tolerance = 1e-2 if rough else 2e-5 if many else 2e-4
            found = maximise(each(value), x, bounds, tolerance=tolerance, slopes=slopes if many else None)
        x = found.x if found.converged else x
    return found


def remarks(copula: Copula, found: Maximum) -> tuple[str, bool]:
    """The note for a maximum, and whether the data leave the dependence unbounded."""
    ends = [
        not low + 1e-9 < x < high - 1e-9
        for x, low, high in zip(copula._free.tolist(), *copula._free_bounds.tolist(), strict=True)
    ]
    if copula._independent and any(ends):
        return "on the boundary: it reduces to independence", False
    if isinstance(copula, StudentT) and ends[-1] and not any(ends[:-1]):
        return f"on the boundary: df at its limit of {copula.df:.0f}", False
    if any(ends):
        return "on the boundary: the strongest dependence that is tried for this family", True
    if found.curvature < 0.05:
        return "the likelihood is almost flat: the data do not bound the parameter", True
    if isinstance(copula, Elliptical) and copula.dim > LARGEST_MATRIX:
        return f"one correlation for all pairs, as there are over {LARGEST_MATRIX} components", False
    return "", False


def penalty(likelihood: Likelihood, copula: Copula) -> float:
    """For a composite likelihood, trace(J / H) takes the place of the count (Varin and Vidoni 2005)."""
    if not likelihood.composite or not len(copula._free):
        return len(copula._free)
    scores, information = likelihood.scores_and_information(copula)
    return float(np.trace(np.linalg.pinv(information) @ (scores * likelihood.weights) @ scores.T))


def fit_candidate(label: Label, ladder: Ladder, tau: float = 0.3) -> Candidate:
    """The search starts from `tau`. A failure is returned as a note, so that it stops no other candidate."""
    likelihood = ladder[-1]
    if label == INDEPENDENCE:
        return Candidate(label, Independence(len(likelihood.columns)), 0.0, 0)
    try:
        start = _start(label, likelihood, tau)
        if (
            likelihood.composite
            and isinstance(start, Elliptical)
            and np.linalg.eigvalsh(start._matrix)[0] < 1.01 * _LEAST_EIGENVALUE
        ):
            note = "the pairs' correlations contradict each other, and are shrunk until the matrix is positive definite"
            return Candidate(label, start, likelihood.value(start), penalty(likelihood, start), note, True)
        found = _climb(start, ladder)
        if not found.converged and not np.ndim(start.tau):
            start = _start(label, likelihood, 0.01)
            found = _climb(start, ladder)
        if not found.converged:
            return Candidate(label, None, note="failed: the search for the maximum did not converge")
        copula = start._with_free(found.x)
        loglik = 0.0 if copula._independent else found.value
        return Candidate(label, copula, loglik, penalty(likelihood, copula), *remarks(copula, found))
    except (DataError, ArithmeticError, np.linalg.LinAlgError) as error:
        return Candidate(label, None, note=f"failed: {error}")


def mean_tau(copula: Copula) -> float:
    tau = copula.tau
    return tau if isinstance(tau, float) else float(by_pair(tau).mean())


def fit_menu(menu: Menu, likelihood: Likelihood, tau: float = 0.3) -> list[Candidate]:
    """Every candidate and independence. The first search starts from `tau`, the others from the best so far."""
    ladder = Ladder(likelihood)
    found = {INDEPENDENCE: fit_candidate(INDEPENDENCE, ladder)}

    def add(labels: Sequence[Label]) -> None:
        for label in labels:
            usable = [c for c in found.values() if c.loglik > 0 and not c.unbounded]
            best = max(usable, key=lambda c: c.loglik).copula if usable else None
            found[label] = fit_candidate(label, ladder, mean_tau(best) if best else tau)

    if len(likelihood.columns) > 1:
        add(menu.labels)
    if not menu.named and len(likelihood.columns) == 2 and any(c.copula and c.copula.tau < 0 for c in found.values()):
        add(menu.quarter_turns)
    return list(found.values())
