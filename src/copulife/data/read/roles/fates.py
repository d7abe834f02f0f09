"""Columns of numbers under the name of an outcome. They are tallies of units, or lists of lives."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import flag, quote
from copulife.data.read.cells.status import looks_like_status, states_in_words
from copulife.data.read.headings import Heading
from copulife.data.read.options import COMPONENT_ROLES
from copulife.data.read.outcomes import Fate, said_by
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import stated, surest
from copulife.data.read.roles.evidence import finite, has_signs, is_flag, is_whole, rough_numbers
from copulife.data.read.table import Table

# Status codes run from -1 to 3, so only a greater number shows that a column headed "failed" counts.
_GREATEST_CODE = 3
# Tallies have few columns, and comparing every pair of a wide table's would be slow.
_MOST_COLUMNS = 20
#: The tally beside that of the failures, from the most telling to the least.
_PARTNERS = {Fate.SUSPENDED: "suspensions", Fate.PASSED: "passed", Fate.INSPECTED: "inspected"}
_LISTS = {
    Fate.FAILED: "failed_lives",
    Fate.SUSPENDED: "suspended_lives",
    Fate.PASSED: "suspended_lives",
    Fate.FAILED_EARLIER: "left_lives",
}

_ByFate = dict[Fate, list[Heading]]


def settle_fates(table: Table) -> None:
    options = table.options
    if table.saved is not None or options.columns:
        return
    if options.layout == "inspections":
        _settle_tallies(table, _tallies(table))
    elif options.layout or options.components:
        return
    elif (tallies := _tallies(table)) and _is_tallied(table, tallies):
        _settle_tallies(table, tallies)
    elif not any(map(options.gives, COMPONENT_ROLES)):
        _settle_lists(table)


def _recast(table: Table, headings: list[Heading], role: str, reason: str) -> None:
    for heading in headings:
        table.recast(replace(heading, role=role, key="", rank=0, reason=reason))


def _has_status(table: Table, besides: list[Heading], sure: bool) -> bool:
    """Whether another column gives a status. `sure` asks for more than digits under a doubtful heading."""
    found = [h for h in table.free("status") if h not in besides and looks_like_status(table, h.name)]
    return any(not sure or not (h.key or h.rank) or states_in_words(table, h.name) for h in found)


# ---- Tallies


def _tallies(table: Table) -> _ByFate:
    """The columns that count the units of each outcome, if one of them counts failures."""
    free = [(h, said_by(h)) for h in table.free("", "life", "status", "count")]
    # Headings that say nothing of outcomes or numbers are not worth a look at their cells.
    if not any(said.outcome or said.counted or "not" in said.rest for _, said in free):
        return {}
    whole = [(h, said) for h, said in free if not said.measured and is_whole(table, h.name)]
    named: _ByFate = {}
    for heading, said in whole:
        if said.outcome and not said.rest:
            named.setdefault(said.outcome, []).append(heading)
    if Fate.FAILED not in named:
        return _by_any_name(table, named.get(Fate.INSPECTED, []), [h for h, _ in whole])
    # A status beside a number inspected is still a status, so some other column must show that it counts.
    if not any(_counts(table, h) for fate, own in named.items() if fate is not Fate.INSPECTED for h in own):
        return {}
    totals = [h for h, said in whole if said.counted and not said.rest and not said.outcome]
    partners = {fate: own for fate, own in named.items() if fate is not Fate.FAILED}
    # A yes or no is a tally only where there is no other.
    partners = {fate: own for fate, own in partners.items() if not is_flag(table, own[0].name)} or partners
    return {Fate.FAILED: named[Fate.FAILED]} | (partners or ({Fate.INSPECTED: totals} if len(totals) == 1 else {}))


def _counts(table: Table, heading: Heading) -> bool:
    said, greatest = said_by(heading), finite(table, heading.name).max()
    # Under "event", greater numbers are the codes of failure modes.
    return said.counted or (said.plural and greatest > 1) or (greatest > _GREATEST_CODE and heading.tokens != ["event"])


def _by_any_name(table: Table, inspected: list[Heading], whole: list[Heading]) -> _ByFate:
    """The failure may have any name, as in "cracked" beside "not cracked" or beside "inspected"."""
    for first, second in permutations(whole[:_MOST_COLUMNS], 2):
        name = said_by(first).rest
        if name and said_by(second).rest == ("not", *name) and not is_flag(table, second.name):
            return {Fate.FAILED: [first], Fate.PASSED: [second]}
    if len(inspected) != 1 or is_flag(table, inspected[0].name):
        return {}
    totals = rough_numbers(table, inspected[0].name)
    plain = [h for h in whole if not (said_by(h).outcome or h.covariate or h.describes)]
    within = [h for h in plain if (rough_numbers(table, h.name) <= totals).all()]
    # A part of those inspected is sometimes none, or is called a number of something.
    within = [h for h in within if said_by(h).counted or (finite(table, h.name) == 0).any()]
    return {Fate.FAILED: within, Fate.INSPECTED: inspected} if len(within) == 1 else {}


def _ages(table: Table) -> list[Heading]:
    """The columns that could give the age of each row."""
    found = [h for h in table.free("life", "lower") if not (h.dated or h.describes or said_by(h).outcome)]
    given = stated(table, "life") or stated(table, "lower")
    return given or surest([h for h in found if h.role == "life"]) or found


def _is_tallied(table: Table, tallies: _ByFate) -> bool:
    options, partnered = table.options, len(tallies) > 1
    if options.failed_code or options.declined("count") or options.gives("status"):
        return False
    if _has_status(table, [h for own in tallies.values() for h in own], sure=partnered):
        return False
    ages = _ages(table)
    return bool(ages) and (partnered or len(ages) == 1) and not has_signs(table, ages[0].name)


def _settle_tallies(table: Table, tallies: _ByFate) -> None:
    if not tallies:
        return
    failed, ages = tallies[Fate.FAILED][0], _ages(table)
    in_order = bool(ages) and bool((np.diff(finite(table, ages[0].name)) >= 0).all())
    counts = f"Column {quote(failed.name)} of {table.name} seems to count failures"
    fate = next((fate for fate in (*_PARTNERS, Fate.AT_RISK, Fate.FAILED_EARLIER) if fate in tallies), None)
    if fate is None and not in_order and not any(h.role == "lower" for h in ages):
        raise DataError(
            f"{counts}, so each row sums up a group or a history. Such a summary holds no lives: give the records "
            f"that it was made from. If the column is unrelated, give {flag('count_column')} as 'none'."
        )
    if fate is None:
        raise Question(
            f"{counts}, but none gives the units that did not fail. Add a column 'suspended', or 'inspected' if each "
            "row is other units. For failures found at inspections, give both ends of each interval. Only if every "
            f"unit failed, at exactly the age in its row, name the column with {flag('count_column')}.",
            count_column=[failed.name, "none"],
        )
    other = tallies[fate][0]
    if fate not in _PARTNERS:
        raise DataError(
            f"{counts} among the {fate.value} in {quote(other.name)}, which does not say when each "
            "unit failed or left. Give a column 'suspended' instead, or a row for each life with a status and a count."
        )
    sure = fate is Fate.INSPECTED or said_by(failed).counted or table.options.layout
    # A list of lives has no 0 in it.
    if not (sure or in_order or any((finite(table, h.name) == 0).any() for h in (failed, other))):
        raise DataError(
            f"{counts}, but it may also list their lives. If it counts, head it 'number failed'. If it lists, give "
            f"{flag('count_column')} as 'none'."
        )
    _recast(table, tallies[Fate.FAILED], "failures", f"it holds whole numbers, beside the {fate.value}")
    _recast(table, tallies[fate], _PARTNERS[fate], "it holds whole numbers, beside the failures")
    for heading in table.free("status"):
        table.recast(Heading(heading.name, "other"))


# ---- Lists


def _settle_lists(table: Table) -> None:
    """Columns of lives under the name of an outcome, if they are all about one thing."""
    found = [h for h in table.free("", "life", "status") if said_by(h).outcome in _LISTS and not said_by(h).counted]
    found = [h for h in found if not table.peek(h.name) or (table.is_numeric(h.name) and not is_flag(table, h.name))]
    if len({said_by(h).rest for h in found}) > 1:
        found = [h for h in found if not said_by(h).rest]
    failed = [h for h in found if said_by(h).outcome is Fate.FAILED]
    if len(failed) != 1 or len(found) < 2 or not table.peek(failed[0].name) or _has_status(table, found, sure=True):
        return
    for fate, role in _LISTS.items():
        own = [h for h in found if said_by(h).outcome is fate]
        _recast(table, own, role, "its heading names an outcome, and its cells are lives")
