"""Refusals that options can settle, and the whole set of options that a table needs."""

import datetime
import shlex
from collections.abc import Callable, Sequence

from copulife._errors import DataError
from copulife.data.read.options import ReadOptions

# Each answer settles a role or a convention, and a table has no more of those than this.
_MOST_QUESTIONS = 8


class Question(DataError):
    """A refusal that carries the options that would settle it, each with the values that it could take.

    An option that may be repeated is followed by a word that tells its uses apart, as in "columns cost".
    """

    def __init__(self, text: str, **choices: Sequence[str]) -> None:
        super().__init__(text)
        self.choices = choices


def with_all_flags(question: Question, options: ReadOptions, attempt: Callable[[ReadOptions], object]) -> DataError:
    """Answer each question on trial to learn what is asked next, so that one refusal names every flag."""
    needed, latest = dict(question.choices), question
    for _ in range(_MOST_QUESTIONS):
        try:
            options = options.answered({option: _trial(option, values) for option, values in latest.choices.items()})
            attempt(options.fresh())
        except Question as further:
            if set(further.choices) <= set(needed):
                break
            needed, latest = needed | {k: v for k, v in further.choices.items() if k not in needed}, further
        except DataError:
            # A trial answer may be the wrong one, so what it runs into is not the user's to mend.
            break
        else:
            break
    flags = " ".join(
        f"--{option.split()[0].replace('_', '-')} {_shown(option, values)}" for option, values in needed.items()
    )
    return DataError(f"{question} Flags to add: {flags}")


def _trial(option: str, values: Sequence[str]) -> str:
    return datetime.date.today().isoformat() if option == "end_date" else values[0]


def _shown(option: str, values: Sequence[str]) -> str:
    """The value where only one can be meant. A choice is left to the user, in brackets that no shell accepts."""
    if option == "end_date":
        return "<date>"
    if option == "components":
        return f"<those of {shlex.quote(','.join(values[:30]))} that are lives>"
    return shlex.quote(values[0]) if len(values) == 1 else f"<{' | '.join(map(shlex.quote, values[:30]))}>"
