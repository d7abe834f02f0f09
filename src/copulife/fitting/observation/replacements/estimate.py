"""The fit of the replacements' lives, given the originals' margins, and the test of whether they renew.

The likelihood of a fleet is the originals' times that of the replacements given them, so the two are fitted apart. A
component's replacements are drawn towards those of the other components, and all of them towards the originals.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from copulife import _switches
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.fitting.observation.replacements.hierarchy import Hierarchy, ModeCovariance, information, posterior_mode
from copulife.fitting.observation.replacements.likelihood import (
    AGEING,
    Reference,
    TrendLikelihood,
    VirtualAgeLikelihood,
)
from copulife.fitting.observation.replacements.lives import LaterLives, baseline_of
from copulife.model.plain import Auxiliary, PlainModel
from copulife.model.replacement import auxiliary_name

#: Within two standard deviations, a fleet's replacements have from 1/20 to 20 times the originals' hazard, and 0.45 to
#: 2.2 times their shape; a virtual age from 0.0003 to 0.88; and a frailty from 0.01 to 4. One component may differ from
#: the rest by a factor of 4 in hazard. So a handful of repeats outweighs the prior on the level.
PRIOR = Hierarchy(
    centre=np.array([0.0, 0.0, -3.0, math.log(0.2)]),
    common_sd=np.array([1.5, 0.4, 2.5, 1.5]),
    own_sd=np.array([0.7, 0.25, 2.0, 0.7]),
)
#: The same, but with a power of age that is all but free in place of the virtual age.
_TREND_PRIOR = Hierarchy(
    *(np.where(np.arange(4) == AGEING, own, usual) for own, usual in zip((0.0, 1.0, 2.0), PRIOR, strict=True))
)
#: The likelihood may have a maximum near renewal and another near minimal repair, so the search starts at both.
_STARTS = (-6.0, 1.5)
#: A pilot keeps at least this many positions of a component, however many lives they hold.
_LEAST_POSITIONS = 30


class Trend(NamedTuple):
    """The power of the unit's age in a replacement's hazard, and Wald's test that it is 0."""

    power: float
    statistic: float
    #: Whether a virtual age describes the lives about as well.
    explained: bool

    @property
    def p_value(self) -> float:
        return float(2 * special.ndtr(-abs(self.statistic)))


class ReplacementFit:
    def __init__(self, records: Records, model: PlainModel) -> None:
        self.components, self.lives = records.components, LaterLives.of(records, model)
        row = np.zeros(1, dtype=int)
        baselines = [baseline_of(model._own_margins[name], records, row)[0] for name in self.components]
        self.reference = Reference.of(self.lives, baselines)

    @cached_property
    def _pilot_lives(self) -> LaterLives | None:
        """Evenly spaced positions of each component, weighted to stand for all."""
        events, switch = self.lives.events, _switches.REPLACEMENTS_PILOT
        weights = np.ones(events.first.sum())
        for own in events.by_part(len(self.components)):
            positions = events.position[own[events.first[own]]]
            stride = min(len(own) // (switch.limit // 2), len(positions) // _LEAST_POSITIONS)
            if switch.exceeded(len(own)) and stride > 1:
                weights[positions] = 0.0
                weights[positions[::stride]] = len(positions) / len(positions[::stride])
        by_life = weights[events.position]
        return None if by_life.all() else self.lives.weighted(by_life).take(by_life > 0)

    def _mode(
        self, kind: type[VirtualAgeLikelihood], prior: Hierarchy, ageings: tuple[float, ...]
    ) -> tuple[VirtualAgeLikelihood, Array, Array]:
        """The likelihood, the posterior mode, and the information there. Each component keeps its best start."""
        whole = kind(self.lives, self.reference)
        pilot = kind(self._pilot_lives, self.reference) if self._pilot_lives else whole
        modes = []
        for ageing in ageings:
            start = np.tile(prior.centre, (len(self.components), 1))
            start[:, AGEING] = ageing
            modes.append(posterior_mode(pilot, pilot.levelled(start), prior))
        mean = prior.common_mean(np.vstack(modes))
        best = np.argmax([pilot(x)[0] - prior.own_penalties(x, mean) for x in modes], axis=0)
        start = np.array(modes)[best, np.arange(len(best))]
        mode = posterior_mode(whole, start, prior, None if pilot is whole else pilot)
        return whole, mode, information(pilot, mode)

    @cached_property
    def _found(self) -> tuple[VirtualAgeLikelihood, Array, Array]:
        return self._mode(VirtualAgeLikelihood, PRIOR, _STARTS)

    @cached_property
    def auxiliary(self) -> Auxiliary:
        mode = self._found[1]
        return {auxiliary_name(name): self.reference.life(j, mode[j]) for j, name in enumerate(self.components)}

    @cached_property
    def covariance(self) -> Array:
        """Of the free parameters. With the posterior's covariance P it is P + P B P, where B holds the covariances
        between the scores of different components, summed by unit. That is the sandwich of a composite likelihood."""
        from scipy import sparse

        likelihood, mode, found = self._found
        posterior, size = ModeCovariance.of(found, PRIOR), mode.size

        def by_posterior(matrix: Array) -> Array:
            return posterior.times(matrix.reshape(*mode.shape, size)).reshape(size, size)

        covariance = by_posterior(np.eye(size) + by_posterior(_between_components(likelihood, mode, found)).T)
        chain = sparse.block_diag(list(self.reference.jacobians(mode)), format="csr")
        return np.asarray(chain @ (chain @ covariance).T)

    @cached_property
    def trends(self) -> list[Trend]:
        likelihood, mode, found = self._mode(TrendLikelihood, _TREND_PRIOR, (0.0,))
        errors = np.sqrt(ModeCovariance.of(found, _TREND_PRIOR).variances[:, AGEING])
        powers, statistics = mode[:, AGEING], mode[:, AGEING] / errors
        # The power gains half its statistic's square over renewal. A virtual age must make up most of that.
        explained = likelihood(mode)[0] - self._found[0](self._found[1])[0] < np.square(statistics) / 4
        return list(map(Trend, powers.tolist(), statistics.tolist(), explained.tolist()))


def _matrix_power(matrices: Array, exponent: float) -> Array:
    """Of symmetric matrices, within the span of their eigenvalues that are not lost in rounding."""
    values, axes = np.linalg.eigh(matrices)
    kept = values > 1e-10 * np.maximum(values[:, -1:], 1.0)
    powers = np.where(kept, values, 1.0) ** exponent * kept
    return np.asarray(axes * powers[:, None, :] @ axes.transpose(0, 2, 1))


def _between_components(likelihood: VirtualAgeLikelihood, mode: Array, found: Array) -> Array:
    """The covariance of different components' scores. It has their observed correlations and the variances that the
    information gives, so that the whole matrix stays positive semidefinite."""
    from scipy import sparse

    (components, k), scores = mode.shape, likelihood.terms(mode)[1] * np.sqrt(likelihood.counts)
    columns = k * likelihood.parts + np.arange(k)[:, None]
    shape = (likelihood.rows.max(initial=0) + 1, mode.size)
    by_unit = sparse.csr_array((scores.ravel(), (np.tile(likelihood.rows, k), columns.ravel())), shape=shape)
    products = (by_unit.T @ by_unit).toarray()
    own = np.einsum("jajb->jab", products.reshape(components, k, components, k)).copy()
    scaling = sparse.block_diag(list(_matrix_power(found, 0.5) @ _matrix_power(own, -0.5)), format="csr")
    return np.asarray(scaling @ (scaling @ (products - block_diag(*own))).T)
