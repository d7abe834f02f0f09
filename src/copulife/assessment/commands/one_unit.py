"""What --age and --failed say of one unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from copulife import _checks
from copulife._errors import DataError
from copulife.data.units import numbers_in_unit
from copulife.reliability import SystemReliability

#: A comma parts two failures only where a name and an equals sign follow, and so never within a number.
_BETWEEN_FAILURES = re.compile(r",(?=[^,=]*=)")


@dataclass(frozen=True)
class OneUnit:
    """Ages as the user wrote them, perhaps with units."""

    age: str | None = None
    #: As `failed` in `SystemReliability.given_survival`.
    failed: dict[str, str] | None = None

    @staticmethod
    def of(age: str | None, failed: Sequence[str] | None) -> "OneUnit":
        if not failed:
            return OneUnit(age)
        if [text.strip().lower() for text in failed] == ["none"]:
            if age is None:
                raise DataError("--failed none needs the unit's --age.")
            return OneUnit(age, {})
        found: dict[str, str] = {}
        for entry in (entry for text in failed for entry in _BETWEEN_FAILURES.split(text)):
            name, _, when = (part.strip() for part in entry.rpartition("="))
            if not name or not when:
                raise DataError(f"--failed takes a part and its age, as in crank=10000, or none; not {entry!r}.")
            if name in found:
                raise DataError(f"--failed names {name} twice. Give its first failure only.")
            found[name] = when
        return OneUnit(age, found)

    @property
    def ages(self) -> list[str]:
        return [*([] if self.age is None else [self.age]), *(self.failed or {}).values()]

    def check(self, components: Sequence[str], unit: str | None) -> tuple[float, dict[str, float] | None]:
        """The age and the failures in this unit. Without --age, the latest failure has just happened."""
        failed = {
            _checks.known(name, "component", components): numbers_in_unit([when], unit, "--failed")[0]
            for name, when in (self.failed or {}).items()
        }
        age = max(failed.values(), default=0.0) if self.age is None else numbers_in_unit([self.age], unit, "--age")[0]
        return age, None if self.failed is None else failed

    def remaining(self, engine: SystemReliability) -> SystemReliability:
        return engine.given_survival(*self.check(engine.model.components, engine._unit)) if self.ages else engine
