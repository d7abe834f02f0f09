"""The maximum of a copula's likelihood over one family, with the margins held fixed."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Copula, Gaussian, Independence, correlation
from copulife.copulas.correlation import by_pair
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.copulas.product import Product
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.optimise import Cubic, Maximum, Newton, Objective, maximise
from copulife.fitting.rarity import LEAST_EIGENVALUE, NormalPrior, borrowed, matrix_prior, pair_precisions, rarity
from copulife.fitting.search.factor import factor_start, maximise_factor
from copulife.fitting.search.status import Status

#: Where nothing better is known, a search starts from moderate positive dependence.
USUAL_TAU = 0.3
#: Below this observed information the standard error on the free scale exceeds 4, which spans all strengths.
_FLAT = 0.05
#: A last Newton step this short leaves an error of a small part of a standard error.
_ROUGH_STEP = 0.02
#: The longest move among many correlations is far longer than most, and a last one this short leaves them all within
#: about 1e-4 of the maximum. Six components have this many.
_LAST_PAIRWISE_STEP, _MANY_CORRELATIONS = 1e-3, 15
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
    """A member of the family with this tau, or a weak one if it has none."""
    try:
        return label.start(tau, dim)
    except DataError:
        return label.start(-0.01 if label.rotation in (90, 270) else 0.01, dim)


def _start(label: Label, likelihood: CopulaLikelihood, tau: float) -> Copula:
    """A correlation matrix starts from each pair's own Gaussian estimate, shrunk to the others' if it is rare."""
    dim = len(likelihood.columns)
    start = _near(label, round(min(max(tau, -0.9), 0.9), 2), dim)
    one_correlation = dim == 2 or label.one_correlation or _switches.ONE_CORRELATION.exceeded(dim)
    if start._correlations is None or one_correlation:
        return start
    matrix, rare = np.eye(dim), rarity(likelihood.screen.failures)
    precisions = pair_precisions(rare)
    # The common components' pairs come first, since the rare ones borrow from them.
    for i, j in sorted(itertools.combinations(range(dim), 2), key=precisions.__getitem__):
        prior = None
        if precisions[i, j]:
            prior = NormalPrior(np.arctanh([borrowed(matrix, rare)[i, j]]), np.array([[precisions[i, j]]]))
        fisher_z = _maximum(Gaussian(USUAL_TAU), likelihood.of((i, j)), prior).x[0]
        matrix[i, j] = matrix[j, i] = math.tanh(fisher_z)
    return start._replace(rho=correlation.shrunk(matrix, LEAST_EIGENVALUE))


def _objective(start: Copula, likelihood: CopulaLikelihood, bounds: Array) -> Objective:
    def value(free: Array) -> float:
        return likelihood.value(start._with_free(free))

    def derivatives(free: Array) -> tuple[Array, Array]:
        scores, information = likelihood.scores_and_information(start._with_free(free))
        return scores @ likelihood.weights, -information

    def value_and_derivative(free: Array) -> tuple[float, float]:
        return likelihood.value_and_derivative(start._with_free(free))

    return Objective(
        value,
        bounds,
        derivatives=derivatives if by_scores(likelihood, bounds.shape[1]) else None,
        value_and_derivative=value_and_derivative if likelihood.of_complete_pairs else None,
    )


def _maximum(start: Copula, whole: CopulaLikelihood, prior: NormalPrior | None = None) -> Maximum:
    """On a large fleet, the maxima of ever larger subsamples give ever better starting points."""
    x, bounds, step = start._free, start._search_bounds, 0.1
    if start._correlations is not None and whole.on_grid(start):
        # A common correlation is a factor's, and cannot be negative. Among many components it hardly can anyway.
        bounds[0] = 0.0
    # On the free scale, one unit's information is of the order of 1.
    curvature = float(whole.weights.sum())
    for likelihood in (*whole.subsamples, whole):
        objective, rough = _objective(start, likelihood, bounds), likelihood is not whole
        if prior:
            objective = dataclasses.replace(objective, precision=prior.precision, mean=prior.mean)
        if len(x) == 1:
            # After a pilot, a parabola finds the maximum to well within the error of a quadrature on a grid.
            after_pilot = bool(whole.subsamples) and whole.on_grid(start)
            found = maximise(objective, x, Cubic(step, rough or after_pilot, curvature))
            if _FLAT < found.curvature < math.inf:
                curvature = found.curvature
            # The next start is off by about this estimate's standard error.
            step = min(step, 0.8 / math.sqrt(len(likelihood.weights)))
        elif rough:
            found = maximise(objective, x, Newton(1e-2))
        else:
            # With the scores' outer product for a Hessian, convergence is linear and the last step must be shorter.
            by_scoring = _LAST_PAIRWISE_STEP if likelihood.composite and len(x) > _MANY_CORRELATIONS else 2e-5
            found = maximise(objective, x, Newton(by_scoring if objective.derivatives else 2e-4))
        if found.converged:
            x = found.x
    return found


def prior_of(near: Copula, likelihood: CopulaLikelihood) -> NormalPrior | None:
    """That of the rare components' correlations. A pair has none, and is spared the count of its failures."""
    return matrix_prior(near, likelihood.screen.failures) if near.dim > 2 else None


def by_scores(likelihood: CopulaLikelihood, parameters: int) -> bool:
    """Whether the outer product of the scores stands in for a numerical Hessian."""
    return (_switches.PAIRS_BY_SCORES if likelihood.composite else _switches.COPULA_BY_SCORES).exceeded(parameters)


def judged(copula: Copula, found: Maximum) -> tuple[Status, str]:
    """The status of a maximum, and its note."""
    if copula._is_split:
        return max((judged(part, found) for _, part in copula._independent_parts), key=lambda own: own[0].value)
    if boundary := copula._boundary():
        return Status.BOUNDARY if boundary.proper else Status.UNBOUNDED, f"on the boundary: {boundary.words}"
    if copula._structured:
        # A prior bounds the links that the data do not.
        return Status.CONVERGED, ""
    if found.curvature < _FLAT:
        return Status.UNBOUNDED, "the likelihood is almost flat: the data do not bound the parameter"
    if copula._correlations is not None and _switches.ONE_CORRELATION.exceeded(copula.dim):
        most = _switches.ONE_CORRELATION.limit
        return Status.CONVERGED, f"one correlation for all pairs, as there are over {most} components"
    return Status.CONVERGED, ""


def _was_shrunk(copula: Copula) -> bool:
    matrix = copula._correlations
    return matrix is not None and np.linalg.eigvalsh(matrix)[0] < 1.01 * LEAST_EIGENVALUE


def _search_factor(label: Label, likelihood: CopulaLikelihood, near: Copula | float, rough: bool) -> CopulaEstimate:
    if label.links is None:
        return CopulaEstimate.failed(label, "a factor copula needs three or more components")
    start = near if isinstance(near, Copula) and near._tree else factor_start(label, likelihood)
    found = maximise_factor(start, likelihood, rough)
    if not found.converged:
        return CopulaEstimate.failed(label, _NO_MAXIMUM)
    copula = start._with_free(found.x)
    return CopulaEstimate(label, copula, found.value, len(found.x), *judged(copula, found))


def _search_groups(label: Label, likelihood: CopulaLikelihood, near: Copula | float, rough: bool) -> CopulaEstimate:
    starts = dict(near._independent_parts) if isinstance(near, Copula) else {}
    found = [
        search(own, likelihood.of(members), starts.get(members, USUAL_TAU), rough) for members, own in label.groups
    ]
    worst = max(found, key=lambda part: part.status.value)
    if worst.copula is None:
        return CopulaEstimate(label, None, status=worst.status, note=worst.note)
    parts = [(members, part.copula) for (members, _), part in zip(label.groups, found, strict=True) if part.copula]
    loglik, size = sum(part.loglik for part in found), sum(part.penalty for part in found)
    return CopulaEstimate(label, Product(parts, len(likelihood.columns)), loglik, size, worst.status, worst.note)


def _from_nearby(label: Label, likelihood: CopulaLikelihood, near: Copula) -> CopulaEstimate | None:
    """A rough estimate of a family that tau does not fix, from its estimate on like records, as for a replicate."""
    if len(near._parameter_names) < 2:
        return None
    objective = _objective(near, likelihood, near._search_bounds)
    if prior := prior_of(near, likelihood):
        objective = dataclasses.replace(objective, precision=prior.precision, mean=prior.mean)
    found = maximise(objective, near._free, Newton(_ROUGH_STEP))
    if not found.converged:
        return None
    copula = near._with_free(found.x)
    return CopulaEstimate(label, copula, found.value, len(found.x), *judged(copula, found))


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
        if rough and isinstance(near, Copula) and (found_near := _from_nearby(label, likelihood, near)):
            return found_near
        start = _start(label, likelihood, mean_tau(near) if isinstance(near, Copula) else near)
        if likelihood.composite and _was_shrunk(start):
            note = "the pairs' correlations contradict each other, and are shrunk until the matrix is positive definite"
            loglik = likelihood.value(start)
            return CopulaEstimate(label, start, loglik, len(start._free), Status.UNBOUNDED, note)
        # Class test: the start is the Gaussian's pairwise maximum, with each correlation at its own pair's.
        if likelihood.composite and isinstance(start, Gaussian) and start._is_matrix:
            return CopulaEstimate(label, start, likelihood.value(start), len(start._free))
        found = _maximum(start, likelihood, prior_of(start, likelihood))
        if not found.converged and not np.ndim(start.tau):
            # A strong start can give some record no mass, and one near independence cannot.
            start = _start(label, likelihood, 0.01)
            found = _maximum(start, likelihood)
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
