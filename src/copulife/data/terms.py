"""From the terms that a user names to covariates on the records."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data._checks import plural, quote
from copulife.data.covariates import Covariate, Law, in_years, split_term
from copulife.data.records import Records
from copulife.data.unit_table import BLANK, UnitTable

#: Each level is a coefficient for each component, and a curve in each plot.
MOST_LEVELS = 30
#: A margin's parameters are given where a number is 0, unless that is over this many ranges from the data, as for a
#: year: the scale there could overflow. They are then given at the number's least value.
_FAR_FROM_ZERO = 30


def natural_law(cells: pd.Series) -> Law:
    if pd.api.types.is_datetime64_any_dtype(cells):
        return Law.DATE
    plain = cells.dropna().infer_objects() if cells.dtype == object else cells
    return Law.LINEAR if pd.api.types.is_numeric_dtype(plain) else Law.CATEGORY


def as_numbers(cells: pd.Series) -> Array:
    """A column of numbers or dates, with NaN for a blank."""
    return in_years(cells) if natural_law(cells) is Law.DATE else cells.to_numpy(dtype=float, na_value=np.nan)


def _check_known(column: str, missing: Array, counts: Array, remedy: str) -> None:
    if missing.any():
        raise DataError(
            f"{quote(column)} has no value on {plural(int(counts[missing].sum()), 'unit')} of {counts.sum():,}, and no "
            f"unit is left out unasked. {remedy}"
        )


def _category(table: UnitTable, column: str, counts: Array) -> tuple[Covariate, Array]:
    codes, levels = table.levels(column)
    remedy = "Fill them in, or give them a level of their own such as 'other'."
    _check_known(column, np.array(levels, dtype=object)[codes] == BLANK, counts, remedy)
    if len(levels) > MOST_LEVELS:
        raise DataError(
            f"{quote(column)} has {len(levels):,} levels, and a category may have {MOST_LEVELS}. Merge levels, or "
            "give a number that orders them."
        )
    return Covariate(column, Law.CATEGORY, tuple(levels)), codes.astype(float)


def _number(cells: pd.Series, column: str, law: Law, counts: Array) -> tuple[Covariate, Array]:
    if natural_law(cells) is not (Law.DATE if law is Law.DATE else Law.LINEAR):
        kind = "dates" if law is Law.DATE else "numbers"
        raise DataError(f"{law}({column}) needs {kind}, and the column holds something else. Use {column} as it is.")
    values = as_numbers(cells)
    _check_known(column, ~np.isfinite(values), counts, "Fill them in, or remove those units from the file.")
    covariate = Covariate(column, law, seen=(float(values.min()), float(values.max())))
    covariate.check(values)
    ends = covariate.term(np.array(covariate.seen))
    far = law is Law.DATE or np.abs(ends).min() > _FAR_FROM_ZERO * np.ptp(ends)
    return Covariate(column, law, seen=covariate.seen, origin=float(ends[0]) if far else 0.0), values


def _read(table: UnitTable, text: str, counts: Array) -> tuple[Covariate, Array]:
    named = text.strip().casefold() in (name.casefold() for name in table.names)
    law, column = (None, text.strip()) if named else split_term(text)
    if not named and law is None and re.fullmatch(r"\w+\(.+\)", column):
        raise DataError(f"Unknown term {text!r}. Give a column, or category(...), log(...) or arrhenius(...) of one.")
    heading = table.heading(column)
    # The scale of a temperature stays in the name, so that a model file keeps it.
    column = column if law is Law.ARRHENIUS and heading.casefold() != column.casefold() else heading
    if law is not Law.CATEGORY:
        cells = table.column(column)
        if (law := law or natural_law(cells)) is not Law.CATEGORY:
            return _number(cells, column, law, counts)
    return _category(table, column, counts)


def _texts(terms: Any, table: UnitTable) -> list[str]:
    if terms is None or (isinstance(terms, list | tuple) and not terms):
        return []
    return [terms] if isinstance(terms, str) and terms in table.names else _checks.names(terms, "covariates")


def with_covariates(records: Records, terms: str | Sequence[str] | Mapping[str, Any] | None) -> Records:
    """`terms` hold for every component, or are a mapping by component."""
    by_component = terms if isinstance(terms, Mapping) else dict.fromkeys(records.components, terms)
    texts = {
        _checks.known(name, "component", records.components): _texts(own, records.table)
        for name, own in by_component.items()
    }
    _work_limits.COEFFICIENTS.check(max((len(set(own)) for own in texts.values()), default=0))
    distinct = dict.fromkeys(text for own in texts.values() for text in own)
    found = {text: _read(records.table, text, records.counts) for text in distinct}
    if not found:
        return records
    _work_limits.COEFFICIENTS.check(max(sum(len(found[text][0].names) for text in set(own)) for own in texts.values()))
    return records.replace(
        by_unit={**records.by_unit, **{covariate.key: values for covariate, values in found.values()}},
        covariates={name: tuple(dict.fromkeys(found[text][0] for text in own)) for name, own in texts.items() if own},
    )
