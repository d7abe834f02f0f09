"""What a system's times are measured in."""

import numpy as np

from copulife._numerics import Array
from copulife.model.plain import PlainModel


class TimeScale:
    """The lives' own unit. On another scale a life is so much longer or shorter, by a factor that differs between
    units, and every measure is a weighted mean over a few values of that factor."""

    in_months = False

    @property
    def weights(self) -> Array:
        return np.ones(1)

    def factors(self, model: PlainModel) -> Array:
        return np.ones(1)

    def log_speed_gradient(self, model: PlainModel, auxiliary: str) -> Array | None:
        """The derivatives of minus the log factors by the free parameters of one of the model's auxiliary parts, shape
        (parameters, factors); None if the factors do not depend on it."""
        return None
