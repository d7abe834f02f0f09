"""Choose the columns of a table that has one life in each row."""

import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.unheaded import refuse_interval, the_life
from copulife.data.read.options import COMPONENT_ROLES
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import ENOUGH_ROWS, ends_a_test, rough_numbers
from copulife.data.read.roles.settle import paired_ends, statuses
from copulife.data.read.spec import Spec, describe, in_unit_asked, narrow
from copulife.data.read.table import Table
from copulife.data.units import measure

# Use differs from unit to unit, but seldom so much that its rank correlation with age falls below this.
_GROWS_WITH_AGE = 0.5


def life_candidates(table: Table, *roles: str) -> list[Heading]:
    """Columns that may hold the life."""
    found = [h for h in table.free(*roles) if not h.dated and h.key not in words.RATES]
    found = in_unit_asked(table, found)
    # An age yields to any other life, as it so often describes the unit or its owner.
    return [h for h in found if not h.rank] or found


def row_spec(table: Table, modes: bool = False) -> Spec:
    """The columns that the user named, and the best candidate for each other role."""
    given = [role for role in COMPONENT_ROLES if role in table.options.named]
    spec = {role: heading for role in given if (heading := table.pick(role))}
    explicit = set(spec)
    # The status comes first, since it helps to tell which column is the life.
    for role in sorted(COMPONENT_ROLES, key=lambda role: role != "status"):
        if role in given:
            continue
        found = _lives(table, spec, explicit, modes) if role == "life" else _candidates(table, role, spec)
        if heading := table.best(found, f"{role}_column"):
            spec[role] = heading
    table.used -= {heading.name for heading in spec.values()}
    chosen = narrow(spec, table, explicit)
    if not chosen:
        raise _no_lives(table, spec)
    if unused := explicit - {"life"} - set(chosen):
        raise DataError(f"{flag(min(unused) + '_column')} does not go with {describe(chosen)}. Leave it out.")
    return chosen


def _no_lives(table: Table, spec: Spec) -> DataError:
    if table.options.has_last_day:
        return DataError(
            f"{flag('end_date')} and {flag('as_of')} need ages that come from dates, and {table.name} has no start "
            f"and failure dates among {listing(table.names, 30)}. Name them with {flag('start_column')} and "
            "--date-column, or leave the date out."
        )
    text = (
        f"{table.name} has no column of lives among {listing(table.names, 30)}. Name it with "
        f"{flag('life_column')}; or interval ends with {flag('lower_column')} and --upper-column; or "
        f"dates with {flag('start_column')} and --date-column."
    )
    for first, second in paired_ends(table):
        both = f"{text} If {quote(first.name)} and {quote(second.name)} are"
        if "status" in spec:
            return Question(
                f"{both} the ages at which observation began and ended, the first is {flag('entry_column')}.",
                entry_column=[first.name],
                life_column=[second.name],
            )
        return Question(
            f"{both} the ends of an interval, say so.", lower_column=[first.name], upper_column=[second.name]
        )
    return DataError(text)


def _candidates(table: Table, role: str, spec: Spec) -> list[Heading]:
    if role == "status":
        return _statuses(table)
    own = {"", *(spec[main].key for main in ("life", "lower") if main in spec)}
    found = table.free(role)
    # Beside a life and its status, the limits of something else only describe the unit.
    whole = "life" in spec and "status" in spec and not spec["life"].rank
    if role != "date" and (whole or role not in ("lower", "upper")):
        found = [h for h in found if h.key in own]
    return _date_candidates(table, role, found, spec) if role in ("start", "date", "end") else found


def _date_candidates(table: Table, role: str, found: list[Heading], spec: Spec) -> list[Heading]:
    if "life" in spec or "lower" in spec:
        # Beside a column of lives, dates only describe the unit.
        return [h for h in found if not h.dated][:1]
    if role == "date" and "status" in spec and table.free("end"):
        # A start, an end and a status are a whole record, and a column called only "date" adds nothing.
        return [h for h in found if not h.rank]
    return found


def _lives(table: Table, spec: Spec, explicit: set[str], modes: bool) -> list[Heading]:
    if {"start", "date"} & explicit or {"lower", "upper"} <= explicit or table.options.has_last_day:
        return []
    found = life_candidates(table, "life")
    headed = [h for h in found if not h.rank]
    status = spec.get("status")
    if len(headed) > 1 and status and all(h.key for h in headed):
        raise Question(
            f"{table.name} has one status, {quote(status.name)}, so it has one life, but that could be any of "
            f"{listing(h.name for h in headed)}. Choose it with {flag('life_column')}. If they are components that "
            f"all share the status, give both {flag('components')} and {flag('status_column')}.",
            life_column=[h.name for h in headed],
        )
    if headed:
        _check_against_dates(table, headed)
        _check_against_others(table, headed, status)
        return headed
    if _dates(table) or table.free("upper") or "upper" in explicit:
        return []
    if status is None and not modes:
        return found
    return _unheaded_life(table, status)


def _unheaded_life(table: Table, status: Heading | None) -> list[Heading]:
    found = the_life(table, status)
    # Beside a status, a column that never exceeds another is as likely to be an entry age.
    refuse_interval(table, found, by_cells=False)
    if len(found) > 1:
        raise _several(table, found)
    return found


def _dates(table: Table) -> tuple[Heading, Heading] | None:
    """A start and an end from which ages could be taken."""
    starts, ends = table.free("start"), table.free("date") or table.free("end")
    return (starts[0], ends[0]) if starts and ends else None


def may_be_no_life(heading: Heading) -> bool:
    """Whether a heading could as well be that of a task's duration, like "labour_hours" and "repair_time"."""
    distance = heading.unit is not None and measure(heading.unit)[0] == "length"
    return bool(heading.key) or ("repair" in heading.tokens and "at" not in heading.tokens and not distance)


def _check_against_others(table: Table, lives: list[Heading], status: Heading | None) -> None:
    """Such a column is not preferred to one that the cells or its heading show to be as good."""
    best = min(lives, key=lambda h: bool(h.key))
    if not may_be_no_life(best):
        return
    others = the_life(table, status, without=best.name)
    if best.key:
        others = [h for h in others if status and ends_a_test(table, h.name, status.name)]
    if others and not (status and ends_a_test(table, best.name, status.name)):
        raise _several(table, [*others, best])


def _several(table: Table, found: list[Heading]) -> Question:
    names = [h.name for h in found]
    return Question(
        f"No heading of {table.name} makes it certain which column is the life, and several could serve: "
        f"{listing(names, 30)}. Choose one with {flag('life_column')}.",
        life_column=names,
    )


def _check_against_dates(table: Table, lives: list[Heading]) -> None:
    """Such a column is preferred to a pair of dates only if it grows with the time between them."""
    dates = _dates(table)
    if (
        dates is None
        or not all(map(may_be_no_life, lives))
        or not all(h.dated or not table.is_numeric(h.name) for h in dates)
    ):
        return
    sample = table.again(table.options.fresh(), table.frame.loc[table.sample(lives[0].name).index])
    try:
        span = read_dates(sample, dates[1]) - read_dates(sample, dates[0])
    except DataError:
        return  # Dates that cannot be read are no rival.
    pairs = pd.DataFrame({"span": span, "life": rough_numbers(table, lives[0].name)}).dropna()
    if len(pairs) >= ENOUGH_ROWS and pairs.corr("spearman").to_numpy()[0, 1] < _GROWS_WITH_AGE:
        raise DataError(
            f"In {table.name}, the life could be {quote(lives[0].name)} or the time from {quote(dates[0].name)} to "
            f"{quote(dates[1].name)}, and the two are unrelated. Name it with {flag('life_column')}, or the first date "
            f"with {flag('start_column')}."
        )


def _statuses(table: Table) -> list[Heading]:
    found = statuses(table)
    if len(found) > 1 and all(h.key for h in found):
        raise Question(
            f"{table.name} has the statuses {listing(h.name for h in found)} but not a life for "
            f"each. Pair them with {flag('columns')}, as in '{found[0].stem}.life=...', or choose "
            f"one with {flag('status_column')}.",
            status_column=[h.name for h in found],
        )
    return found
