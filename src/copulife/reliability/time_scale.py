"""What a system's times are measured in, and the usage rates over which its measures are averaged."""

from typing import NamedTuple

import numpy as np

from copulife._numerics import Array
from copulife.data.rate_power import RatePower
from copulife.model.plain import PlainModel


class RateNodes(NamedTuple):
    """A few usage rates that stand for a fleet's."""

    #: Their normal scores, and their shares of the fleet.
    scores: Array
    weights: Array
    #: The mileage a year; None where no life depends on it.
    rates: Array | None
    #: What turns a life into a time on the scale.
    factors: Array


class TimeScale:
    """The lives' own unit. On another scale a life is so much longer or shorter, by a factor that differs between
    units. Every measure is a weighted mean over a few usage rates, wherever that factor or a life depends on them."""

    in_months = False
    #: The power of the rate in that factor.
    rate_power = 0.0

    def nodes(self, model: PlainModel) -> RateNodes:
        usage = model._usage_of_lives
        if usage is None:
            return RateNodes(np.zeros(1), np.ones(1), None, np.ones(1))
        scores = RatePower.scores
        return RateNodes(scores, RatePower.weights, usage.rates(scores), np.ones(len(scores)))
