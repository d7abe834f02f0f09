"""How fast the units of a fleet gather mileage."""

import math
from functools import cached_property

import numpy as np

from copulife import _checks
from copulife._numerics import Array, gauss_panels
from copulife._value import Parameter
from copulife.data.records import Records
from copulife.data.service import MONTH
from copulife.model.auxiliary import AuxiliaryPart

#: Its name among a model's auxiliary parts.
USAGE = "usage"
#: The sigma of a fleet in which all units have the same rate.
ONE_RATE = 1e-9
#: These give a Weibull's share failed to 1e-4 of itself while its shape times sigma is under 2.
_NODES = 32
#: The normal scores between which a function with a kink is integrated. Claims come mostly from the high rates.
_LOWEST, _HIGHEST = -4.5, 5.5


class Usage(AuxiliaryPart):
    """Each unit keeps its own rate, which is lognormal over the fleet: `median` a year, `sigma` of the logarithm."""

    median: float
    sigma: float
    _file_version = 2
    _parameters = (Parameter.positive("median"), Parameter.positive("sigma"))

    def __init__(self, median: float, sigma: float) -> None:
        self._set(median=_checks.positive(median, "median"), sigma=_checks.positive(sigma, "sigma"))

    @property
    def mean(self) -> float:
        return self.median * math.exp(self.sigma**2 / 2)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Gauss-Hermite quadrature: normal scores and weights for the mean of a smooth function over the fleet."""
        scores, weights = np.polynomial.hermite_e.hermegauss(_NODES if self.sigma > ONE_RATE else 1)
        return scores, weights / weights.sum()

    def nodes_around(self, kinks: Array, panels: int, order: int) -> tuple[Array, Array]:
        """Gauss-Legendre quadrature for a function with a kink at one rate, with so many panels on each side.

        Returns normal scores and weights, a row for each kink. The weights leave out the density.
        """
        nodes, weights = gauss_panels(np.linspace(0, 1, panels + 1), order)
        kink = np.clip(self.scores(np.log(kinks)), _LOWEST, _HIGHEST)[:, None]
        below, above = kink - _LOWEST, _HIGHEST - kink
        return np.hstack([_LOWEST + below * nodes, kink + above * nodes]), np.hstack([below * weights, above * weights])

    def scores(self, log_rates: Array) -> Array:
        return (log_rates - math.log(self.median)) / self.sigma

    def rates(self, scores: Array) -> Array:
        return self.median * np.exp(self.sigma * scores)

    def _log_rate_gradient(self, scores: Array) -> Array:
        """log r = log median + sigma z, and the free parameters are log median and log sigma."""
        return np.array([np.ones(len(scores)), self.sigma * scores])

    def log_density(self, log_rates: Array) -> Array:
        """Of the rate's logarithm."""
        return -(self.scores(log_rates) ** 2) / 2 - math.log(self.sigma * math.sqrt(2 * math.pi))

    @staticmethod
    def of_rates(log_rates: Array, counts: Array) -> "Usage":
        """The maximum likelihood estimate from a fair sample."""
        centre = np.average(log_rates, weights=counts)
        return Usage(math.exp(centre), max(math.sqrt(np.average((log_rates - centre) ** 2, weights=counts)), ONE_RATE))


def usage_of_odometers(records: Records) -> Usage | None:
    """From a fleet whose mileages are known. In its first month a unit's rate is mostly its delivery."""
    if records.service is None or records.fits_usage:
        return None
    rates = records.service.rates
    rows = (rates > 0) & (records.service.age > MONTH)
    return Usage.of_rates(np.log(rates[rows]), records.counts[rows]) if rows.any() else None
