"""Read a column that says whether each life ended in a failure."""

from typing import Any

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.spelling import NARROW
from copulife.data.read.headings import Heading
from copulife.data.read.options import Options
from copulife.data.read.table import Table
from copulife.data.read.words import clean, fold, is_missing

MISSING, SUSPENDED, FAILED, LEFT, INTERVAL = -1, 0, 1, 2, 3
_MEANINGS = {FAILED: "failed", SUSPENDED: "suspended", LEFT: "failed earlier", INTERVAL: "failed in the interval"}
_WORDS = {
    word: state
    for state, vocabulary in (
        (FAILED, words.FAILED),
        (SUSPENDED, words.SUSPENDED),
        (LEFT, words.LEFT),
        (INTERVAL, words.INTERVAL),
    )
    for word in vocabulary
}


def code(value: Any) -> str:
    """A status as it is compared: 1, "1.0" and "1,00" are one code, and -1 is another."""
    text = clean(value).translate(NARROW)
    if is_missing(text):
        return ""
    try:
        return f"{float(text.replace(',', '.')) + 0.0:.15g}"
    except ValueError:
        return fold(text) or text


def looks_like_status(table: Table, column: str) -> bool:
    codes = set(map(code, table.peek(column)))
    given = set(map(code, table.options.failed_code))
    binary = codes <= words.YES | words.NO | {"f"} or codes <= {"1", "2"} or codes <= {"-1", "0", "1"}
    return bool(codes) and (binary or bool(codes & given) or 2 * len(codes & set(_WORDS)) > len(codes))


def has_status_words(table: Table, column: str) -> bool:
    return any(_WORDS.get(code(value)) in (FAILED, SUSPENDED) for value in table.peek(column))


def read_status(table: Table, heading: Heading, life: Heading | None) -> Any:
    """One of the states above for each row."""
    rows, values = table.distinct(heading.name)
    codes = [code(value) for value in values]
    shown = {c: clean(value) for c, value in zip(codes[::-1], values[::-1], strict=True) if c}
    shown = dict(sorted(shown.items()))
    meaning = _meanings(table, heading, life, set(shown))
    if unknown := [c for c in shown if c not in meaning]:
        row = int(np.isin(rows, [k for k, c in enumerate(codes) if c not in meaning and c]).argmax())
        raise DataError(_refusal(table, heading, row, [shown[c] for c in unknown], list(shown.values())))
    if shown:
        groups = {text: [shown[c] for c in shown if meaning[c] == state] for state, text in _MEANINGS.items()}
        legend = "; ".join(f"{listing(found, 4)} is {text}" for text, found in groups.items() if found)
        table.options.say(f"In column {quote(heading.name)}, {legend}.")
    return np.array([meaning.get(c, MISSING) for c in codes], dtype=np.int8)[rows]


def _meanings(table: Table, heading: Heading, life: Heading | None, codes: set[str]) -> dict[str, int]:
    """The state that each code stands for, as far as that is certain."""
    options = table.options
    yes, no = codes & words.YES, codes & words.NO
    known = {c: _WORDS[c] for c in codes if c in _WORDS}
    # Single letters have other meanings: F beside T is false, S beside N is sí, C beside S is complete.
    if "t" in codes:
        no |= codes & {"f"}
    if "t" in codes or (codes == {"f"} and heading.failure and not options.failed_code):
        known.pop("f", None)
    if "n" in codes or codes == {"c", "s"}:
        known.pop("s", None)

    if options.failed_code or options.suspended_code:
        meaning = _given_meanings(options, codes, known)
        against = SUSPENDED if heading.failure else FAILED
        if no and heading.failure is not None and any(meaning.get(c) == against for c in yes):
            options.warn(
                "status-against-heading",
                Severity.REMARK,
                f"Column {quote(heading.name)} was read as the options say, against its heading.",
            )
        return meaning
    sense = _sense(options, heading, life, codes)
    if sense is None or "2" in codes:
        return known
    return known | dict.fromkeys(yes, int(sense)) | dict.fromkeys(no, int(not sense))


def _given_meanings(options: Options, codes: set[str], known: dict[str, int]) -> dict[str, int]:
    failed, suspended = set(map(code, options.failed_code)), set(map(code, options.suspended_code))
    if failed & suspended:
        raise DataError(f"{flag('failed_code')} and {flag('suspended_code')} name the same code.")
    if failed & words.SUSPENDED or suspended & words.FAILED:
        known = {}
    # A code of 1 also stands for True and yes.
    for given in (failed, suspended):
        for truth in (words.YES, words.NO):
            if given & truth and not codes & given & truth:
                given |= codes & truth
    options.failed_code_seen |= bool(codes & failed)
    meaning = known | dict.fromkeys(suspended, SUSPENDED) | dict.fromkeys(failed, FAILED)
    rest = codes - set(meaning)
    other = SUSPENDED if failed else FAILED
    # The one remaining code is the other state, unless something already has that meaning.
    if len(rest) == 1 and other not in meaning.values():
        meaning[rest.pop()] = other
    return meaning


def _sense(options: Options, heading: Heading, life: Heading | None, codes: set[str]) -> bool | None:
    """Whether 1 means failed, if the headings say."""
    survival = life is not None and fold(life.name) == "futime" and fold(heading.name) == "status"
    if heading.failure is None and survival and codes == {"0", "1"}:
        options.warn(
            "survival-convention",
            Severity.CAUTION,
            "The headings 'futime' and 'status' are those of R's survival package, so 1 was read as "
            "failed and 0 as suspended, as it does. If 0 means failed here, say so with "
            f"{flag('failed_code')}.",
        )
        return True
    return heading.failure


def _refusal(table: Table, heading: Heading, row: int, unknown: list[str], found: list[str]) -> str:
    options = table.options
    if options.failed_code or options.suspended_code:
        return (
            f"{table.where(row, heading.name)}: the column holds {listing(found)}, and the meaning of "
            f"{listing(unknown)} is not known. List every code under {flag('failed_code')} or "
            f"{flag('suspended_code')}."
        )
    if len(unknown) == len(found) <= 2:
        return (
            f"Column {quote(heading.name)} of {table.name} holds {listing(found)}, and tools disagree about "
            f"which code is a failure. Give the code of a failure with {flag('failed_code')}."
        )
    return (
        f"{table.where(row, heading.name)}: the status {quote(clean(table.frame[heading.name].iloc[row]))} "
        f"is not known; the column holds {listing(found)}. Correct it, or give the codes with "
        f"{flag('failed_code')} and {flag('suspended_code')}. If the column names failure modes, "
        f"give it as {flag('mode_column')}."
    )
