"""Cells as text, and the lists of vocabulary/words.toml by name. All words are compared after `fold`."""

import re
import unicodedata
from datetime import timedelta
from typing import Any

from copulife.data.read.vocabulary import LISTS, fold as fold, phrases
from copulife.data.unit_table import label

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b\u2060\ufeff\u00ad\u200e\u200f]")


def clean(value: Any) -> str:
    """A cell as it is shown: composed letters, single spaces, nothing invisible."""
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1):.15g} h"
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", label(value))).split())


MISSING = frozenset(
    {
        *("", "-", "--", "---", "–", "—", ".", "?", "*", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null"),
        *("none", "nil", "<na>", "\\n", "missing", "unknown", "not available", "(blank)", "(null)", "k.a."),
        *("#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#wert!"),
    }
)


# Of those, the ones that cannot mean "nothing happened".
UNKNOWN = frozenset(word for word in MISSING if word in ("?", "missing", "unknown") or word.endswith(("!", "?")))


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


FAILED = phrases("@failed")
SUSPENDED = phrases("@suspended")
LEFT = phrases("@left")
INTERVAL = phrases("@interval")
YES = phrases("@yes")
NO = phrases("@no")
TOTALS = phrases("@totals")
BRACKETED_UNITS = phrases("@bracketed_units")
LIFE = phrases("@life")
AGE = phrases("@age")
AT_FAILURE = phrases("@at_failure")
LOWER = phrases("@lower")
UPPER = phrases("@upper")
ENTRY = phrases("@entry")
START = phrases("@start")
END = phrases("@end")
START_DATE = phrases("@start_date")
FAILURE_DATE = phrases("@failure_date")
END_DATE = phrases("@end_date")
DATE = phrases("@date")
MEANS_FAILED = phrases("@means_failed")
MEANS_SUSPENDED = phrases("@means_suspended")
STATUS = phrases("@status")
COUNT = phrases("@count")
COMPONENT = phrases("@component")
PART_NUMBER = phrases("@part_number")
MODE = phrases("@mode")
NUMBERING = phrases("@numbering")
NUMBER_OF = phrases("@number_of")
INSPECTED = phrases("@inspected")
AT_RISK = phrases("@at_risk")
PASSED = phrases("@passed")
ROW_NUMBERS = phrases("@row_number")
NEVER_LIVES = phrases("@never_life")
COVARIATES = phrases("@covariate")
IDS = tuple(map(phrases, ("@vin", "@serial", "@thing", "@identifier")))
END_PAIRS = tuple(tuple(pair.split()) for pair in LISTS["end_pairs"])
MONTHS = {name: number for number, names in enumerate(LISTS["months"], start=1) for name in phrases(names)}
