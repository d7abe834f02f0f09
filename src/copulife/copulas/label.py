"""A copula family with its rotation, before any parameter is fitted."""

from typing import Any, NamedTuple

from copulife.copulas import registry
from copulife.copulas.base import Copula
from copulife.copulas.elliptical import Elliptical


class Label(NamedTuple):
    family: str
    rotation: int = 0

    @staticmethod
    def parse(name: str) -> "Label":
        return Label(*registry.parse_name(name))

    @staticmethod
    def default_at(tau: float, dim: int) -> "Label":
        """The family for an assumed tau where none is named. Both positive ones cluster early failures, but only a
        survival copula gives many modes a likelihood in closed form."""
        if tau < 0:
            return Label("frank" if dim == 2 else "gaussian")
        return Label("clayton") if dim == 2 else Label("gumbel", 180)

    @property
    def name(self) -> str:
        """As `families` takes it."""
        return f"{self.family}{self.rotation or ''}"

    @property
    def title(self) -> str:
        return registry.title(*self)

    @property
    def is_elliptical(self) -> bool:
        return issubclass(registry.FAMILIES[self.family], Elliptical)

    def with_tau(self, tau: float, dim: int) -> Copula:
        options: dict[str, Any] = {"rotation": self.rotation} if self.rotation else {}
        return registry.FAMILIES[self.family]._start(tau, dim, **options)


INDEPENDENCE = Label("independence")
