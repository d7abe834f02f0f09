"""When claims became known, and where each unit's record ends on the calendar."""

import contextlib
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, plural, quote
from copulife.data.read.cells.dates import given_day, read_dates
from copulife.data.read.cells.periods import read_moments
from copulife.data.read.headings import Heading
from copulife.data.read.roles.assign import candidates, stated
from copulife.data.read.table import Table
from copulife.data.service import DAY

ROLE = "report_date"
#: A column that comes before the repair on more of the claims than this is the date of the owner's complaint.
_MOST_EARLY = 0.1
#: One day that has more than this share of the reports, of repairs over more than so many days, is that of the export.
_MOST_ON_ONE_DAY, _ONE_BATCH = 0.5, 100
#: So many of the latest dates may be mistyped, and do not say when the records were drawn.
_STRAYS = 2


class Reports(NamedTuple):
    """As the fields of `Service`, in years."""

    #: By line of the claims at first, and then by life.
    report_delays: Floats | None = None
    ended_ago: Floats | float = 0.0
    drawn_after: float = 0.0


def report_column(claims: Table) -> dict[str, Heading]:
    """Two candidates are no reason to refuse, and a delay that is given leaves them alone."""
    found = candidates(claims, ROLE)
    if claims.options.delay is not None and claims.options.gives("report"):
        raise DataError(f"Give either {flag('report_column')} or {flag('delay')}, not both.")
    return {ROLE: claims.use(found[0], ROLE)} if len(found) == 1 and claims.options.delay is None else {}


def _fault(delays: Floats, repaired: Floats, reported: Floats) -> str:
    known = ~np.isnan(delays)
    if not known.any():
        return "it is empty"
    if np.mean(delays[known] < 0) > _MOST_EARLY:
        return "it often comes before the repair"
    on_one_day = np.unique(np.floor(reported[known]), return_counts=True)[1].max() / known.sum()
    return (
        "most claims have the same day in it"
        if on_one_day > _MOST_ON_ONE_DAY and np.ptp(repaired[known]) > _ONE_BATCH
        else ""
    )


def _reported(claims: Table, heading: Heading, repaired: Floats) -> Floats | None:
    """The day of each report. A column that was only found, and cannot be that, is given back."""
    try:
        periods = read_moments(claims, heading)
        # A report in the month of the repair comes after it.
        reported = np.where(periods.end > repaired, np.maximum(periods.middle, repaired), periods.middle)
        delays = np.floor(reported) - np.floor(repaired)
        if fault := _fault(delays, repaired, reported):
            raise DataError(
                f"Column {quote(heading.name)} of {claims.name} cannot say when claims became known, since {fault}. "
                f"Name another with {flag('report_column')}, or give {flag('delay')}."
            )
    except DataError as error:
        if stated(claims, ROLE):
            raise
        claims.release(heading.name)
        claims.options.say(f"No delay in reporting is allowed for. {error}")
        return None
    early, blank = int((delays < 0).sum()), int((np.isnan(reported) & ~np.isnan(repaired)).sum())
    if early or blank:
        claims.options.warn(
            "report-dates-missing",
            Severity.REMARK,
            f"Column {quote(heading.name)} of {claims.name} is blank or before the repair on "
            f"{plural(early + blank, 'claim')}. They count as claims, and the delay is estimated from the others.",
        )
    claims.options.say(f"Each claim became known on its {quote(heading.name)}.")
    return np.where(delays < 0, np.nan, reported)


def _drawn(days: Floats, last: float) -> float:
    """The day on which the records were drawn, as their dates show it."""
    return float(np.sort(np.append(days[days > last], [last] * (_STRAYS + 1)))[-1 - _STRAYS])


def read_reports(
    claims: Table, heading: Heading | None, repaired: Floats, ended: Floats, last: float
) -> tuple[Reports, Mask]:
    """From days: of each repair, of the end of each unit's record, and the `last` of all. Also returns the claims that
    were not yet known then, where the user looks back."""
    options, reported = claims.options, _reported(claims, heading, repaired) if heading else None
    looks_back, end = given_day(options, "as_of") <= last, given_day(options, "end_date")
    ago = np.nan_to_num(np.maximum(np.floor(last) - np.floor(ended), 0.0)) * DAY
    found, unknown = Reports(ended_ago=ago if ago.any() else 0.0), np.zeros(len(repaired), dtype=bool)
    if reported is None:
        drawn = (end if end < np.inf else _drawn(repaired, last)) if looks_back else last
        return found._replace(drawn_after=(drawn - last) * DAY), unknown
    found = found._replace(report_delays=(np.floor(reported) - np.floor(repaired)) * DAY)
    if looks_back:
        options.say("Claims that were reported after that day are left out too.")
        return found, np.floor(reported) > last
    return found._replace(drawn_after=(_drawn(reported, last) - last) * DAY), unknown


def dates_of_one_table(table: Table) -> tuple[Floats, Floats | None] | None:
    """For a table with a row for each failure: the day of each repair, and of its report. An age that such a table
    gives may allow for the delay already, so the reports are read only on request. The lives need neither date."""
    own = table.again(table.options.fresh())
    found = [h for h in table.ledger.values() if h.role == "claim_date"] or candidates(own, "claim_date")
    repaired = None
    with contextlib.suppress(DataError):
        repaired = read_dates(own, found[0]) if len(found) == 1 else None
    if repaired is None or np.isnan(repaired).all():
        return None
    named = stated(table, ROLE)
    return repaired, _reported(
        table, report_column(table)[ROLE], repaired
    ) if named and table.options.delay is None else None


def reports_of_one_table(
    table: Table, dates: tuple[Floats, Floats | None], rows: Ints, cells: tuple[Ints, Ints], ended: Mask, parts: int
) -> Reports:
    """`rows` are those of the failures, which are in `cells`. The records of the units that `ended` stop at them."""
    repaired, reported = dates
    last = given_day(table.options, "end_date")
    last = last if last < np.inf else float(np.nanmax([repaired, repaired if reported is None else reported]))
    latest = np.full(len(ended), np.nan)
    np.fmax.at(latest, cells[0], repaired[rows])
    found = Reports(ended_ago=np.where(ended, np.nan_to_num(np.maximum(last - latest, 0.0)), 0.0) * DAY)
    if reported is None:
        return found
    delays = np.full((len(ended), parts), np.nan)
    delays[cells] = (np.floor(reported) - np.floor(repaired))[rows] * DAY
    return found._replace(report_delays=delays, drawn_after=(_drawn(reported, last) - last) * DAY)
