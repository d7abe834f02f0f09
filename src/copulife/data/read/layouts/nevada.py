"""A Nevada chart: the units of each month's shipment, and those that came back in each later month."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, plural, quote, refuse
from copulife.data.read.cells.dates import given_day, today
from copulife.data.read.cells.periods import Periods, months_of_days
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.job import Sources
from copulife.data.read.options import ReadOptions
from copulife.data.read.warranty.balance import Balance, Totals
from copulife.data.read.warranty.chart import Chart, is_chart, read_chart
from copulife.data.read.warranty.chart_labels import Scale, is_named, named_scale, numbered, numbered_rows
from copulife.data.read.warranty.history import History, SaleDates
from copulife.data.service import DAY, MONTH

#: Returns that never fall along a row might be chance in a small chart, but not over this many steps.
_CUMULATIVE_STEPS = 12
#: Fewer cells than this may all be 0 by chance.
_TRIANGLE = 3
#: The end of a period, as a share of it that still lies within it.
_JUST_BEFORE_END = 1 - 1e-6
#: Numbers above this are years of the calendar.
_FIRST_YEAR = 1900
#: After a period with this many returns, the chance of one with none is under 1 in 20,000.
_MANY_RETURNS = 10


class _Placed(NamedTuple):
    """A chart on one line of periods."""

    scale: Scale
    #: The period to which each cell belongs, shape (shipments, periods).
    cells: Ints
    by_age: bool

    @property
    def ages(self) -> Ints:
        return self.cells - self.scale.rows[:, None]


def recognise(job: Sources) -> Verdict:
    options = job.options
    if options.layout or options.columns:
        return Verdict(options.layout == "nevada", f"the layout was given as {options.layout or 'wide'}")
    if not is_chart(job.table):
        return Verdict(False, "the rows and the columns are not both months")
    return Verdict(True, "both the rows and the columns are months")


def read(job: Sources) -> Assembled:
    table, options = job.table, job.options
    chart = read_chart(table)
    balance = Balance(Totals(int(chart.shipped.sum()), int(chart.returns.sum())))
    placed = _place(chart, options)
    ages, starts = placed.ages, placed.scale.rows
    _check_cells(chart, ages, options, table.name)
    last = _last_period(chart, placed, options, table.name)
    returns = np.where(placed.cells <= last, chart.returns, 0)
    code = None if options.as_of else "failure-after-end-date"
    balance.set_aside(code, "they came after the last day", claims=chart.returns.sum() - returns.sum())
    _warn_of_blanks(chart, (ages > 0) & (placed.cells <= last), options)

    shift = int(chart.returns[ages == 0].any())
    if shift:
        options.say("Some units came back in the month of shipment, which therefore counts as month 1.")
    ages, ends = ages + shift, last - starts + shift
    problem = "the returns of this row's first months are not in the chart. Add their columns, or remove the row."
    refuse(ages.min(axis=1) > 1, lambda row, role: chart.at_shipment(row), "", lambda i: problem)
    years = placed.scale.months * MONTH or 7 * DAY
    # With the month of shipment as month 1, the next shipment enters service now; but it has not been made yet.
    later = starts > last
    planned = _planned(chart, later, ends.astype(np.float64) * years, options, balance)
    survivors = np.where(later, 0, chart.shipped - returns.sum(axis=1))

    rows, columns = np.nonzero(returns)
    at, intervals = ages[rows, columns].astype(float), options.month_ages == "intervals"
    _say_ages(options, placed.scale.months)
    # A chart by age may stop at the warranty's end.
    watched = np.clip(ends, 0, ages.max(axis=1))
    lower, upper = np.append(at - intervals, watched), np.append(at, np.full(len(starts), np.inf))
    owners, counts = np.append(rows, np.arange(len(starts))), np.append(returns[rows, columns], survivors)
    claim_ages = np.where(upper < np.inf, upper * years, np.nan)[:, None]
    history = History(np.maximum(ends, 0)[owners] * years, claim_ages, planned=planned, balance=balance)
    history = history._replace(sales=_sale_dates(placed.scale, starts[owners], shift))
    unit, size = ("months", placed.scale.months) if placed.scale.months else ("weeks", 1)
    scale = size * job.axis.factor(unit, "a Nevada chart")
    if chart.rows is None:
        table.ignored()
    extras = () if chart.rows is None else (unit_columns(table, rows=chart.rows[owners]),)
    return Assembled(("life",), lower[:, None] * scale, upper[:, None] * scale, None, counts, extras, history)


def _sale_dates(scale: Scale, starts: Ints, shift: int) -> SaleDates:
    """Ages count from the end of the period of shipment, or from its start where that is the first of service."""
    moments = starts + (0.0 if shift else _JUST_BEFORE_END)
    if scale.months:
        return SaleDates(moments * scale.months, scale.dated, scale.months)
    days = scale.first_day + 7 * moments
    return SaleDates.of(Periods(days, days)) if scale.dated else SaleDates(7 * moments * DAY / MONTH, dated=False)


def _place(chart: Chart, options: ReadOptions) -> _Placed:
    labels, n = chart.shipments or [], len(chart.shipped)

    def cell(k: int) -> str:
        own = labels[k] if k < len(labels) else chart.periods[k - len(labels)]
        return f"{chart.at_shipment(k) if k < len(labels) else chart.at_period(k - len(labels))}: {quote(own)}"

    rows_named, columns_named = any(map(is_named, labels)), any(map(is_named, chart.periods))
    for named, own, start in ((rows_named, labels, 0), (columns_named, chart.periods, len(labels))):
        for k, label in enumerate(own):
            if not (is_named(label) if named else numbered(label)):
                raise DataError(f"{cell(start + k)} is no month. Write it like 2024-03.")
    if rows_named and columns_named:
        scale = named_scale(labels, chart.periods, options, cell)
        _check_order(chart, scale.columns)
        return _Placed(scale, np.tile(scale.columns, (n, 1)), by_age=False)
    starts = numbered_rows(labels) if labels and not rows_named else np.arange(n)
    if columns_named:
        calendar = named_scale(chart.periods, [], options, lambda k: cell(len(labels) + k))
        _check_order(chart, calendar.rows)
        return _from_first_shipment(chart, calendar._replace(rows=starts, dated=False), calendar.rows)
    numbers = [found for found in map(numbered, chart.periods) if found]
    months = {"week": 0, "quarter": 3, "year": 12}.get(numbers[0].step, 1)
    scale = named_scale(labels, [], options, cell) if rows_named else Scale(starts, starts[:0], months)
    if numbers[0].step and months != scale.months:
        raise DataError(f"{cell(0)} is not a {numbers[0].step}, as the periods of return are. Give both alike.")
    columns = np.array([found.number for found in numbers])
    _check_order(chart, columns)
    if columns.min() > _FIRST_YEAR and starts.min() > _FIRST_YEAR:
        return _Placed(scale, np.tile(columns, (n, 1)), by_age=False)
    if any(found.is_age for found in numbers) or not _counts_the_calendar(chart, scale.rows, columns):
        return _Placed(scale, scale.rows[:, None] + columns, by_age=True)
    options.say("The numbered periods are those of the calendar, since each shipment's returns begin one later.")
    return _from_first_shipment(chart, scale, columns)


def _check_order(chart: Chart, columns: Ints) -> None:
    order = np.argsort(columns, kind="stable")
    if (skips := np.diff(columns[order]) != 1).any():
        k = int(order[int(skips.argmax()) + 1])
        raise DataError(
            f"{chart.at_period(k)}: the month {quote(chart.periods[k])} does not follow the one before it. Give every "
            "month its place, with 0 where nothing came back."
        )


def _counts_the_calendar(chart: Chart, starts: Ints, columns: Ints) -> bool:
    """Numbered columns are ages if the later shipments lack the last columns, and months if they lack the first."""
    row, column = (starts - starts.min())[:, None], columns - columns.min()
    before, beyond = column < row, column > column.max() - row
    if chart.returns[before].any() or not before.any():
        return False
    if not chart.filled[before].any():
        return bool(chart.filled[beyond].any())
    return bool(chart.returns[beyond].any() and before.sum() >= _TRIANGLE)


def _from_first_shipment(chart: Chart, scale: Scale, columns: Ints) -> _Placed:
    """Where only one side has dates, the first column is the first shipment's first month; or the month of shipment
    itself, if no shipment has a number there."""
    row, column = (scale.rows - scale.rows.min())[:, None], columns - columns.min()
    first = scale.rows.min() + int(chart.filled[column == row].any())
    return _Placed(scale, np.tile(first + column, (len(row), 1)), by_age=False)


def _check_cells(chart: Chart, ages: Ints, options: ReadOptions, name: str) -> None:
    def where(row: int, role: str) -> str:
        return chart.at_shipment(row)

    problem = "units came back before they were shipped. Check the months."
    refuse((chart.returns * (ages < 0)).sum(axis=1) > 0, where, "", lambda i: problem)
    order = np.argsort(ages[0])
    returns, counted = chart.returns[:, order], (chart.filled & (ages > 0))[:, order]
    steps = np.diff(returns, axis=1)[counted[:, 1:] & counted[:, :-1]]
    if len(steps) >= _CUMULATIVE_STEPS and steps.min() >= 0 < steps.max() and not options.layout:
        raise DataError(
            f"In {name} the returns never fall along a row, so they may be running totals. Give each month's own "
            f"returns. If they are that already, give {flag('layout')} as 'nevada'."
        )
    problem = "more units came back than were shipped. Correct the row."
    refuse(chart.returns.sum(axis=1) > chart.shipped, where, "", lambda i: problem)


def _period_at(scale: Scale, day: float) -> int:
    return int(months_of_days(day)) // scale.months if scale.months else int((day - scale.first_day) // 7)


def _last_period(chart: Chart, placed: _Placed, options: ReadOptions, name: str) -> int:
    """All shipments were watched to one period: the latest that a cell shows, unless an option gives another."""
    scale, cells = placed.scale, placed.cells
    shown = chart.filled
    if placed.by_age:
        # A triangle, which ends with the first shipment's last age and the last one's first, may be padded with 0.
        inside = cells <= max(cells.max(axis=1).min(), cells.min(axis=1).max())
        if not chart.returns[~inside].any() and (shown & ~inside).any():
            options.say("The zeros beyond the chart's diagonal were taken as months still to come.")
            shown = shown & inside
    elif chart.returns.any():
        # Formulas give 0 for the months to come.
        latest = cells[chart.returns > 0].max()
        if chart.returns[cells == latest].sum() >= _MANY_RETURNS:
            shown = shown & (cells <= latest)
    if scale.dated:
        shown = shown & ((cells <= _period_at(scale, today())) | (chart.returns > 0))
    if not shown.any():
        raise DataError(f"{name} has no returns. Fill them in, with 0 where nothing came back.")
    last = int(cells[shown].max())
    if options.has_last_day and not scale.dated:
        options.say("The chart gives no years, so it was read to its end, whatever the last day of observation.")
    elif options.has_last_day:
        as_of, end = given_day(options, "as_of"), given_day(options, "end_date")
        complete = _period_at(scale, min(as_of, end) + 1) - 1
        if as_of > end:
            # Returns of the month in which the records were drawn count, though it may not have ended.
            complete = max(complete, min(last, _period_at(scale, end)))
        return min(complete, last if as_of <= end or placed.by_age else int(cells.max()))
    if not placed.by_age and (blank := int(cells.max()) - last):
        options.warn(
            "months-to-come",
            Severity.CAUTION if chart.filled[cells > last].any() else Severity.REMARK,
            f"{name} ends with {plural(blank, 'period')} without returns, taken as still to come. If they have "
            f"passed, give the months their years and the last day with {flag('end_date')}.",
        )
    return last


def _warn_of_blanks(chart: Chart, watched: Mask, options: ReadOptions) -> None:
    if (blank := watched & ~chart.filled).any():
        row, column = (int(places[0]) for places in np.nonzero(blank))
        # A chart that writes 0 elsewhere means something else by a blank.
        writes_zeros = bool((watched & chart.filled & (chart.returns == 0)).any())
        options.warn(
            "blank-returns",
            Severity.CAUTION if writes_zeros else Severity.REMARK,
            f"{chart.at_shipment(row)}: the returns under {quote(chart.periods[column])} are blank. "
            f"{plural(int(blank.sum()), 'cell')} like this, in months that were watched, count as no returns.",
        )


def _planned(chart: Chart, later: Mask, ages: Floats, options: ReadOptions, balance: Balance) -> Floats | None:
    """The years until each later shipment enters service, and its units. A look back knows nothing of them."""
    units = int(chart.shipped[later].sum())
    if options.as_of is not None or not units:
        balance.set_aside(None, "they were not yet in service", units=units)
        return None
    options.warn(
        "planned-sales",
        Severity.REMARK,
        f"{chart.at_shipment(int(later.argmax()))}: {plural(units, 'unit')} shipped after the last month of returns "
        "are taken as planned. They are not in the fit, and enter a forecast in their months.",
    )
    balance.set_aside("planned-sales", "they are still to be shipped", units=units)
    return np.column_stack([-ages[later], chart.shipped[later]])


def _say_ages(options: ReadOptions, months: int) -> None:
    name = {0: "weeks", 1: "months", 3: "quarters", 12: "years"}.get(months, "periods")
    options.say(
        f"A return k {name} after shipment failed between the ages of k - 1 and k {name}."
        if options.month_ages == "intervals"
        else f"Ages are whole {name}: a return k {name} after shipment failed at an age of exactly k. For a failure "
        f"between k - 1 and k, give {flag('month_ages')} as 'intervals'."
    )
