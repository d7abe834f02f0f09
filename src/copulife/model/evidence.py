"""What a fitted model remembers of its data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from copulife._numerics import Array

if TYPE_CHECKING:
    from copulife.model.joint import JointModel


@dataclass(frozen=True)
class Origin:
    #: The unit of the lives, such as "km".
    unit: str | None = None
    units: int | None = None
    #: The greatest age at which each component was seen. Beyond it the model extrapolates.
    horizon: dict[str, float] | None = None
    identified: bool = True
    warnings: tuple[str, ...] = ()
    #: The age before which a left-truncated component was hardly seen, and the model also extrapolates.
    onset: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Spread:
    """The sampling error of the parameters: a covariance matrix, or models refitted to resampled units."""

    method: str
    #: Of the parameters as users see them, in the order of `parameters.names`.
    covariance: Array | None = None
    #: By component. Intervals are widened where they rest on few failures.
    failures: dict[str, int] | None = None
    replicates: tuple[JointModel, ...] = ()
