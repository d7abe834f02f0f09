"""Which copulas to try."""

from collections.abc import Sequence
from dataclasses import dataclass

from copulife import _checks, _refusals
from copulife.copulas import registry
from copulife.copulas.label import FACTOR, INDEPENDENCE, Label

_DEFAULT = ("independence", "clayton", "gumbel", "frank", "gaussian")
#: The dependent default families, which are also tried as the links of a factor copula.
LINK_FAMILIES = (*map(Label, _DEFAULT[1:]), Label("clayton", 180), Label("gumbel", 180))
#: A pair's Frank copula is its own half turn, but that of three or more components is not.
_TURNED_FRANK = Label("frank", 180)
STUDENT = Label("student")


@dataclass(frozen=True)
class Menu:
    labels: tuple[Label, ...]
    #: Whether the user named the families. If not, a negatively dependent pair adds the quarter turns.
    named: bool
    #: Those labels that are costly and were not asked for, and are tried as far as the records make that worth while.
    optional: tuple[Label, ...] = ()

    @staticmethod
    def of(families: str | Sequence[str] | None) -> "Menu":
        names = None if families is None else _checks.names(families, "families")
        if names and [name.lower() for name in names] != ["all"]:
            return Menu(tuple(dict.fromkeys(map(Label.parse, names))), True)
        plain = _DEFAULT if names is None else tuple(registry.FAMILIES)
        turned = (Label(family, 180) for family in plain if registry.is_lopsided(family))
        # Last, so that its search starts from the best of the others.
        optional = (STUDENT,) if names is None else ()
        return Menu((*map(Label, plain), *turned, *optional), False, optional)

    def without(self, labels: Sequence[Label]) -> "Menu":
        kept, optional = (tuple(own for own in old if own not in labels) for old in (self.labels, self.optional))
        return Menu(kept, self.named, optional)

    def plain_labels(self, dim: int) -> list[Label]:
        """The families to try on this many components, without those whose structure must first be found."""
        if not self.named:
            labels = [label for label in self.labels if label.joins(dim)]
            return [*labels, _TURNED_FRANK] if dim > 2 else labels
        return [label for label in self.labels if label != FACTOR or dim < 3]

    def allows(self, label: Label) -> bool:
        if label.groups:
            return all(self.allows(own) for _, own in label.groups)
        return not self.named or (FACTOR if label.links else label) in self.labels

    @property
    def quarter_turns(self) -> list[Label]:
        return [Label(label.family, turn) for label in self.labels if label.rotation == 180 for turn in (90, 270)]

    def at_tau(self, tau: float, dim: int, identified: bool) -> "Menu":
        """The families that can have an assumed tau. Records that cannot rank them get one."""
        if tau == 0 or dim == 1:
            return Menu((INDEPENDENCE,), True)
        if self.labels == (INDEPENDENCE,):
            raise _refusals.TAU_WITH_INDEPENDENCE.error(tau=tau)
        if FACTOR in self.labels:
            raise _refusals.TAU_WITH_FACTOR.error()
        if self.named and (unfixed := [label for label in self.labels if not label.tau_fixes_it]):
            raise _refusals.TAU_WITH_TWO_PARAMETERS.error(family=unfixed[0].title)
        if not self.named and not identified:
            return Menu((Label.default_at(tau, dim),), True)
        # Tau leaves a Student t's df open.
        usual = self.without(self.optional).labels
        labels = usual if tau > 0 or self.named else (Label("frank"), Label("gaussian"), *self.quarter_turns)
        return Menu(tuple(label for label in labels if label != INDEPENDENCE and label.tau_fixes_it), True)
