"""The integral over the unknown rate of a unit without a claim, where its lives depend on that rate.

The joint survival is then a function of the rate as well as of the mileage, so no grid of mileages can be shared. Units
of one kind and nearly one age form a cell, and each cell has its own Gauss-Legendre nodes in the rate, split at the
rate that just reaches the mileage limit.
"""

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.rate_power import OWN_RATE
from copulife.data.records import Records
from copulife.data.unit_table import UnitTable
from copulife.fitting.observation.usage.grid import in_kinds, watched_ages
from copulife.model.usage import Usage

#: Nodes on each side of the kink. They integrate a normal curve to four digits.
_ORDER = 14
#: Ages are taken at their mean within so many equal steps of their square root. That moves the chance of a claim by
#: under 0.1 % up to a Weibull shape of 2. Very many kinds of unit get fewer steps, to keep the cells near this number.
_AGE_STEPS, _LEAST_AGE_STEPS, _CELLS = 32, 8, 3000


class RateGrid:
    """It answers as `MileageGrid` does."""

    def __init__(self, unknown: Records, typical: Usage) -> None:
        assert unknown.service is not None
        limit, ages = unknown.service.limits.mileage, watched_ages(unknown)
        unknown, kinds = in_kinds(unknown.replace(by_unit={k: v for k, v in unknown.by_unit.items() if k != OWN_RATE}))
        steps = min(max(_CELLS // (kinds.max() + 1), _LEAST_AGE_STEPS), _AGE_STEPS)
        classes = (steps * np.sqrt(ages / ages.max())).astype(int)
        _, first, place = np.unique(kinds * (steps + 1) + classes, return_index=True, return_inverse=True)
        self.counts = np.bincount(place, unknown.counts)
        ages = np.bincount(place, ages * unknown.counts) / self.counts

        scores, self._widths = typical.nodes_around(limit / ages, 1, _ORDER)
        rates = typical.rates(scores)
        self._log_rates = np.log(rates)
        rows = unknown.replace(table=UnitTable(), service=None).take(np.repeat(first, rates.shape[1]))
        lower = np.where(rows.missing, np.nan, np.minimum(rates * ages[:, None], limit).reshape(-1, 1))
        by_unit = {**rows.by_unit, OWN_RATE: rates.ravel()}
        #: A row for each cell and node, suspended at the mileage to which it would have been watched.
        self.records = rows.replace(lower=lower, counts=np.ones(rows.rows, dtype=np.int64), by_unit=by_unit)

    def _prior(self, usage: Usage) -> Array:
        """Shape (cells, nodes)."""
        squares = usage.scores(self._log_rates) ** 2
        weights = self._widths * np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @quiet
    def log_no_claim(self, log_survival: Array, usage: Usage) -> Array:
        prior = self._prior(usage)
        by_cell = log_survival.reshape(prior.shape)
        claim, none = (-np.expm1(by_cell) * prior).sum(axis=1), (np.exp(by_cell) * prior).sum(axis=1)
        return np.where(claim < 0.5, np.log1p(-claim), np.log(none))

    def _posterior(self, log_survival: Array, usage: Usage) -> Array:
        weights = self._prior(usage) * np.exp(log_survival).reshape(self._widths.shape)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def posterior_means(self, values: Array, log_survival: Array, usage: Usage) -> Array:
        posterior = self._posterior(log_survival, usage)
        return np.asarray(np.einsum("qcn,cn->qc", values.reshape(len(values), *posterior.shape), posterior))

    def expected_counts(self, log_survival: Array, usage: Usage) -> Array:
        return np.asarray((self.counts[:, None] * self._posterior(log_survival, usage)).ravel())
