"""The choices that define a fit, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from copulife import _checks
from copulife._errors import DataError
from copulife.empirical.ties import Ties
from copulife.fitting.criteria import CRITERIA
from copulife.fitting.margins.family import MarginMenu
from copulife.fitting.menu import Menu
from copulife.fitting.specification import Method
from copulife.model.plain import disjoint_groups

#: The readings of components that fail at once.
SHOCK, PRECAUTION, CHANCE = "shock", "precaution", "chance"


@dataclass(frozen=True)
class FitOptions:
    menu: Menu
    margins: dict[str, MarginMenu]
    #: None leaves the choice to the kind of data.
    method: Method | None
    criterion: str
    tau: float | None
    groups: tuple[tuple[str, ...], ...] | None
    #: Whether the user said that a failure ends a unit's record; None leaves it to a test.
    withdrawal: bool | None
    #: The arguments that were given, to show how to repeat the fit.
    given: dict[str, Any]
    #: What the user said of components that fail at once; None leaves it to a test.
    simultaneous: str | None = None
    #: What that test found in the whole fleet. A resample keeps the same sets.
    ties: Ties | None = None

    @staticmethod
    def checked(components: Sequence[str], **given: Any) -> "FitOptions":
        """`given` holds the arguments of `fit`."""
        margins, method, tau, groups = (given[key] for key in ("margins", "method", "tau", "groups"))
        if isinstance(margins, Mapping):
            for name in margins:
                _checks.known(name, "component", components)
        if tau is not None and not -1 < _checks.number(tau, "tau") < 1:
            raise DataError(f"tau must lie strictly between -1 and 1, not {tau}.")
        if groups is not None and (not isinstance(groups, list | tuple) or not groups):
            raise DataError(f"groups must be a list such as [('a', 'b'), ('c', 'd')], not {groups!r}.")
        if given["withdrawal"] not in (None, True, False):
            raise DataError(f"withdrawal must be True, False or None, not {given['withdrawal']!r}.")
        if given.get("batches") not in (None, True, False):
            raise DataError(f"batches must be True or False, not {given['batches']!r}.")
        reading = given["simultaneous"]
        by_component = margins if isinstance(margins, Mapping) else dict.fromkeys(components, margins)
        return FitOptions(
            menu=Menu.of(given["families"]),
            margins={name: MarginMenu.of(by_component.get(name)) for name in components},
            method=None if method is None else Method(_checks.choice(method, "method", Method)),
            criterion=_checks.choice(given["criterion"], "criterion", CRITERIA),
            tau=None if tau is None else float(tau),
            groups=None if groups is None else tuple(disjoint_groups(groups, components)),
            withdrawal=None if given["withdrawal"] is None else bool(given["withdrawal"]),
            given={key: value for key, value in given.items() if value is not None},
            simultaneous=None
            if reading is None
            else _checks.choice(reading, "simultaneous", (SHOCK, PRECAUTION, CHANCE)),
        )
