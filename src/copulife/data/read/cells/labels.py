"""Columns of names: which unit and which component each row is about."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _limits
from copulife.data._checks import Ints, flag, listing, quote
from copulife.data.read import words
from copulife.data.read.headings import name_key
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.words import clean, is_missing
from copulife.data.unit_table import label, natural


def read_ids(table: Table, column: str) -> tuple[Ints, pd.Index]:
    """The unit of each row (-1 if blank), and the units' names without case or stray spaces."""
    codes, values = table.distinct(column)
    texts = values if pd.api.types.infer_dtype(values) == "string" else list(map(label, values))
    joined = "\0".join(texts)
    if not joined.isascii() or joined.count("\0") >= len(texts):
        joined = "\0".join(clean(text.replace("\0", " ")) for text in texts)
    joined = joined.upper()
    if ".0" in joined:
        joined = re.sub(r"(?<![^\0]) *([0-9]+)\.0 *(?![^\0])", r"\1", joined)
    keys = pd.Series(list(map(str.strip, joined.split("\0"))), dtype=object)
    merged, names = pd.factorize(keys.mask(keys.isin([word.upper() for word in words.MISSING])))
    return merged[codes], names


def read_names(table: Table, column: str) -> tuple[Ints, list[str]]:
    """The name in each row (-1 if blank), and the names in natural order, each in its commonest spelling."""
    codes, values = table.distinct(column)
    texts = [clean(value) for value in values]
    texts = [re.sub(r"^([0-9]+)\.0$", r"\1", text) for text in texts]
    keys = [None if is_missing(text) else name_key(text).removesuffix(".") for text in texts]
    spellings: dict[str, dict[str, int]] = {}
    for key, text, n in zip(keys, texts, np.bincount(codes, minlength=len(texts)), strict=True):
        if key is not None:
            seen = spellings.setdefault(key, {})
            seen[text] = seen.get(text, 0) + int(n)
    chosen = {key: max(sorted(seen), key=seen.__getitem__) for key, seen in spellings.items()}
    order = sorted(chosen, key=lambda key: natural(chosen[key]))
    for key in [key for key in order if len(spellings[key]) > 1][:10]:
        table.options.say(f"The spellings {listing(sorted(spellings[key]))} were read as one name.")
    alike: dict[str, list[str]] = {}
    for key in order:
        alike.setdefault(words.fold(re.sub(r"</?\w+>|&\w+;", "", chosen[key])), []).append(chosen[key])
    for group in [group for group in alike.values() if len(group) > 1][:10]:
        table.options.warn(
            "similar-names",
            Severity.CAUTION,
            f"{listing(group)} in column {quote(column)} were kept apart. If they are one thing, spell them alike.",
        )
    position = {key: j for j, key in enumerate(order)}
    return np.array([-1 if k is None else position[k] for k in keys])[codes], [chosen[key] for key in order]


def choose(table: Table, names: Sequence[str], rows: int = 0) -> list[int]:
    """The positions of the components that the user asked for, by default all. `rows` are those of the full table of
    lives, where the layout makes one."""
    wanted = table.options.components
    positions = list(range(len(names))) if wanted is None else [_position(table, names, w) for w in wanted]
    if len(set(positions)) < len(positions):
        raise DataError(f"{flag('components')} names one component twice. Name each once.")
    if len(positions) > _limits.MAX_COMPONENTS or len(positions) * rows > _limits.MAX_LIVES:
        units = f" on {rows:,} units" if rows else ""
        raise DataError(
            f"{table.name} has {len(positions):,} components{units}; the limits are "
            f"{_limits.MAX_COMPONENTS:,} components and {_limits.MAX_LIVES:,} lives. "
            f"Choose some with {flag('components')}."
        )
    if left_out := [names[j] for j in sorted(set(range(len(names))) - set(positions))]:
        table.options.say(f"Components left out: {listing(left_out)}.")
    return positions


def _position(table: Table, names: Sequence[str], wanted: str) -> int:
    for key in (str, name_key):
        if found := [j for j, name in enumerate(names) if key(name) == key(wanted)]:
            return found[0]
    raise DataError(
        f"{table.name} has no component {quote(wanted)}. Give {flag('components')} from {listing(names, 30)}."
    )


def refuse_repeats(table: Table, column: str, units: Ints, remedy: str, **choices: Sequence[str]) -> None:
    repeated = pd.Series(units).duplicated().to_numpy() & (units >= 0)
    if repeated.any():
        row = int(repeated.argmax())
        text = (
            f"{table.where(row, column)}: the unit {quote(clean(table.frame[column].iloc[row]))} is also in "
            f"row {table.row(int((units == units[row]).argmax()))}. {remedy}"
        )
        raise Question(text, **choices) if choices else DataError(text)


def refuse_blanks(table: Table, column: str, codes: Ints, what: str) -> None:
    if (blank := codes < 0).any():
        raise DataError(f"{table.where(int(blank.argmax()), column)}: the {what} is blank. Fill it in.")
