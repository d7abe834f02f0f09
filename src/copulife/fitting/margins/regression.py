"""The accelerated failure time model over any family: its likelihood and its maximum.

A unit with covariates d has the baseline's life times exp(eta), where eta = beta'd is the linear predictor. The
coefficients act on a row only through eta, so the derivatives by eta give all of theirs by the chain rule, and the
number of passes does not grow with the number of covariates.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from copulife import _switches
from copulife._numerics import Array, quiet
from copulife._numerics.differences import derivatives, each
from copulife.data.covariates import Covariate
from copulife.data.records import Lives
from copulife.fitting.margins.estimate import MarginEstimate, estimate_margin
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.linear import LinearRows
from copulife.fitting.margins.thinning import pilot_sample
from copulife.fitting.optimise import OUT_OF_RANGE, Newton, Objective, maximise, whitening
from copulife.margins import LocationSpread, Margin, Weibull
from copulife.margins.regression import Regression

#: In units of a parameter's scale. Second differences are best near the fourth root of rounding.
_STEP = 2e-4
#: In whitened coordinates, a coefficient or a margin that moves this far has no finite estimate.
_FURTHEST = 200.0
#: With less information than this, as a share of one failure's, a standard error is a hundred times one failure's.
_FLAT = 1e-4
#: Newton's tolerances, in units of one failure's standard error. The error left is about their square.
_TOLERANCE, _PILOT_TOLERANCE = 3e-3, 0.1


class RegressionLikelihood(MarginLikelihood):
    """For a margin without covariates it is the plain likelihood."""

    def __init__(self, lives: Lives) -> None:
        super().__init__(lives)
        self._linear_rows: dict[tuple[Covariate, ...], LinearRows] = {}

    @staticmethod
    def of(lives: Lives) -> MarginLikelihood:
        """A rival model may use a column of the units that the best one does not."""
        return (RegressionLikelihood if lives.by_unit else MarginLikelihood)(lives)

    def _linear(self, margin: Regression) -> LinearRows | None:
        pieces = self._on(margin._logarithmic).pieces
        if not LinearRows.applies(margin, pieces):
            return None
        if margin.covariates not in self._linear_rows:
            self._linear_rows[margin.covariates] = LinearRows(pieces, partial(self._design, margin), self.lives.rows)
        return self._linear_rows[margin.covariates]

    def rows(self, margin: Margin, log_factors: Array | None = None) -> Array:
        if isinstance(margin, Regression):
            by_unit = self.lives.by_unit
            return super().rows(margin._shared(by_unit), np.broadcast_to(margin._log_factors(by_unit), self.lives.rows))
        return super().rows(margin, log_factors)

    @quiet
    def value(self, margin: Margin, exact: bool = True) -> float:
        if not isinstance(margin, Regression):
            return super().value(margin, exact)
        linear = self._linear(margin)
        total = linear.value(margin) if linear else float(self.rows(margin) @ self.lives.counts)
        return total - self._on(margin._logarithmic).jacobian

    @quiet
    def scores(self, margin: Margin) -> Array:
        if isinstance(margin, Regression) and (linear := self._linear(margin)):
            return linear.scores(margin)
        return super().scores(margin)

    def information(self, margin: Margin) -> Array:
        return -self.derivatives(margin)[1] if isinstance(margin, Regression) else super().information(margin)

    def _design(self, margin: Regression, rows: Array | slice = slice(None)) -> list[Array]:
        """Each coefficient's term in these rows, on the free scale."""
        terms = (term for own in margin.covariates for term in own.design(self.lives.by_unit[own.key][rows]))
        return [term / size for term, size in zip(terms, margin._sizes, strict=True)]

    @quiet
    def derivatives(self, margin: Regression) -> tuple[Array, Array]:
        """The gradient and the Hessian by the free parameters."""
        if linear := self._linear(margin):
            return linear.derivatives(margin)
        baseline, counts = margin.baseline, self.lives.counts
        eta, design = margin._log_factors(self.lives.by_unit), np.array(self._design(margin))
        free, steps = baseline._free, _STEP * baseline._free_scales
        eta_step = _STEP * margin._free_scales[-1]
        kept: dict[bytes, Array] = {}

        def rows(point: Array) -> Array:
            if point.tobytes() not in kept:
                kept[point.tobytes()] = self.rows(baseline._with_free(point), eta)
            return kept[point.tobytes()]

        def change(point: Array, sign: int) -> Array:
            """In each row's log-likelihood, by a step in its linear predictor."""
            return self.rows(baseline._with_free(point), eta + sign * eta_step) - rows(point)

        total = each(lambda point: float(rows(point) @ counts))
        baseline_gradient, baseline_hessian = derivatives(total, free, steps, baseline._free_bounds)
        up, down = change(free, 1), change(free, -1)
        beta_gradient = design @ (counts * (up - down) / (2 * eta_step))
        beta_hessian = (design * (counts * (up + down) / eta_step**2)) @ design.T
        # The mixed second differences, by the formula in `derivatives`.
        mixed = [change(free + move, 1) + change(free - move, -1) - up - down for move in np.diag(steps)]
        cross = (np.array(mixed) * counts) @ design.T / (2 * eta_step * steps[:, None])
        hessian = np.block([[baseline_hessian, cross], [cross.T, beta_hessian]])
        return np.append(baseline_gradient, beta_gradient), hessian


def _maximum(
    likelihood: RegressionLikelihood, start: Regression, tolerance: float = _TOLERANCE
) -> tuple[Regression, float] | None:
    """Newton's method in coordinates that the start's information whitens, which also centres each term."""
    start_gradient, start_hessian = likelihood.derivatives(start)
    if not np.isfinite(start_hessian).all():
        return None
    basis = whitening(-start_hessian, start._free_scales, likelihood.lives.failures)

    def at(x: Array) -> Regression:
        return start._with_free(np.clip(start._free + basis @ x, *start._free_bounds))

    def whitened(x: Array) -> tuple[Array, Array]:
        gradient, hessian = likelihood.derivatives(at(x)) if x.any() else (start_gradient, start_hessian)
        return basis.T @ gradient, basis.T @ hessian @ basis

    bounds = np.tile([[-_FURTHEST], [_FURTHEST]], len(basis))
    objective = Objective(lambda x: likelihood.value(at(x)), bounds, derivatives=whitened, impossible=OUT_OF_RANGE)
    found = maximise(objective, np.zeros(len(basis)), Newton(tolerance))
    interior = found.converged and found.curvature > _FLAT and np.abs(found.x).max() < _FURTHEST
    return (at(found.x), found.value) if interior else None


def _without_effects(
    likelihood: MarginLikelihood, family: MarginFamily, covariates: Sequence[Covariate]
) -> Regression | None:
    pooled = estimate_margin(likelihood, family).margin
    return Regression(pooled, covariates, [0.0 for c in covariates for _ in c.names]) if pooled else None


def _start(likelihood: MarginLikelihood, family: MarginFamily, covariates: Sequence[Covariate]) -> Regression | None:
    """For a simple family: its regression on a part of a large fleet, or else its fit to the lives as they are."""
    if _switches.REGRESSION_PILOT.exceeded(likelihood.lives.rows):
        pilot = RegressionLikelihood(pilot_sample(likelihood.lives, _switches.REGRESSION_PILOT.limit // 8))
        start = _without_effects(pilot, family, covariates)
        if start and (found := _maximum(pilot, start, _PILOT_TOLERANCE)):
            return found[0]
    return _without_effects(likelihood, family, covariates)


def estimate_regression(likelihood: RegressionLikelihood, family: MarginFamily) -> MarginEstimate:
    """A family with more to it than a location and a spread starts from the residuals of a Weibull regression. Its
    knots or threshold belong among the lives, so its own parameters hold in the middle of the conditions."""
    lives, base = likelihood.lives, family.base
    if issubclass(base, LocationSpread) and base._logarithmic and family.wrapper is None:
        start = _start(likelihood, family, lives.covariates)
        alone = MarginEstimate(family, start)
    else:
        start = _start(likelihood, MarginFamily(Weibull), [c.centred() for c in lives.covariates])
        weibull = _maximum(likelihood, start) if start else None
        if weibull is None:
            return _no_estimate(family)
        residuals = lives.divided(weibull[0]._for_units(lives.by_unit)[1])
        alone = estimate_margin(MarginLikelihood(residuals), family)
        if alone.margin is None:
            return alone
        start = weibull[0]._around(alone.margin)
    found = _maximum(likelihood, start) if start else None
    if found is None:
        return _no_estimate(family)
    margin, penalised = found
    return dataclasses.replace(alone, margin=margin, loglik=penalised + margin._penalty)


def _no_estimate(family: MarginFamily) -> MarginEstimate:
    note = f"no finite {family.name.title()} estimate exists with these covariates, which may be too many"
    return MarginEstimate(family, None, note=note)


def estimate_alone(likelihood: MarginLikelihood, family: MarginFamily) -> MarginEstimate:
    """One component's family, with its covariates if it has any."""
    if isinstance(likelihood, RegressionLikelihood) and likelihood.lives.covariates:
        return estimate_regression(likelihood, family)
    return estimate_margin(likelihood, family)
