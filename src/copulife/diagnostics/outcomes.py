"""Columns that follow from a failure, such as a repair's cost. As covariates they would be reverse causation."""

import re

import numpy as np
import pandas as pd

from copulife.data.covariates import Law
from copulife.data.records import Records
from copulife.data.terms import as_numbers, natural_law
from copulife.data.units import unit_name

#: Words for what happens at a failure or at the end of a record. They serve only where the values do not show it.
_OUTCOME_WORDS = re.compile(
    r"(cost|price|paid|amount|labou?r|repair|claim|fail|fault|defect|error|report|return|replac|remov|retir|scrap|"
    r"death|downtime|status|event|censor|susp|outcome|result|odometer|mileage|duration|lifetime|kosten|reparatur)\w*"
    r"|modes?|end|ended|last|exit|life|time"
)
#: A heading with one of these is a rate of use, such as "km per year", which can be a cause.
_RATES = {"per", "rate", "daily", "weekly", "monthly", "yearly", "annual"}
#: A value means "no failure" if this share of the units without one have it, and this share of the others do not.
#: The rest allows for mistakes in the records.
_NEARLY_ALL = 0.95
#: A column with this rank correlation with the ages at failure is those ages in another unit.
_LEAST_SPEARMAN = 0.98
#: Fewer failures than this can line up with a column by chance.
_LEAST_FAILURES = 10


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def _named_as_outcome(column: str, is_number: bool) -> bool:
    words = words_of(column)
    if "/" in column or _RATES.intersection(words):
        return False
    # A number of days or kilometres beside the lives is the age on another scale.
    aged = is_number and any(len(word) > 1 and unit_name(word) for word in words)
    return aged or any(map(_OUTCOME_WORDS.fullmatch, words))


def _marks_failures(cells: pd.Series, failed: np.ndarray) -> bool:
    """Whether the units without a failure share one value, such as a blank or 0, that hardly any other unit has."""
    if failed.all():
        return False
    codes = pd.factorize(cells, use_na_sentinel=False)[0]
    usual = codes == np.bincount(codes[~failed]).argmax()
    return bool(usual[~failed].mean() >= _NEARLY_ALL and usual[failed].mean() <= 1 - _NEARLY_ALL)


def _follows_the_lives(values: np.ndarray, records: Records) -> bool:
    """The few stress levels of an accelerated test may order its lives too, so the column must have many values: one
    for every four failures."""
    ages = np.fmin.reduce(records.failure_ages, axis=1)
    both = pd.DataFrame({"value": values, "age": ages}).dropna()
    if both["value"].nunique() < max(_LEAST_FAILURES, len(both) // 4) or both["age"].nunique() < 2:
        return False
    return bool(both.corr(method="spearman").iloc[0, 1] > _LEAST_SPEARMAN)


def is_outcome(column: str, cells: pd.Series, records: Records) -> bool:
    if column == records.table.in_service:
        return False
    law = natural_law(cells)
    if _named_as_outcome(column, law is Law.LINEAR) or _marks_failures(cells, records.failed.sum(axis=1) > 0):
        return True
    return law is not Law.CATEGORY and _follows_the_lives(as_numbers(cells), records)
