"""The maximum of a copula's likelihood over one family, with the margins held."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.differences import each
from copulife._numerics.newton import Maximum, maximise
from copulife._numerics.scalar import maximise_scalar
from copulife.copulas import Copula, FactorCopula, Gaussian, Independence, StudentT, correlation
from copulife.copulas.correlation import by_pair
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.copulas.product import Product
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.search.factor import STRONGEST_LINK, climb_factor, factor_start, search_bounds
from copulife.fitting.search.status import Status

#: Where nothing better is known, a search starts from moderate positive dependence.
USUAL_TAU = 0.3
#: A correlation matrix nearer than this to singular gives conditional variances that rounding decides.
_LEAST_EIGENVALUE = 1e-3
#: Below this curvature the standard error on the free scale exceeds 4, which spans every strength of dependence.
_FLAT = 0.05
#: What can go wrong in one candidate's search without saying anything of the others.
SEARCH_ERRORS = (DataError, ArithmeticError, np.linalg.LinAlgError)
_NO_MAXIMUM = "the search for the maximum did not converge"


@dataclass(frozen=True, eq=False)
class CopulaEstimate:
    label: Label
    #: None if it could not be fitted; `note` then says why.
    copula: Copula | None
    loglik: float = math.nan
    #: The number of fitted parameters.
    penalty: float = math.nan
    status: Status = Status.CONVERGED
    note: str = ""

    @staticmethod
    def failed(label: Label, reason: object) -> "CopulaEstimate":
        return CopulaEstimate(label, None, status=Status.FAILED, note=f"failed: {reason}")

    @property
    def dependent(self) -> bool:
        return self.copula is not None and not self.copula._independent


def mean_tau(copula: Copula) -> float:
    tau = copula.tau
    return tau if isinstance(tau, float) else float(by_pair(tau).mean())


@lru_cache(maxsize=1024)
def _near(label: Label, tau: float, dim: int) -> Copula:
    """The family's member with this tau, or a weak one if it has none."""
    try:
        return label.with_tau(tau, dim)
    except DataError:
        return label.with_tau(-0.01 if label.rotation in (90, 270) else 0.01, dim)


def _start(label: Label, likelihood: CopulaLikelihood, tau: float) -> Copula:
    dim = len(likelihood.columns)
    start = _near(label, round(min(max(tau, -0.9), 0.9), 2), dim)
    if (
        isinstance(start, Elliptical)
        and dim > 2
        and not _switches.ONE_CORRELATION.exceeded(dim)
        and not label.one_correlation
    ):
        matrix = np.eye(dim)
        for i, j in itertools.combinations(range(dim), 2):
            matrix[i, j] = matrix[j, i] = math.tanh(_climb(Gaussian(USUAL_TAU), likelihood.of((i, j))).x[0])
        return start._replace(rho=correlation.shrunk(matrix, _LEAST_EIGENVALUE))
    return start


def _climb(start: Copula, whole: CopulaLikelihood) -> Maximum:
    """On a large fleet, the maxima of ever larger subsamples give ever better starting points."""
    x, bounds, step = start._free, search_bounds(start), 0.1
    if isinstance(start, Gaussian) and whole.on_grid(start):
        # A common correlation is a factor's, and cannot be negative. Among many components it hardly can anyway.
        bounds[0] = 0.0
    for likelihood in (*whole.subsamples, whole):

        def derivatives(free: Array, likelihood: CopulaLikelihood = likelihood) -> tuple[Array, Array]:
            scores, information = likelihood.scores_and_information(start._with_free(free))
            return scores @ likelihood.weights, -information

        def value(free: Array, likelihood: CopulaLikelihood = likelihood) -> float:
            return likelihood.value(start._with_free(free))

        rough, many = likelihood is not whole, by_scores(likelihood, len(x))
        if len(x) == 1:
            found = maximise_scalar(
                lambda free: value(np.array([free])), x.item(), bounds[0].item(), bounds[1].item(), step, rough
            )
            step = min(step, 0.8 / math.sqrt(len(likelihood.weights)))
        else:
            tolerance = 1e-2 if rough else 2e-5 if many else 2e-4
            found = maximise(each(value), x, bounds, tolerance=tolerance, derivatives_at=derivatives if many else None)
        x = found.x if found.converged else x
    return found


def by_scores(likelihood: CopulaLikelihood, parameters: int) -> bool:
    """Whether the outer product of the scores stands in for a numerical Hessian."""
    return (_switches.PAIRS_BY_SCORES if likelihood.composite else _switches.COPULA_BY_SCORES).exceeded(parameters)


def judged(copula: Copula, found: Maximum) -> tuple[Status, str]:
    """The status of a maximum, and its note."""
    if isinstance(copula, Product):
        return max((judged(part, found) for _, part in copula.parts), key=lambda own: own[0].value)
    if isinstance(copula, FactorCopula):
        # A link at independence is an ordinary finding among many.
        if (np.abs(copula._free) < search_bounds(copula)[1] - 1e-9).all():
            return Status.CONVERGED, ""
        return Status.BOUNDARY, f"on the boundary: a link is at the strongest that is tried, a tau of {STRONGEST_LINK}"
    ends = [
        not low + 1e-9 < x < high - 1e-9
        for x, low, high in zip(copula._free.tolist(), *copula._free_bounds.tolist(), strict=True)
    ]
    if copula._independent and any(ends):
        return Status.BOUNDARY, "on the boundary: it reduces to independence"
    if isinstance(copula, StudentT) and ends[-1] and not any(ends[:-1]):
        return Status.BOUNDARY, f"on the boundary: df at its limit of {copula.df:.0f}"
    if any(ends):
        return Status.UNBOUNDED, "on the boundary: the strongest dependence that is tried for this family"
    if found.curvature < _FLAT:
        return Status.UNBOUNDED, "the likelihood is almost flat: the data do not bound the parameter"
    if isinstance(copula, Elliptical) and _switches.ONE_CORRELATION.exceeded(copula.dim):
        most = _switches.ONE_CORRELATION.limit
        return Status.CONVERGED, f"one correlation for all pairs, as there are over {most} components"
    return Status.CONVERGED, ""


def _was_shrunk(copula: Copula) -> bool:
    return isinstance(copula, Elliptical) and np.linalg.eigvalsh(copula._matrix)[0] < 1.01 * _LEAST_EIGENVALUE


def _search_factor(label: Label, likelihood: CopulaLikelihood, near: Copula | float, rough: bool) -> CopulaEstimate:
    if label.links is None:
        return CopulaEstimate.failed(label, "a factor copula needs three or more components")
    start = near if isinstance(near, FactorCopula) else factor_start(label, likelihood)
    found = climb_factor(start, likelihood, rough)
    if not found.converged:
        return CopulaEstimate.failed(label, _NO_MAXIMUM)
    copula = start._with_free(found.x)
    return CopulaEstimate(label, copula, found.value, len(found.x), *judged(copula, found))


def _search_groups(label: Label, likelihood: CopulaLikelihood, near: Copula | float, rough: bool) -> CopulaEstimate:
    starts = dict(near.parts) if isinstance(near, Product) else {}
    found = [
        search(own, likelihood.of(members), starts.get(members, USUAL_TAU), rough) for members, own in label.groups
    ]
    worst = max(found, key=lambda part: part.status.value)
    if worst.copula is None:
        return CopulaEstimate(label, None, status=worst.status, note=worst.note)
    parts = [(members, part.copula) for (members, _), part in zip(label.groups, found, strict=True) if part.copula]
    loglik, size = sum(part.loglik for part in found), sum(part.penalty for part in found)
    return CopulaEstimate(label, Product(parts, len(likelihood.columns)), loglik, size, worst.status, worst.note)


def search(
    label: Label, likelihood: CopulaLikelihood, near: Copula | float = USUAL_TAU, rough: bool = False
) -> CopulaEstimate:
    """The search starts `near` a tau, or a copula of this label. A failure is returned as a status, so that it stops
    no other candidate."""
    if label == INDEPENDENCE:
        return CopulaEstimate(label, Independence(len(likelihood.columns)), 0.0, 0)
    try:
        if label.is_structured:
            return (_search_groups if label.groups else _search_factor)(label, likelihood, near, rough)
        start = _start(label, likelihood, mean_tau(near) if isinstance(near, Copula) else near)
        if likelihood.composite and _was_shrunk(start):
            note = "the pairs' correlations contradict each other, and are shrunk until the matrix is positive definite"
            loglik = likelihood.value(start)
            return CopulaEstimate(label, start, loglik, len(start._free), Status.UNBOUNDED, note)
        if likelihood.composite and isinstance(start, Gaussian) and start._is_matrix:
            # Each correlation is at its own pair's maximum already.
            return CopulaEstimate(label, start, likelihood.value(start), len(start._free))
        found = _climb(start, likelihood)
        if not found.converged and not np.ndim(start.tau):
            start = _start(label, likelihood, 0.01)
            found = _climb(start, likelihood)
        if not found.converged:
            return CopulaEstimate.failed(label, _NO_MAXIMUM)
        copula = start._with_free(found.x)
        loglik = 0.0 if copula._independent else found.value
        return CopulaEstimate(label, copula, loglik, len(copula._free), *judged(copula, found))
    except SEARCH_ERRORS as error:
        return CopulaEstimate.failed(label, error)


def at_tau(label: Label, likelihood: CopulaLikelihood, tau: float) -> CopulaEstimate:
    """The family's member with an assumed tau. Beside another tau, independence is only a reference."""
    dim, reference = len(likelihood.columns), label == INDEPENDENCE and tau != 0 and len(likelihood.columns) > 1
    try:
        copula = label.with_tau(0.0 if label == INDEPENDENCE else tau, dim)
        note = "for reference" if reference else "tau is assumed, not estimated"
        return CopulaEstimate(label, copula, likelihood.value(copula), 0, Status.ASSUMED, note)
    except DataError as error:
        return CopulaEstimate.failed(label, error)
