"""Importance sampling from a mixture of normals at the design points, on scrambled Sobol points."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, log_sum, quiet
from copulife._parallel import fixed_seed
from copulife.structural import form
from copulife.structural.modes import Model
from copulife.structural.result import Analysis, mode_table, square_table

_REPLICATES = 32
_FIRST_POINTS = 512
_MOST_CUTS = 40


def _cut_points(model: Model, planes: list[form.Plane]) -> list[Array]:
    """The most likely failures of the likeliest minimal cuts of several modes."""
    cuts: list[list[int]] = []
    with contextlib.suppress(DataError):
        cuts = [sorted(map(model.names.index, cut)) for cut in model.structure.minimal_cuts() if len(cut) > 1]
    cuts.sort(key=lambda cut: sum(max(planes[i].beta, 0.0) ** 2 for i in cut))
    points = []
    for cut in cuts[:_MOST_CUTS]:
        start = max((planes[i] for i in cut), key=lambda plane: plane.beta).point
        points.append(form.joint_point([form.Search(model, model.modes[i]).tangent for i in cut], start))
    return [point for point in points if point is not None]


class _Sampler:
    """Most draws go where the system fails. Some go to every mode, for its own probability, and a tenth to a
    wide normal at the origin, which bounds the weights and can find failures that the search missed."""

    def __init__(self, model: Model, found: list[list[form.Plane]], seed: int) -> None:
        self.model, self.seed = model, seed
        alone = [model.system_value(1.0 - 2 * np.eye(len(found))[:, [i]])[0] < 0 for i in range(len(found))]
        near = [
            (max(p.beta, 0.0) * p.direction, fatal)
            for planes, fatal in zip(found, alone, strict=True)
            for p in planes
            if p.beta < 30
        ]
        near += [(point, True) for point in _cut_points(model, [planes[0] for planes in found])]
        origin = np.zeros(len(model.space.names))
        centres, fatal = (np.array(part) for part in zip(*(near or [(origin, True)]), strict=True))
        distances = np.linalg.norm(centres, axis=1)
        likely = special.softmax(special.log_ndtr(-distances) - np.where(fatal, 0.0, 1e4))
        self.shares = np.append(0.7 * likely + 0.2 / len(centres), 0.1)
        self.centres = np.vstack([centres, origin])
        self.widths = np.append(
            np.ones(len(centres)), np.sqrt(1 + distances[np.argmax(likely)] ** 2 / max(len(origin), 4))
        )

    def batches(self, most: int) -> Iterator[tuple[dict[str, Array], Array]]:
        """Values of the variables and their weights, shape (replicates, points). Each batch doubles the total."""
        size = self.centres.shape[1]
        engines = [qmc.Sobol(size + 1, rng=np.random.default_rng([self.seed, r])) for r in range(_REPLICATES)]
        count, drawn = min(_FIRST_POINTS, 2 ** int(np.log2(most / _REPLICATES / 2))), 0
        while (drawn + count) * _REPLICATES <= most:
            points = np.vstack([engine.random(count) for engine in engines]).T + 2.0**-31
            pick = np.minimum(np.searchsorted(np.cumsum(self.shares), points[0]), len(self.shares) - 1)
            u = self.centres[pick].T + self.widths[pick] * special.ndtri(points[1:])
            square = (u * u).sum(axis=0)
            gaps = square - 2 * self.centres @ u + (self.centres**2).sum(axis=1)[:, None]
            density = log_sum(
                (np.log(self.shares) - size * np.log(self.widths))[:, None] - gaps / (2 * self.widths[:, None] ** 2),
                axis=0,
            )
            yield self.model.space.values(u), np.exp(-square / 2 - density).reshape(_REPLICATES, count)
            count = drawn = drawn + count

    def sums(self, values: dict[str, Array], weights: Array) -> Array:
        """Weights of the failures of each mode and lastly the system, by replicate."""
        margins = self.model.margins(values)
        failed = np.vstack([margins, self.model.system_value(margins)]) <= 0
        return (failed.reshape(-1, *weights.shape) * weights).sum(axis=2)

    @cached_property
    def _common(self) -> list[tuple[dict[str, Array], Array]]:
        return list(self.batches(2**17))

    @quiet
    def log_slope(self, before: Model, after: Model, step: float) -> float:
        """From the same draws for both models."""
        ends = [
            sum(self.sums(other.space.changed(v), w)[-1].sum() for v, w in self._common) for other in (before, after)
        ]
        return float(np.log(ends[1] / ends[0]) / step)


@quiet
def analyze(model: Model, seed: _checks.Seed, precision: float, most: int) -> Analysis:
    found, warnings = form.find_planes(model)
    sampler = _Sampler(model, found, fixed_seed(seed))
    totals: Any = 0.0
    errors: Any = 0.0
    evaluations = 0
    for values, weights in sampler.batches(most):
        totals, evaluations = totals + sampler.sums(values, weights), evaluations + weights.size
        estimates = totals * _REPLICATES / evaluations
        means = estimates.mean(axis=1)
        # Stopping at the first small estimate of the error would favour estimates that are too small, so the
        # previous stage's, shrunk at the best rate that such points reach, is a floor.
        spread = means * np.nan_to_num((estimates / means[:, None]).std(axis=1, ddof=1)) / np.sqrt(_REPLICATES)
        first, errors = evaluations == weights.size, np.maximum(spread, errors / 2**0.7)
        if 0 < errors[-1] <= precision * means[-1] and not first:
            break
    else:
        if means[-1] == 0:
            raise DataError(
                f"None of {evaluations:,} sampled points failed the system. Check that its modes can fail together."
            )
        warnings.append(
            f"The standard error is {100 * errors[-1] / means[-1]:.2g} % of Pf after {evaluations:,} points. "
            "Raise max_evaluations."
        )
    planes = [own[0] for own in found]
    linear, matrix = form.reduced(planes)
    means = np.minimum(means, 1.0)
    # A mode too safe to have been sampled keeps its first-order beta.
    betas, pf = np.where(means[:-1] > 0, -special.ndtri(means[:-1]), linear), float(means[-1])
    return Analysis(
        method="sampling",
        pf=pf,
        beta=float(-special.ndtri(pf)),
        modes=mode_table(model, betas, standard_error=np.where(means[:-1] > 0, errors[:-1], np.nan)),
        pf_independent=float(model.outcome(betas).failed[0]),
        correlation=square_table(model, matrix),
        standard_error=float(errors[-1]),
        warnings=tuple(warnings),
        design_points=form.design_points(model, planes),
        evaluations=evaluations,
        _model=model,
        _slope=lambda before, after, step: pf * sampler.log_slope(before, after, step),
        _step=0.04,
    )
