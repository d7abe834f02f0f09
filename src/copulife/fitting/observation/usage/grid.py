"""The integral over the unknown mileage of a unit without a claim, on one grid that all such units share.

A unit of age a and rate r was watched to min(r min(a, A), L), for the limits A and L. Below L that is lognormal, and
the rest of the probability lies at L itself, so the integral over the rate is split exactly at its kink. The lives'
joint survival is then needed only at the grid's nodes, however many units and ages there are.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from copulife import _refusals
from copulife._numerics import Array, Recent, gauss_panels
from copulife.data import sparse
from copulife.data.records import Records
from copulife.data.service import DAY
from copulife.data.terms import MOST_LEVELS
from copulife.data.unit_table import UnitTable
from copulife.model.usage import Usage

#: Six Gauss-Legendre nodes over two standard deviations, of the rate or of a life, integrate a normal curve to eight
#: digits. The widths of a panel are in log mileage.
_ORDER, _WIDEST, _NARROWEST = 6, 0.8, 0.04
#: The grid extends this many standard deviations past the claims' rates.
_DEVIATIONS = 6.0
#: Ages within 2 % are taken at their mean, which moves a chance of a claim by under a ten-thousandth of itself.
_AGE_STEP = 0.02
#: Each kind of unit repeats the grid.
_MOST_KINDS = 1000
#: A covariate with more values than a category can have is taken at its mean in so many ranges, or in fewer where
#: there are several such covariates.
_RANGES = (MOST_LEVELS, 12, 7)


def _binned(records: Records) -> dict[str, Array]:
    by_unit = dict(records.by_unit)
    many = [key for key, values in by_unit.items() if len(np.unique(values)) > MOST_LEVELS]
    for key in many:
        shares = np.linspace(0, 1, _RANGES[min(len(many), len(_RANGES)) - 1] + 1)[1:-1]
        cuts = np.quantile(by_unit[key], shares, weights=records.counts, method="inverted_cdf")
        ranges = np.unique(np.searchsorted(cuts, by_unit[key]), return_inverse=True)[1]
        means = np.bincount(ranges, by_unit[key] * records.counts) / np.bincount(ranges, records.counts)
        by_unit[key] = means[ranges]
    return by_unit


def in_kinds(unknown: Records) -> tuple[Records, Array]:
    """The units with their covariates in ranges, and each one's kind: those of one have the same covariates and the
    same lives missing."""
    unknown = unknown.replace(by_unit=_binned(unknown))
    traits = pd.DataFrame(np.column_stack([*sparse.row_keys(unknown.missing), *unknown.by_unit.values()]))
    kinds = traits.groupby(list(traits.columns)).ngroup().to_numpy()
    # Each part may be the one that is missing, as where it was dead on arrival.
    if kinds.max() >= _MOST_KINDS + len(unknown.components):
        raise _refusals.COVARIATES_WITH_UNKNOWN_MILEAGE.error(count=kinds.max() + 1, most=_MOST_KINDS)
    return unknown, kinds


def watched_ages(unknown: Records) -> Array:
    """A unit of which nothing can have been reported yet counts for half a day, like one sold on the last."""
    assert unknown.service is not None
    return np.where(unknown.service.watched_age > 0, unknown.service.watched_age, DAY / 2)


class MileageGrid:
    """Units of one kind and of one age form a cell."""

    def __init__(self, unknown: Records, typical: Usage, life_deviation: float) -> None:
        """`typical` is near the fleet's usage, and `life_deviation` is the least standard deviation of a log life."""
        assert unknown.service is not None
        limits = unknown.service.limits
        ages = np.log(watched_ages(unknown))
        classes = np.unique(np.round(ages / _AGE_STEP), return_inverse=True)[1]
        self.log_ages = np.bincount(classes, ages * unknown.counts) / np.bincount(classes, unknown.counts)
        unknown, kinds = in_kinds(unknown)
        first = np.unique(kinds, return_index=True)[1]
        cells, place = np.unique(kinds * len(self.log_ages) + classes, return_inverse=True)
        self.cells, self.counts = np.divmod(cells, len(self.log_ages)), np.bincount(place, unknown.counts)

        centre, padding = math.log(typical.median), _DEVIATIONS * typical.sigma
        top = min(centre + self.log_ages.max() + padding, math.log(limits.mileage))
        bottom = min(centre + self.log_ages.min(), top) - padding
        width = min(max(2 * min(typical.sigma, life_deviation), _NARROWEST), _WIDEST)
        inner, self._weights = gauss_panels(np.linspace(bottom, top, math.ceil((top - bottom) / width) + 1), _ORDER)
        self.nodes = np.concatenate([[bottom], inner, [top]])
        mileages = np.append(np.exp(self.nodes[:-1]), min(math.exp(top + 1e-9), limits.mileage))
        rows = unknown.replace(table=UnitTable(), service=None).take(np.repeat(first, len(self.nodes)))
        lower = np.where(rows.missing, np.nan, np.tile(mileages, len(first))[:, None])
        #: A row for each kind and node, suspended there.
        self.records = rows.replace(lower=lower, counts=np.ones(rows.rows, dtype=np.int64))
        # The differences of a Hessian visit nine usages.
        self._weights_by_usage: Recent[Array] = Recent(10)

    def node_weights(self, usage: Usage) -> Array:
        """The probability that the watched mileage falls at each node, shape (ages, nodes). The two end nodes take
        all that lies beyond them."""
        return self._weights_by_usage.get((usage.median, usage.sigma), lambda: self._node_weights(usage))

    def _node_weights(self, usage: Usage) -> Array:
        z = usage.scores(self.nodes - self.log_ages[:, None])
        below, above = special.ndtr(z[:, :1]), special.ndtr(-z[:, -1:])
        squares = z[:, 1:-1] ** 2
        inner = self._weights * np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        inner *= np.maximum(1 - below - above, 0.0) / inner.sum(axis=1, keepdims=True)
        return np.hstack([below, inner, above])

    def log_no_claim(self, log_survival: Array, usage: Usage) -> Array:
        """For each cell, from the joint survival of each row of `records`."""
        by_kind, weights = log_survival.reshape(-1, len(self.nodes)), self.node_weights(usage)
        claim, none = (-np.expm1(by_kind) @ weights.T)[self.cells], (np.exp(by_kind) @ weights.T)[self.cells]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(claim < 0.5, np.log1p(-claim), np.log(none))

    def posterior_means(self, values: Array, log_survival: Array, usage: Usage) -> Array:
        """For each cell, the mean of each row of `values` over the nodes, given that no claim was made."""
        weighted = (values * np.exp(log_survival)).reshape(len(values), -1, len(self.nodes)) @ self.node_weights(
            usage
        ).T
        return np.asarray(weighted[:, self.cells[0], self.cells[1]] * np.exp(-self.log_no_claim(log_survival, usage)))

    def expected_counts(self, log_survival: Array, usage: Usage) -> Array:
        """The units at each row of `records`, given that they made no claim."""
        survival = np.exp(log_survival).reshape(-1, len(self.nodes))
        per_survivor = np.zeros((len(survival), len(self.log_ages)))
        per_survivor[self.cells] = self.counts * np.exp(-self.log_no_claim(log_survival, usage))
        return np.asarray((per_survivor @ self.node_weights(usage) * survival).ravel())
