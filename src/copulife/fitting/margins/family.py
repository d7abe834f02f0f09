"""Which life distributions to fit."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._value import Parameter
from copulife.data.records import Records
from copulife.data.signed import is_signed
from copulife.margins import FAMILIES, Margin
from copulife.margins.composed import Composed, Mixture
from copulife.margins.names import parse_name
from copulife.margins.spline import Spline

#: The normal is left out because it allows negative lives.
_DEFAULT = ("weibull", "lognormal", "exponential", "gamma", "loglogistic")
#: A name, values in brackets, and perhaps a suffix after those.
_WITH_VALUES = re.compile(r"([^()]*)\(([^()]*)\)([^()]*)")


@dataclass(frozen=True)
class MarginFamily:
    """A family before any parameter is fitted."""

    base: type[Margin]
    wrapper: type[Composed] | None = None
    #: The names and values of the parameters that are given.
    fixed: tuple[tuple[str, float], ...] = ()
    #: A spline's, once they are chosen, and the criterion that chooses them.
    knots: tuple[float, ...] = ()
    criterion: str = "aic"
    #: The weight, from 0 to 1, of a prior on the Weibull shape, for want of failures.
    shape_prior: float = 0.0

    @staticmethod
    def parse(text: str) -> "MarginFamily":
        """From a name such as "weibull", "gamma_limited" or "weibull_threshold(shape=2)"."""
        if "(" not in text and ")" not in text:
            return MarginFamily(*parse_name(text))
        if not (match := _WITH_VALUES.fullmatch(text)):
            raise DataError(f"The brackets in {text!r} do not match. Write it like weibull(shape=2).")
        family = MarginFamily(*parse_name(match[1] + match[3]))
        if family.base is Spline:
            raise DataError("A spline has no parameters to fix, and chooses its own knots. Write just spline.")
        fixed = [pair for entry in match[2].split(",") for pair in family._given(entry)]
        if len(dict(fixed)) < len(fixed):
            raise DataError(f"{text!r} gives a parameter twice. Give it once.")
        if len(fixed) == len(family.parameters):
            raise DataError(f"{text!r} leaves nothing to fit. Leave a parameter free, or build a JointModel.")
        return dataclasses.replace(family, fixed=tuple(sorted(fixed)))

    def _given(self, entry: str) -> list[tuple[str, float]]:
        """In a mixture, a name without a number stands for both parts."""
        name, _, number = (part.strip().lower() for part in entry.partition("="))
        try:
            value = float(number)
        except ValueError:
            raise DataError(f"{entry.strip()!r} is not a name and a number. Write it like weibull(shape=2).") from None
        declared = {parameter.name: parameter for parameter in self.parameters}
        both = self.wrapper is Mixture and name in self.base._parameter_names
        names = [f"{name}1", f"{name}2"] if both else [_checks.known(name, f"parameter of {self.name}", declared)]
        low, high = declared[names[0]].low, declared[names[0]].high
        if not low < value < high:
            raise DataError(f"The {name} of {self.name} must lie strictly between {low:g} and {high:g}, not {number}.")
        return [(name, value) for name in names]

    @property
    def name(self) -> str:
        name = f"{self.base.family}_{self.wrapper.suffix}" if self.wrapper else self.base.family
        return f"{name}({', '.join(f'{key}={value:g}' for key, value in self.fixed)})" if self.fixed else name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """A spline's depend on its knots, and are not listed."""
        return self.wrapper._parameters_on(self.base) if self.wrapper else self.base._parameters

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def flexible(self) -> bool:
        return self.base is Spline or self.wrapper is Mixture


@dataclass(frozen=True)
class MarginMenu:
    families: tuple[MarginFamily, ...]
    #: Whether the user named the families.
    named: bool

    @staticmethod
    def of(families: str | Sequence[str] | None) -> "MarginMenu":
        names: Sequence[str] = _DEFAULT
        if families is not None:
            names = _checks.names(families, "margins")
            names = list(FAMILIES) if [name.lower() for name in names] == ["all"] else names
        return MarginMenu(tuple(dict.fromkeys(map(MarginFamily.parse, names))), families is not None)

    @property
    def takes_negative_values(self) -> bool:
        return not any(family.base._logarithmic for family in self.families)


def names_the_normal(margins: Any) -> bool:
    """Whether the `margins` of a fit ask for the normal alone, for some component."""
    listed = margins.values() if isinstance(margins, Mapping) else [margins]
    return any(own is not None and MarginMenu.of(own).takes_negative_values for own in listed)


def check_signs(records: Records, menus: Mapping[str, MarginMenu], common_causes: bool = False) -> None:
    for name, below_zero in zip(records.components, is_signed(records.lower, records.upper), strict=True):
        if below_zero and (common_causes or name in records.covariates or not menus[name].takes_negative_values):
            raise _refusals.NEGATIVE_VALUES_AS_LIVES.error(name=name)
