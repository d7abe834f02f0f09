"""The parts of a model beside its margins and copulas, such as the usage rate and the shocks."""

from typing import ClassVar, Self

from copulife._numerics import Array
from copulife._value import Value


class AuxiliaryPart(Value):
    """A model holds these by name. Their parameters come last in its tables, as `name.parameter`."""

    #: The earliest version in which a model file with such a part is written.
    _file_version: ClassVar[int] = 3

    @property
    def _penalty(self) -> float:
        """Minus the log prior, as for a margin."""
        return 0.0

    def _log_rate_gradient(self, scores: Array) -> Array | None:
        """The derivatives by the free parameters of a unit's log rate of use, at these normal scores of the fleet's
        rates; None for a part that does not change the rates."""
        return None

    @property
    def _plain(self) -> Self:
        """Without the constraints under which it was fitted."""
        return self
