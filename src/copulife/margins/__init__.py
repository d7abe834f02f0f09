"""Life distributions."""

from copulife.margins.base import Margin
from copulife.margins.families import FAMILIES, Exponential, Gamma, Loglogistic, Lognormal, Normal, Weibull
from copulife.margins.foreign import Law, as_law
from copulife.margins.location_spread import LocationSpread

__all__ = [
    "FAMILIES",
    "Exponential",
    "Gamma",
    "Law",
    "LocationSpread",
    "Loglogistic",
    "Lognormal",
    "Margin",
    "Normal",
    "Weibull",
    "as_law",
]
