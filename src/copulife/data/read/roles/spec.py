"""The columns that give one life, by role."""

from copulife._notices import Severity
from copulife.data._checks import flag, quote
from copulife.data.read.headings import Heading
from copulife.data.read.roles.evidence import is_ordered, rough_numbers
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import ROLES

Spec = dict[str, Heading]


def describe(spec: Spec) -> str:
    roles = (
        role for role in ("life", "lower", "upper", "status", "entry", "start", "date", "end", "count") if role in spec
    )
    return ", ".join(f"{ROLES[role].means} in {quote(spec[role].name)}" for role in roles)


def narrow(spec: Spec, table: Table, explicit: set[str]) -> Spec:
    """Keep the columns of one way to give a life: interval ends, else a life, else dates."""
    dates = {"start", "date"} & explicit or table.options.has_last_day
    if "upper" in spec and ("life" not in explicit or "upper" in explicit) and {"lower", "life"} & set(spec):
        return {"lower": spec.get("lower") or spec["life"]} | _only(spec, "upper", "status", "entry")
    if "life" in spec and ("life" in explicit or not dates):
        if "lower" in spec and ("lower" in explicit or _is_last_inspection(table, spec["lower"], spec["life"])):
            return {"lower": spec["lower"], "upper": spec["life"]} | _only(spec, "status", "entry")
        return _life_columns(spec, table, explicit)
    start = spec.get("start")
    dated = start and (start.dated or "start" in explicit or not table.is_numeric(start.name))
    if dated and {"date", "end"} & set(spec):
        return _only(spec, "start", "date", "end", "status", "entry")
    return {}


def _is_last_inspection(table: Table, lower: Heading, life: Heading) -> bool:
    """Whether a lower end without an upper one starts the interval that the life ends."""
    return lower.key in ("", life.key) and is_ordered(rough_numbers(table, lower.name), rough_numbers(table, life.name))


def _only(spec: Spec, *roles: str) -> Spec:
    return {role: spec[role] for role in roles if role in spec}


def _life_columns(spec: Spec, table: Table, explicit: set[str]) -> Spec:
    roles = ["life", "status", "entry"]
    end = spec.get("end")
    # Only a "mileage at failure" is understood to be blank because nothing failed.
    if end and ("end" in explicit or (spec["life"].failure and not end.dated and table.is_numeric(end.name))):
        roles.append("end")
    start = spec.get("start")
    if start and not start.dated and "entry" not in spec and table.is_numeric(start.name):
        table.options.warn(
            "start-unused",
            Severity.SERIOUS,
            f"Column {quote(start.name)} was not used: lives are taken as measured from new and observed "
            f"from new. If it is the age at which observation began, give it as {flag('entry_column')}; if it is "
            f"the last inspection before the failure, as {flag('lower_column')}.",
        )
    return _only(spec, *roles)


def in_unit_asked(table: Table, found: list[Heading]) -> list[Heading]:
    """Between kilometres and hours, the unit asked for decides."""
    return [h for h in found if h.unit and h.unit == table.options.unit] or found
