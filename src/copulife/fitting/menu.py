"""Which copulas to try."""

from collections.abc import Sequence
from dataclasses import dataclass

from copulife import _checks, _refusals
from copulife.copulas import registry
from copulife.copulas.label import FACTOR, INDEPENDENCE, Label
from copulife.copulas.product import Product

_DEFAULT = ("independence", "clayton", "gumbel", "frank", "gaussian")
#: The dependent default families, which are also tried as the links of a factor copula.
LINK_FAMILIES = (*map(Label, _DEFAULT[1:]), Label("clayton", 180), Label("gumbel", 180))
#: A pair's Frank copula is its own half turn, but that of three or more components is not.
_TURNED_FRANK = Label("frank", 180)
STUDENT = Label("student")
#: The names that stand for many candidates. Independent groups are found only among the default ones.
_SETS = {"default": "default", Product.family: "default", "all": "all"}


@dataclass(frozen=True)
class Menu:
    labels: tuple[Label, ...]
    #: Whether the user named the families. If not, a negatively dependent pair adds the quarter turns.
    named: bool
    #: Those labels that are costly and were not asked for, and are tried as far as the records make that worth while.
    optional: tuple[Label, ...] = ()
    #: Those that were named beside "default" or "all".
    added: tuple[Label, ...] = ()

    @staticmethod
    def of(families: str | Sequence[str] | None) -> "Menu":
        names = ["default"] if families is None else _checks.names(families, "families")
        sets = {_SETS[name.lower()] for name in names if name.lower() in _SETS}
        own = tuple(dict.fromkeys(Label.parse(name) for name in names if name.lower() not in _SETS))
        if not sets:
            return Menu(own, True)
        plain = tuple(registry.FAMILIES) if "all" in sets else _DEFAULT
        turned = (Label(family, 180) for family in plain if registry.is_lopsided(family))
        labels = tuple(dict.fromkeys((*map(Label, plain), *turned, *own)))
        # Last, so that its search starts from the best of the others.
        optional = () if STUDENT in labels else (STUDENT,)
        return Menu((*labels, *optional), False, optional, own)

    def without(self, labels: Sequence[Label]) -> "Menu":
        kept, optional = (tuple(own for own in old if own not in labels) for old in (self.labels, self.optional))
        return Menu(kept, self.named, optional, tuple(own for own in self.added if own in kept))

    def plain_labels(self, dim: int) -> list[Label]:
        """The families to try on this many components, without those whose structure must first be found."""
        labels = [label for label in self.labels if label != FACTOR or dim < 3]
        if self.named:
            return labels
        # One that was asked for by name gets a row, which says why it does not apply.
        labels = [label for label in labels if label.joins(dim) or label in self.added]
        return list(dict.fromkeys([*labels, _TURNED_FRANK])) if dim > 2 else labels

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
        if unfixed := [label for label in (self.labels if self.named else self.added) if not label.tau_fixes_it]:
            raise _refusals.TAU_WITH_TWO_PARAMETERS.error(family=unfixed[0].title)
        if not self.named and not identified:
            return Menu(tuple(dict.fromkeys((Label.default_at(tau, dim), *self.added))), True)
        # Tau leaves a Student t's df open.
        usual = self.without(self.optional).labels
        labels = usual if tau > 0 or self.named else (Label("frank"), Label("gaussian"), *self.quarter_turns)
        asked = dict.fromkeys((*labels, *self.added))
        return Menu(tuple(label for label in asked if label != INDEPENDENCE and label.tau_fixes_it), True)
