"""Read a column that says whether each life ended in a failure."""

from itertools import combinations
from typing import Any

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.digits import NARROW
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.words import clean, fold, is_missing

MISSING, SUSPENDED, FAILED, LEFT, INTERVAL = -1, 0, 1, 2, 3
_MEANINGS = {FAILED: "failed", SUSPENDED: "suspended", LEFT: "failed earlier", INTERVAL: "failed in the interval"}
_CODE_OPTIONS = ("failed_code", "suspended_code", "left_code")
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
    # A measurement may happen to equal the code of a failure, but it has more values than there are states.
    few = len(codes) <= len(_MEANINGS) or not table.is_numeric(column)
    given = set(map(code, table.options.failed_code)) if few else set()
    binary = codes <= words.YES | words.NO | {"f"} or codes <= {"1", "2"} or codes <= {"-1", "0", "1"}
    return bool(codes) and (binary or bool(codes & given) or 2 * len(codes & set(_WORDS)) > len(codes))


def has_status_words(table: Table, column: str) -> bool:
    return any(_WORDS.get(code(value)) in (FAILED, SUSPENDED) for value in table.peek(column))


def states_in_words(table: Table, column: str) -> set[int]:
    """The states that a column gives if all its cells are words for one, and otherwise none."""
    codes = set(map(code, table.peek(column)[: len(_WORDS)]))
    return {_WORDS[c] for c in codes} if codes <= set(_WORDS) else set()


def read_status(table: Table, heading: Heading, life: Heading | None, ends: tuple[Floats, Floats] | None = None) -> Any:
    """One of the states above for each row. `ends` are those of the intervals that the status stands beside."""
    rows, values = table.distinct(heading.name)
    codes = [code(value) for value in values]
    shown = {c: clean(value) for c, value in zip(codes[::-1], values[::-1], strict=True) if c}
    shown = dict(sorted(shown.items()))
    table.options.codes_seen |= set(shown)
    meaning = _meanings(table, heading, life, set(shown))
    if ends is not None and not meaning:
        meaning = _meanings_from_ends(np.array(codes)[rows], list(shown), *ends)
    if unknown := [c for c in shown if c not in meaning]:
        row = int(np.isin(rows, [k for k, c in enumerate(codes) if c not in meaning and c]).argmax())
        raise _refusal(table, heading, row, [shown[c] for c in unknown], list(shown.values()))
    if shown:
        _say_legend(table, heading, shown, meaning)
    return np.array([meaning.get(c, MISSING) for c in codes], dtype=np.int8)[rows]


def _say_legend(table: Table, heading: Heading, shown: dict[str, str], meaning: dict[str, int]) -> None:
    groups = {text: [shown[c] for c in shown if meaning[c] == state] for state, text in _MEANINGS.items()}
    legend = "; ".join(f"{listing(found, 4)} is {text}" for text, found in groups.items() if found)
    table.options.say_legend(heading.name, legend)


def _meanings_from_ends(cells: Any, codes: list[str], lower: Floats, upper: Floats) -> dict[str, int]:
    """Codes that only repeat what the ends say: one for all the open intervals, the others for closed ones."""
    if len(codes) > len(_MEANINGS):
        return {}
    closed = np.isfinite(upper)
    opened = [c for c in codes if not closed[cells == c].any()]
    others = [c for c in codes if closed[cells == c].all()]
    # Equal ends may be an exact failure, or some tool's way to write a suspension or left censoring.
    points = [c for c in others if (lower == upper)[cells == c].all()]
    if len(opened) > 1 or len(opened) + len(others) < len(codes) or (points and (len(others) > 1 or not opened)):
        return {}
    return dict.fromkeys(opened, SUSPENDED) | dict.fromkeys(others, FAILED)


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

    left = dict.fromkeys(codes & set(map(code, options.left_code)), LEFT)
    if options.failed_code or options.suspended_code:
        meaning = _given_meanings(options, heading, codes - set(left), known) | left
        against = SUSPENDED if heading.failure else FAILED
        if no and heading.failure is not None and any(meaning.get(c) == against for c in yes):
            options.warn(
                "status-against-heading",
                Severity.REMARK,
                f"Column {quote(heading.name)} was read as the options say, against its heading.",
            )
        return meaning
    sense = _sense(options, heading, life, codes)
    if sense is None or "2" in codes - set(left):
        return known | left
    return known | dict.fromkeys(yes, int(sense)) | dict.fromkeys(no, int(not sense)) | left


def _given_meanings(options: ReadOptions, heading: Heading, codes: set[str], known: dict[str, int]) -> dict[str, int]:
    failed, suspended = set(map(code, options.failed_code)), set(map(code, options.suspended_code))
    if failed & words.SUSPENDED or suspended & words.FAILED:
        known = {}
    # A code of 1 also stands for True and yes.
    for given in (failed, suspended):
        for truth in (words.YES, words.NO):
            if given & truth and not codes & given & truth:
                given |= codes & truth
    meaning = known | dict.fromkeys(suspended, SUSPENDED) | dict.fromkeys(failed, FAILED)
    rest = codes - set(meaning)
    other = SUSPENDED if failed else FAILED
    # The one remaining code is the other state, unless something already has that meaning.
    if len(rest) == 1 and other not in meaning.values():
        assumed = _remaining(options, heading, rest.pop(), failed or suspended, other)
        options.assumed_codes.setdefault("suspended_code" if failed else "failed_code", set()).update(assumed)
        meaning |= assumed
    return meaning


def _remaining(options: ReadOptions, heading: Heading, last: str, given: set[str], state: int) -> dict[str, int]:
    """Tools write two states as 0 and 1 or as 1 and 2. Another number comes from a longer list of codes."""
    pair = {last, *given}
    if not all(c.lstrip("-").isdigit() for c in pair) or pair <= {"0", "1"} or pair <= {"1", "2"}:
        return {last: state}
    if pair == {"0", "-1"}:
        return {}  # Where 0 is a failure, -1 is the usual code for left censoring.
    options.warn(
        "code-assumed",
        Severity.CAUTION,
        f"In column {quote(heading.name)}, {quote(last)} was taken to mean {_MEANINGS[state]}, being the only other "
        f"code. If it marks a failure at some earlier time, give it as {flag('left_code')}.",
    )
    return {last: state}


def split_codes(options: ReadOptions, table: Table) -> None:
    """Codes between commas are several, unless a cell holds just that text."""
    for option in _CODE_OPTIONS:
        found: list[Any] = []
        for value in getattr(options, option):
            several = isinstance(value, str) and "," in value and not _is_a_cell(table, value)
            found += [part.strip() for part in value.split(",") if part.strip()] if several else [value]
        setattr(options, option, tuple(found))


def _is_a_cell(table: Table, text: str) -> bool:
    return any(clean(text).casefold() == cell.casefold() for name in table.names for cell in table.peek(name))


def check_codes(options: ReadOptions) -> None:
    given = {option: set(map(code, getattr(options, option))) for option in _CODE_OPTIONS}
    for first, second in combinations(given, 2):
        if given[first] & given[second]:
            raise DataError(f"{flag(first)} and {flag(second)} name the same code.")


def check_codes_seen(table: Table) -> None:
    """A code that no cell holds is probably mistyped, and the failures would pass for something else."""
    for option in ("failed_code", "left_code"):
        values = getattr(table.options, option)
        given = set(map(code, values))
        given = given.union(*(truth for truth in (words.YES, words.NO) if given & truth))
        # Every failure may be left-censored.
        spare = option == "failed_code" and table.options.left_code
        if values and not given & table.options.codes_seen and not spare:
            raise DataError(
                f"No status in {table.name} is {listing(values)}, which {flag(option)} "
                f"gives. Check the code, or name the column with {flag('status_column')}."
            )


def _sense(options: ReadOptions, heading: Heading, life: Heading | None, codes: set[str]) -> bool | None:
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


def _refusal(table: Table, heading: Heading, row: int, unknown: list[str], found: list[str]) -> DataError:
    options = table.options
    all_options = f"{flag('failed_code')}, {flag('suspended_code')} or {flag('left_code')}"
    if options.failed_code or options.suspended_code:
        text = (
            f"{table.where(row, heading.name)}: the column holds {listing(found)}, and the meaning of "
            f"{listing(unknown)} is not known. List every code under {all_options}."
        )
        if "-1" in map(code, unknown):
            return Question(f"{text} Several tools write -1 for a failure at some earlier time.", left_code=["-1"])
        return DataError(text)
    if len(unknown) == len(found) <= 2:
        return Question(
            f"Column {quote(heading.name)} of {table.name} holds {listing(found)}, and tools disagree about "
            f"which code is a failure. Give the code of a failure with {flag('failed_code')}.",
            # Negative codes go last, as they are the least likely to be the failure.
            failed_code=sorted(found, key=lambda text: text.startswith("-")),
        )
    return DataError(
        f"{table.where(row, heading.name)}: the status {quote(clean(table.frame[heading.name].iloc[row]))} "
        f"is not known; the column holds {listing(found)}. Correct it, or list every code under {all_options}. "
        f"If the column names failure modes, give it as {flag('mode_column')}; if it is no status, give "
        f"{flag('status_column')} as 'none'."
    )
