"""The end of observation of a fleet whose ages come from dates. It caps every record and is not in the future."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, plural, quote
from copulife.data.read.cells.dates import given_day, today
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.words import clean

# Somewhere it is already tomorrow, and a day's records run to its end.
_DAYS_AHEAD = 2


class LastDay:
    """`end_date` says when the records end, so a later date is questioned. `as_of` asks to look back."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._end, self._as_of = given_day(options, "end_date"), given_day(options, "as_of")
        self.last = min(self._end, self._as_of)
        self._looks_back = self._as_of <= self._end and self.given
        option = "as_of" if self._looks_back else "end_date"
        self.shown = clean(getattr(options, option))
        if self.given and self.last >= today() + _DAYS_AHEAD:
            options.warn(
                "end-in-future",
                Severity.CRITICAL,
                f"{flag(option)} is {self.shown}, which is still to come, so units count as having survived time "
                "that has not passed. Give the date on which the records were drawn.",
            )
        if self._looks_back:
            options.say(f"The fleet is shown as it stood on {self.shown}, without later failures and later units.")

    @property
    def given(self) -> bool:
        return self.last < np.inf

    def _after(self, days: Floats) -> Mask:
        """A last day without a time of day includes the whole of that day."""
        return days >= self.last + 1 if self.last.is_integer() else days > self.last

    def pending(self, table: Table, heading: Heading, started: Floats) -> Mask | None:
        """The units that were not yet in service, where the user looks back."""
        later = self._after(started)
        if later.any() and not self._looks_back:
            raise DataError(
                f"{table.where(int(later.argmax()), heading.name)}: the unit enters service after the end of "
                f"observation. Correct the date, or see the fleet as it stood then with {flag('as_of')} in place "
                "of --end-date."
            )
        if later.all():
            raise DataError(
                f"No unit of {table.name} was in service on {self.shown}. Give {flag('as_of')} a later date."
            )
        return later if later.any() else None

    def ends(self, table: Table, heading: Heading | None, own: Floats | None) -> Floats:
        """The day to which each unit was observed: its own, if it has one, but never past the fleet's."""
        if heading is None or own is None:
            return np.full(len(table), self.last)
        if not self.given:
            if (future := own >= today() + _DAYS_AHEAD).any():
                raise Question(
                    f"{table.where(int(future.argmax()), heading.name)}: observation cannot end in the future. Give "
                    f"the date on which the records were drawn with {flag('end_date')}.",
                    end_date=[],
                )
            return own
        if (later := self._after(own)).any() and not self._looks_back:
            self._options.warn(
                "ends-capped",
                Severity.REMARK,
                f"Column {quote(heading.name)} of {table.name} has {plural(int(later.sum()), 'date')} after "
                f"{self.shown}. Those units were observed until {self.shown} only, as {flag('end_date')} says.",
            )
        return np.where(later | np.isnan(own), self.last, own)

    def unseen(self, table: Table, heading: Heading, failed: Floats) -> Mask:
        """The failures that came after the last day."""
        later = self._after(failed)
        if later.any() and not self._looks_back:
            self._options.warn(
                "failure-after-end-date",
                Severity.SERIOUS,
                f"{plural(int(later.sum()), 'failure')} dated after {self.shown}, first at "
                f"{table.where(int(later.argmax()), heading.name)}, not counted. If the records run longer, correct "
                f"{flag('end_date')}. To see the fleet as it stood then, give the date as {flag('as_of')}.",
            )
        if (future := ~later & (failed >= today() + _DAYS_AHEAD)).any():
            self._options.warn(
                "failure-in-future",
                Severity.SERIOUS,
                f"{plural(int(future.sum()), 'failure')} dated in the future, first at "
                f"{table.where(int(future.argmax()), heading.name)}. Check the year, and {flag('date_order')}.",
            )
        return later


def without_pending(counts: Ints | None, pending: Mask | None) -> Ints | None:
    """Counts of 0 leave out the units that were not yet in service."""
    if pending is None:
        return counts
    return np.where(pending, 0, 1 if counts is None else counts)
