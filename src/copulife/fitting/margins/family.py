"""Which life distributions to fit."""

from collections.abc import Sequence
from dataclasses import dataclass

from copulife import _checks
from copulife.margins import FAMILIES, Margin

#: The normal is left out because it allows negative lives.
_DEFAULT = ("weibull", "lognormal", "exponential", "gamma", "loglogistic")


@dataclass(frozen=True)
class MarginFamily:
    """A family before any parameter is fitted."""

    base: type[Margin]

    @property
    def name(self) -> str:
        return self.base.family

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.base._parameter_names


@dataclass(frozen=True)
class MarginMenu:
    families: tuple[MarginFamily, ...]
    #: Whether the user named the families.
    named: bool

    @staticmethod
    def of(families: str | Sequence[str] | None) -> "MarginMenu":
        names: Sequence[str] = _DEFAULT
        if families is not None:
            names = [name.lower().replace("-", "").replace("_", "") for name in _checks.names(families, "margins")]
            names = list(FAMILIES) if names == ["all"] else names
        known = dict.fromkeys(_checks.known(name, "life distribution", FAMILIES) for name in names)
        return MarginMenu(tuple(MarginFamily(FAMILIES[name]) for name in known), families is not None)
