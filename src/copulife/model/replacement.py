"""The life of a replacement, between a new part's (renewal) and what was left of the old one's (minimal repair).

A part that is put in at the unit's age a has, after a further time s, the hazard

    Z h(q a + s),     h the hazard of a Weibull distribution

The `virtual_age` q is Kijima's: 0 is renewal and 1 minimal repair. The age a counts from the last planned replacement.
Z is the frailty of the part's position on its unit, gamma with mean 1 and the variance `frailty`. After n failures
there, in a cumulative hazard of L, it is again gamma, with the shape 1 / frailty + n and the rate 1 / frailty + L.
Covariates scale time as they do for the original.
"""

import numpy as np

from copulife import _checks
from copulife._numerics import Array
from copulife._value import LOGIT, Parameter
from copulife.model.auxiliary import AuxiliaryPart

#: The key of the model file that holds them, by component.
REPLACEMENTS = "replacements"


def auxiliary_name(component: str) -> str:
    return f"replacement[{component}]"


class ReplacementLife(AuxiliaryPart):
    shape: float
    scale: float
    virtual_age: float
    frailty: float
    _parameters = (
        Parameter.positive("shape"),
        Parameter.positive("scale"),
        Parameter("virtual_age", 0.0, 1.0, LOGIT),
        Parameter.positive("frailty"),
    )

    def __init__(self, shape: float, scale: float, virtual_age: float, frailty: float) -> None:
        self._set(
            shape=_checks.positive(shape, "shape"),
            scale=_checks.positive(scale, "scale"),
            virtual_age=_checks.fraction(virtual_age, "virtual_age"),
            frailty=_checks.positive(frailty, "frailty"),
        )

    @property
    def _free_scales(self) -> Array:
        return np.array([1.0, 1 / self.shape, 1.0, 1.0])

    def scaled(self, factor: float) -> "ReplacementLife":
        return self._replace(scale=self.scale * factor)

    def cumulative_hazard(self, age: Array) -> Array:
        """At a virtual age, for Z = 1."""
        return np.asarray((age / self.scale) ** self.shape)

    def age_at(self, cumulative_hazard: Array) -> Array:
        return np.asarray(self.scale * np.exp(np.log(cumulative_hazard) / self.shape))

    def posterior(self, failures: Array, of_original: Array, of_replacements: Array) -> tuple[Array, Array]:
        """The shape and the rate of Z, after so many failures in these cumulative hazards."""
        rate = rate_after_original(self.frailty * of_original) / self.frailty + of_replacements
        return 1 / self.frailty + failures, rate


def rate_after_original(w: Array) -> Array:
    """The frailty's rate once the original has come off, over its rate before.

    The original's margin is that of all units, and so has Z averaged out. With its cumulative hazard H and
    w = frailty * H, the ratio is exp(w). The series stops at the square, or one long life under a margin whose tail is
    too light would outweigh all the position's later ones.
    """
    return np.asarray(1 + w + w * w / 2)
