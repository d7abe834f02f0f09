"""First failures: a row for each unit, with the mode that ended its life."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import MODES_LEFT_OUT, Floats, Ints, flag, plural, quote
from copulife.data.read import words
from copulife.data.read.cells.labels import choose, refuse_repeats
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.rows import Rows
from copulife.data.read.observation import without_pending
from copulife.data.read.roles.settle import refuse_overlooked_status
from copulife.data.read.table import Table

UNKNOWN_MODE = "unknown"


def recognise(job: Sources) -> Verdict:
    rows, layout = job.rows, job.options.layout
    if layout:
        return Verdict(layout == "first-failure", f"the layout was given as {layout}")
    if rows.suspends_a_part:
        return Verdict(False, "suspensions name modes that fail in other rows")
    if rows.suspended.any():
        return Verdict(True, "failures name a mode and suspensions name none")
    if rows.lives.stated and rows.about.role == "mode" and not rows.about.repeats:
        return Verdict(True, "each unit has one row, with its failure mode")
    if not rows.lives.stated and rows.no_mode.any():
        return Verdict(True, "some rows have a word for no failure in place of a mode")
    return Verdict(False, "nothing marks a unit that did not fail")


def read(job: Sources) -> Assembled:
    table, rows = job.table, job.rows
    label, lives = rows.about.label, rows.lives
    assert label is not None
    rows.announce(f"first failure, with the mode in {quote(label.name)}, ")
    if not lives.stated:
        refuse_overlooked_status(table)
    if rows.about.unit and rows.about.units is not None:
        remedy = (
            "First-failure data have one row per unit, and this may be a log of repeats: "
            "keep its first failure only, or read the rows as "
            f"claims with {flag('fleet')}. If these are different units, give {flag('id_column')} as "
            "'none'."
        )
        refuse_repeats(table, rows.about.unit.name, rows.about.units, remedy)
    lower, upper = (lives.lower, lives.upper) if lives.stated else _status_from_modes(table, rows, label)
    codes, names = _modes(table, rows, label, upper)
    modes = np.unique(codes[np.isfinite(upper)])
    if not len(modes):
        raise DataError(f"{table.name} records no failure with a mode in column {quote(label.name)}. Check it.")
    kept = choose(table, [names[k] for k in modes], len(table))
    if len(kept) < len(modes):
        job.options.warn("modes-left-out", Severity.SERIOUS, MODES_LEFT_OUT)
    modes = modes[kept]
    job.options.say("Each failure suspends the unit's other modes at the same life.")
    others = np.where(np.isnan(lower), np.nan, np.inf)
    return Assembled(
        tuple(names[k] for k in modes),
        np.array([lower] * len(modes)).T,
        np.array([np.where(codes == k, upper, others) for k in modes]).T,
        None if lives.entry is None else np.array([lives.entry] * len(modes)).T,
        without_pending(rows.counts, lives.pending),
        (unit_columns(table),),
    )


def _status_from_modes(table: Table, rows: Rows, label: Heading) -> tuple[Floats, Floats]:
    """The bounds of each life, where only the lack of a mode marks a suspension."""
    lower, none = rows.lives.lower, rows.no_mode
    blank = (rows.about.codes < 0) & ~none & ~table.says(label.name, words.UNKNOWN)
    if table.options.layout and not none.any():
        none = blank
    else:
        # The file has a word for no failure, so a blank says nothing.
        lower = np.where(blank, np.nan, lower)
    table.options.say(f"A row with no failure mode in {quote(label.name)} is a suspension.")
    return lower, np.where(np.isnan(lower), np.nan, np.where(none, np.inf, rows.lives.upper))


def _modes(table: Table, rows: Rows, label: Heading, upper: Floats) -> tuple[Ints, list[str]]:
    """The mode of each row and the modes' names, with one more for failures that have none."""
    options, codes, names, counts = table.options, rows.about.codes, rows.about.names, rows.counts
    failed = np.isfinite(upper)
    if (clash := rows.suspended & np.isin(codes, np.unique(codes[failed & (codes >= 0)]))).any():
        row = int(clash.argmax())
        options.warn(
            "suspension-names-mode",
            Severity.REMARK,
            f"{table.where(row, label.name)}: a suspension names the mode {quote(names[codes[row]])}. It was "
            f"read as a suspension of every mode. Rows like this: {int(clash.sum()):,}.",
        )
    if (unknown := failed & (codes < 0)).any():
        n = int(unknown.sum() if counts is None else counts[unknown].sum())
        options.warn(
            "unknown-mode",
            Severity.CAUTION,
            f"{plural(n, 'failure')} without a mode, first at "
            f"{table.where(int(unknown.argmax()), label.name)}, put under the mode {quote(UNKNOWN_MODE)} "
            "so that the system's failures stay complete.",
        )
        codes, names = np.where(unknown, len(names), codes), [*names, UNKNOWN_MODE]
    return codes, names
