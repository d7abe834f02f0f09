"""Copulas with relative accuracy in the tails."""

from copulife.copulas.amh import AliMikhailHaq
from copulife.copulas.base import Copula
from copulife.copulas.bb1 import BB1
from copulife.copulas.clayton import Clayton
from copulife.copulas.elliptical import Gaussian, StudentT
from copulife.copulas.event import Event, Side
from copulife.copulas.factor import FactorCopula
from copulife.copulas.frank import Frank
from copulife.copulas.gumbel import Gumbel
from copulife.copulas.independence import Independence
from copulife.copulas.joe import Joe

__all__ = [
    "BB1",
    "AliMikhailHaq",
    "Clayton",
    "Copula",
    "Event",
    "FactorCopula",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independence",
    "Joe",
    "Side",
    "StudentT",
]
