"""Importance sampling, which takes the modes as they are."""

from functools import cached_property

import numpy as np
from scipy import special

from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife.structural import proposal
from copulife.structural.modes import Mode, Model
from copulife.structural.proposal import REPLICATES, ImportanceDensity
from copulife.structural.result import Analysis, mode_table, square_table
from copulife.structural.search import Plane, Search, beyond_range, design_points, reduced
from copulife.structural.variables import LARGEST_SCORE


def _sums(model: Model, values: dict[str, Array], weights: Array) -> Array:
    """Weights of the failures of each mode and lastly the system, by replicate."""
    return (model.failures(model.margins(values)).reshape(-1, *weights.shape) * weights).sum(axis=2)


class _CommonDraws:
    """One set of draws for every changed model, so that a difference stands out from the noise."""

    def __init__(self, model: Model, mixture: ImportanceDensity, seed: int) -> None:
        self.model, self.mixture, self.seed = model, mixture, seed

    @cached_property
    def _batches(self) -> list[tuple[dict[str, Array], Array]]:
        return [(self.model.space.values(u), weights) for u, weights in self.mixture.batches(self.seed, 2**17)]

    @quiet
    def log_slope(self, before: Model, after: Model, step: float) -> float:
        ends = [
            sum(_sums(other, other.space.changed(values), weights)[-1].sum() for values, weights in self._batches)
            for other in (before, after)
        ]
        return float(np.log(ends[1] / ends[0]) / step)


def _planes_if_any(model: Model, mode: Mode) -> list[Plane]:
    """Design points save draws, but sampling does without them."""
    try:
        return Search(model, mode).all_planes()
    except DataError:
        return []


def _estimate(
    model: Model, mixture: ImportanceDensity, seed: int, precision: float, most: int
) -> tuple[Array, Array, int]:
    """The Pf of each mode and lastly the system, their standard errors, and the number of points."""
    totals, errors = np.zeros((len(model.modes) + 1, REPLICATES)), np.zeros(len(model.modes) + 1)
    evaluations = 0
    for u, weights in mixture.batches(seed, most):
        totals += _sums(model, model.space.values(u), weights)
        evaluations += weights.size
        estimates = totals * REPLICATES / evaluations
        means = estimates.mean(axis=1)
        # Stopping at the first small estimate of the error would favour estimates that are too small, so the
        # previous stage's, shrunk at the best rate that such points reach, is a floor.
        spread = means * np.nan_to_num((estimates / means[:, None]).std(axis=1, ddof=1)) / np.sqrt(REPLICATES)
        errors = np.maximum(spread, errors / 2**0.7)
        if means[-1] > 0 and errors[-1] <= precision * means[-1] and evaluations > weights.size:
            break
    return np.minimum(means, 1.0), errors, evaluations


@quiet
def analyze(model: Model, seed: int, precision: float, most: int) -> Analysis:
    found = [_planes_if_any(model, mode) for mode in model.modes]
    reached = np.array([bool(planes) and planes[0].reached for planes in found])
    mixture = proposal.choose(model, found, seed)
    means, errors, evaluations = _estimate(model, mixture, seed, precision, most)
    pf, sampled = float(means[-1]), means[:-1] > 0
    if pf == 0:
        remedy = (
            ". Check that its modes can fail together."
            if reached.any()
            else ", and the search for a design point did not converge. Check that the value of a mode can reach 0."
        )
        raise DataError(f"None of {evaluations:,} sampled points failed the system{remedy}")
    warnings = [beyond_range(name) for name, met in zip(model.names, reached | sampled, strict=True) if not met]
    if errors[-1] > precision * pf:
        warnings.append(
            f"The standard error is {100 * errors[-1] / pf:.2g} % of Pf after {evaluations:,} points. "
            "Raise max_evaluations."
        )
    missing = Plane(LARGEST_SCORE, np.full(len(model.space.names), np.nan), reached=False)
    linear, matrix = reduced([planes[0] if planes else missing for planes in found])
    np.fill_diagonal(matrix, 1.0)
    # A mode too safe to have been sampled keeps its first-order beta.
    betas = np.where(sampled, -special.ndtri(means[:-1]), linear)
    draws = _CommonDraws(model, mixture, seed)
    return Analysis(
        method="sampling",
        pf=pf,
        beta=float(-special.ndtri(pf)),
        modes=mode_table(model, betas, standard_error=np.where(sampled, errors[:-1], np.nan)),
        pf_independent=float(model.outcome(betas).failed[0]),
        correlation=square_table(model, matrix),
        standard_error=float(errors[-1]),
        warnings=tuple(warnings),
        design_points=design_points(model, found),
        evaluations=evaluations,
        _model=model,
        _slope=lambda before, after, step: pf * draws.log_slope(before, after, step),
        _step=0.04,
    )
