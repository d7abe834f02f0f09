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


def work_in_words(text: str) -> Work | None:
    """`text` is a folded status code."""
    kinds = (
        (Work.PLANNED, phrases("@planned_work")),
        (Work.FAILURE, phrases("@corrective_work") | words.FAILED),
        (Work.END, phrases("@record_end")),
        (Work.OTHER, words.SUSPENDED),
    )
    return next((kind for kind, known in kinds if text in known), None)


def _holds_work(table: Table, heading: Heading) -> bool:
    """Most of the values are words for a kind of work, and they tell a failure from something else."""
    kinds = [work_in_words(code(value)) for value in table.peek(heading.name)[:50]]
    known = set(kinds) - {None}
    return Work.FAILURE in known and bool(known & {Work.PLANNED, Work.END}) and 2 * kinds.count(None) < len(kinds)


TESTS: dict[str, CellTest] = {"failures and planned work": _holds_work}
