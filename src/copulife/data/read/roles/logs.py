"""What the cells of a log's column say of the work that was done."""

from enum import IntEnum

from copulife.data.read import words
from copulife.data.read.cells.status import code
from copulife.data.read.headings import Heading
from copulife.data.read.roles.evidence import CellTest
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases


class Work(IntEnum):
    FAILURE = 0
    PLANNED = 1
    #: The record of the unit, or of the part that the row names, ends here.
    END = 2
    #: No failure, and so either of the two before.
    OTHER = 3


def _in_a_word(text: str) -> Work | None:
    kinds = (
        (Work.PLANNED, phrases("@planned_work")),
        (Work.FAILURE, phrases("@corrective_work") | words.FAILED),
        (Work.END, phrases("@record_end")),
        (Work.OTHER, words.SUSPENDED),
    )
    return next((kind for kind, known in kinds if text in known), None)


def work_in_words(heading: Heading, codes: set[str]) -> dict[str, Work | None]:
    """What each of a column's folded codes says, as far as words tell."""
    if heading.is_one_of(phrases("{,is}_{@planned_work}")) and codes <= words.YES | words.NO:
        return {text: Work.PLANNED if text in words.YES else Work.FAILURE for text in codes}
    found = {text: _in_a_word(text) for text in codes}
    if Work.FAILURE not in found.values():
        found |= dict.fromkeys(codes & phrases("@any_work"), Work.FAILURE)
    return found


def _holds_work(table: Table, heading: Heading) -> bool:
    """Most of the values are words for a kind of work, and they tell a failure from something else."""
    kinds = list(work_in_words(heading, set(map(code, table.peek(heading.name)[:50]))).values())
    known = set(kinds) - {None}
    return Work.FAILURE in known and bool(known & {Work.PLANNED, Work.END}) and 2 * kinds.count(None) < len(kinds)


TESTS: dict[str, CellTest] = {"failures and planned work": _holds_work}
