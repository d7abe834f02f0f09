"""A copula family with its rotation and structure, before any parameter is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from copulife import _refusals
from copulife.copulas import registry
from copulife.copulas.base import Copula
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.factor import FactorCopula


@dataclass(frozen=True)
class Label:
    family: str
    rotation: int = 0
    #: Of a factor copula: the family of every link, the clusters, and the components whose link is negative.
    links: Label | None = None
    clusters: tuple[tuple[int, ...], ...] = ()
    opposed: tuple[int, ...] = ()
    #: Of independent groups: the positions and the label of each.
    groups: tuple[tuple[tuple[int, ...], Label], ...] = ()
    #: Of independent groups: the rare components that are in none, although they would be by default.
    apart: tuple[int, ...] = ()
    #: Whether an elliptical copula has one correlation for all pairs, however few they are.
    one_correlation: bool = False

    @staticmethod
    def parse(name: str) -> Label:
        return FACTOR if str(name).strip().lower() == FACTOR.family else Label(*registry.parse_name(name))

    @staticmethod
    def default_at(tau: float, dim: int) -> Label:
        """The family for an assumed tau where none is named. Both positive ones cluster early failures, but only a
        survival copula gives many modes a likelihood in closed form."""
        if tau < 0:
            return Label("frank" if dim == 2 else "gaussian")
        return Label("clayton") if dim == 2 else Label("gumbel", 180)

    @property
    def name(self) -> str:
        """As `families` takes it. A family is tried without its rare parts wherever it is tried with them."""
        if self.apart and len(self.groups) == 1:
            return self.groups[0][1].name
        return registry.name_of(self.family, self.rotation)

    @property
    def title(self) -> str:
        if self.groups:
            families, count = ", ".join(dict.fromkeys(label.title for _, label in self.groups)), len(self.apart)
            title = families if count and len(self.groups) == 1 else f"Groups ({families})"
            return f"{title} without {count} rare part{'s' if count > 1 else ''}" if count else title
        if self.links:
            count = len(self.clusters)
            clusters = f", {count} cluster{'s' if count > 1 else ''}" if count else ""
            return f"Factor ({self.links.title} links{clusters})"
        return registry.title(self.family, self.rotation)

    @property
    def is_structured(self) -> bool:
        """Whether it has clusters or groups, which are found from the data."""
        return registry.class_of(self.family)._structured

    @property
    def is_elliptical(self) -> bool:
        return not self.is_structured and issubclass(registry.FAMILIES[self.family], Elliptical)

    @property
    def tau_fixes_it(self) -> bool:
        """Whether one tau sets the strength of its dependence."""
        return not self.is_structured and registry.class_of(self.family)._tau_from_first

    def joins(self, dim: int) -> bool:
        """Whether the family has a member for this many components."""
        return dim == 2 or not registry.class_of(self.family)._pairs_only

    def structure_in_words(self, names: Sequence[str]) -> str:
        """The links and clusters, or the groups; nothing for a plain family."""
        if self.groups:
            own = [([names[i] for i in members], label) for members, label in self.groups]
            listed = [f"({', '.join(these)}): {label.structure_in_words(these) or label.title}" for these, label in own]
            apart = f"; {', '.join(names[i] for i in self.apart)} independent" if self.apart else ""
            return f"independent groups {'; '.join(listed)}{apart}"
        if not self.links:
            return ""
        clusters = ", ".join(f"({', '.join(names[i] for i in members)})" for members in self.clusters)
        opposed = f", negative for {', '.join(names[i] for i in self.opposed)}" if self.opposed else ""
        return f"{self.links.title} links{opposed}, " + (f"clusters {clusters}" if clusters else "no clusters")

    def with_tau(self, tau: float, dim: int) -> Copula:
        """The member that a given tau stands for."""
        if self.is_structured:
            raise _refusals.TAU_WITH_FACTOR.error()
        if not self.tau_fixes_it:
            raise _refusals.TAU_WITH_TWO_PARAMETERS.error(family=self.title)
        return self.start(tau, dim)

    def start(self, tau: float, dim: int) -> Copula:
        """One of the members with this tau, from which a search starts."""
        options: dict[str, Any] = {"rotation": self.rotation} if self.rotation else {}
        return registry.FAMILIES[self.family]._start(tau, dim, **options)


INDEPENDENCE = Label("independence")
#: A factor copula whose structure is yet to be found.
FACTOR = Label(FactorCopula.family)
