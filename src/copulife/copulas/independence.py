"""The independence copula."""

from typing import Any, Self

from copulife import _checks
from copulife._errors import DataError
from copulife.copulas.base import Copula


class Independence(Copula):
    """Lives that say nothing about each other.

    Parameters
    ----------
    dim
        The number of components.

    Examples
    --------
    >>> import copulife as cl
    >>> float(cl.Independence().cdf([0.5, 0.5]))
    0.25
    """

    family = "independence"
    _title = "Independence"
    _exchangeable = True

    def __init__(self, dim: int = 2) -> None:
        self._set(dim=_checks.whole(dim, "dim", 1))

    @property
    def _independent(self) -> bool:
        return True

    def _tau(self) -> float:
        return 0.0

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        if tau != 0:
            raise DataError(f"Independence has a tau of 0, not {tau:g}. Choose another family.")
        return cls(**options)
