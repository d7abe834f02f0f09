"""Where importance sampling draws its points: a mixture of normals over the failure regions of standard space."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.cluster.vq import ClusterError, kmeans2
from scipy.stats import qmc

from copulife._errors import DataError
from copulife._numerics import Array, log_sum, quiet
from copulife.structural import subset
from copulife.structural.modes import Model
from copulife.structural.search import Plane, Search, joint_point

#: Independent scramblings of the Sobol points. Their spread gives the standard error.
REPLICATES = 32
#: Beyond this beta the squares of the weights underflow.
FARTHEST_BETA = 26.0
_FIRST_POINTS = 512
_MOST_CUTS = 40
#: Around the design point of a flat mode, a draw's relative variance is under 2 beta. Far more means that the design
#: points miss where the system fails.
_LARGEST_RELATIVE_VARIANCE = 30.0
#: Below 0.71 the weights would have no finite variance.
_NARROWEST = 0.85


class ImportanceDensity(NamedTuple):
    """Round normals: a row of `centres`, a standard deviation and a share of the draws for each."""

    centres: Array
    widths: Array
    shares: Array

    def log_weights(self, u: Array) -> Array:
        """The standard normal density over the mixture's, at each column."""
        square = (u * u).sum(axis=0)
        gaps = square - 2 * self.centres @ u + (self.centres**2).sum(axis=1)[:, None]
        heights = np.log(self.shares) - len(u) * np.log(self.widths)
        return -square / 2 - log_sum(heights[:, None] - gaps / (2 * self.widths[:, None] ** 2), axis=0)

    def batches(self, seed: int, most: int, first: int = _FIRST_POINTS) -> Iterator[tuple[Array, Array]]:
        """Scrambled Sobol points, and their weights in the shape (replicates, points). Each batch doubles the total."""
        size = self.centres.shape[1]
        engines = [qmc.Sobol(size + 1, rng=np.random.default_rng([seed, r])) for r in range(REPLICATES)]
        count, drawn = min(first, 2 ** int(np.log2(most / REPLICATES / 2))), 0
        while (drawn + count) * REPLICATES <= most:
            points = np.vstack([engine.random(count) for engine in engines]).T + 2.0**-31
            pick = np.minimum(np.searchsorted(np.cumsum(self.shares), points[0]), len(self.shares) - 1)
            u = self.centres[pick].T + self.widths[pick] * special.ndtri(points[1:])
            yield u, np.exp(self.log_weights(u)).reshape(REPLICATES, count)
            count = drawn = drawn + count


def _blend(parts: Sequence[tuple[ImportanceDensity, float]]) -> ImportanceDensity:
    shares = np.concatenate([part.shares * share for part, share in parts])
    centres, widths = np.vstack([part.centres for part, _ in parts]), np.concatenate([part.widths for part, _ in parts])
    return ImportanceDensity(centres, widths, shares / shares.sum())


def _wide(size: int, distance: float) -> ImportanceDensity:
    """One normal at the origin that reaches this far. It bounds the weights, and can meet failures not yet found."""
    return ImportanceDensity(np.zeros((1, size)), np.array([np.sqrt(1 + distance**2 / max(size, 4))]), np.ones(1))


def _cut_points(model: Model, found: list[list[Plane]]) -> list[Array]:
    """The most likely failures of the likeliest minimal cuts of several modes."""
    cuts: list[list[int]] = []
    with contextlib.suppress(DataError):
        cuts = [sorted(map(model.names.index, cut)) for cut in model.structure.minimal_cuts() if len(cut) > 1]
    cuts = [cut for cut in cuts if all(found[i] for i in cut)]
    cuts.sort(key=lambda cut: sum(max(found[i][0].beta, 0.0) ** 2 for i in cut))
    points = []
    for cut in cuts[:_MOST_CUTS]:
        start = max((found[i][0] for i in cut), key=lambda plane: plane.beta).point
        # A search that strays to where a mode is undefined has only failed to find a point.
        with contextlib.suppress(DataError):
            points.append(joint_point([Search(model, model.modes[i]).tangent for i in cut], start))
    return [point for point in points if point is not None]


def _at_design_points(model: Model, found: list[list[Plane]]) -> ImportanceDensity:
    """Most draws go where the system fails, some to every mode for its own probability, and a tenth wide."""
    alone = model.system_value(1.0 - 2 * np.eye(len(found))) < 0
    near = [
        (max(plane.beta, 0.0) * plane.direction, fatal)
        for planes, fatal in zip(found, alone, strict=True)
        for plane in planes
        if plane.beta < FARTHEST_BETA
    ]
    near += [(point, True) for point in _cut_points(model, found)]
    size = len(model.space.names)
    centres, fatal = (np.array(part) for part in zip(*(near or [(np.zeros(size), True)]), strict=True))
    distances = np.linalg.norm(centres, axis=1)
    likely = special.softmax(special.log_ndtr(-distances) - np.where(fatal, 0.0, 1e4))
    centred = ImportanceDensity(centres, np.ones(len(centres)), 0.7 * likely + 0.2 / len(centres))
    return _blend([(centred, 1.0), (_wide(size, distances[np.argmax(likely)]), 0.1)])


def _clustered(points: Array, count: int, rng: np.random.Generator) -> ImportanceDensity:
    centres, labels = kmeans2(points.T, count, minit="++", missing="raise", rng=rng)
    sizes = np.bincount(labels, minlength=count)
    variances = np.bincount(labels, ((points.T - centres[labels]) ** 2).mean(axis=1), count) / sizes
    return ImportanceDensity(centres, np.maximum(np.sqrt(variances), _NARROWEST), sizes / sizes.sum())


def _at_failures(points: Array, rng: np.random.Generator) -> ImportanceDensity:
    """Normals on clusters of failures, as many as give the least variance on chains that they were not fitted to."""
    held_out = np.arange(points.shape[1]) // subset.STEPS % 2 == 1
    variances = {}
    for count in (1, 2, 4, 8, 16, 48):
        with contextlib.suppress(ClusterError, ValueError):
            trial = _clustered(points[:, ~held_out], count, rng)
            variances[count] = (log_sum(trial.log_weights(points[:, held_out]), axis=0), trial)
    count = min(variances, key=lambda count: variances[count][0])
    try:
        fitted = _clustered(points, count, rng)
    except (ClusterError, ValueError):
        fitted = variances[count][1]
    return _blend([(fitted, 0.9), (_wide(len(points), np.linalg.norm(fitted.centres, axis=1).min()), 0.1)])


def _system_state(model: Model, rng: np.random.Generator) -> subset.LimitState:
    """The system's margin with each mode in units of its own spread, so that none leads by its units alone."""

    def margins(u: Array) -> Array:
        values = model.margins(model.space.values(u), strict=False)
        return np.where(np.isnan(values), np.inf, values)

    low, high = np.quantile(margins(rng.standard_normal((len(model.space.names), 100))), [0.16, 0.84], axis=1)
    spread = np.where(np.isfinite(high - low) & (high > low), high - low, 1.0)
    return lambda u: model.system_value(margins(u) / spread[:, None])


def _explored(limit_state: subset.LimitState, known: Array, rng: np.random.Generator) -> list[ImportanceDensity]:
    """Proposals on the failures that are known, and on those that widely spread draws meet."""
    starts = (known, subset.scatter(limit_state, len(known), rng))
    return [_at_failures(subset.settle(limit_state, points, rng), rng) for points in starts if points.size]


@quiet
def choose(model: Model, found: list[list[Plane]], seed: int) -> ImportanceDensity:
    """`found` has each mode's design points, or none. They serve alone only if they account for the failures that
    subset simulation finds without them."""
    rng, size = np.random.default_rng([seed, REPLICATES]), len(model.space.names)
    designed, system = _at_design_points(model, found), _system_state(model, rng)
    failures = subset.descend(system, size, rng)
    parts = [(designed, 1.0)]
    variance = np.exp(designed.log_weights(failures.points)).mean() / failures.pf if failures.pf else np.inf
    if variance > _LARGEST_RELATIVE_VARIANCE or not all(found):
        parts += [(part, 1.5) for part in _explored(system, failures.points, rng)]
    for mode, planes in zip(model.modes, found, strict=True):
        if not planes and len(found) > 1:
            search = Search(model, mode)

            def own(u: Array, search: Search = search) -> Array:
                return search.values(u, strict=False)

            parts += [(part, 0.5 / len(found)) for part in _explored(own, subset.descend(own, size, rng).points, rng)]
    return _blend(parts)
