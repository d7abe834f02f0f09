"""An observation that makes other records of a fleet's, to which the lives are then fitted as to any.

It comes before all other observations, which take its `evaluated` rows as their records. What it leaves out of those
rows has a likelihood of its own given the lives' model, so its auxiliary parts are fitted last, and force no joint fit.
"""

from abc import ABC, abstractmethod
from typing import Any, Protocol

from copulife._notices import Notice
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.fitting.observation.base import Observation
from copulife.model.plain import Auxiliary, PlainModel


class LastStage(Protocol):
    """The fit of what a recoding left out."""

    @property
    def auxiliary(self) -> Auxiliary: ...

    @property
    def covariance(self) -> Array:
        """Of the auxiliary parts' free parameters. They are uncorrelated with the lives'."""

    @property
    def tests(self) -> list[dict[str, Any]]:
        """Rows of `Fit.tests`."""

    @property
    def findings(self) -> list[str]: ...

    @property
    def notices(self) -> list[Notice]: ...


class Recoding(Observation, ABC):
    #: Whether the records can show how the components depend on each other.
    shows_dependence = True

    @property
    def rival(self) -> tuple[Records, float] | None:
        """Other evaluated rows that the data do not rule out, and the points of AIC by which they are behind."""
        return None

    @abstractmethod
    def last_stage(self, model: PlainModel, expected: Records) -> LastStage:
        """`expected` are the evaluated rows as the model expects them."""
