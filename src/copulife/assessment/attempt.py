"""A value that may have failed, so that one part of the page never costs the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, ParamSpec, TypeVar, cast

from copulife._errors import WorkerError
from copulife._progress import step

_T = TypeVar("_T")
_P = ParamSpec("_P")


@dataclass(frozen=True, eq=False)
class Attempt(Generic[_T]):
    """Work that is over: its value, or the error that stopped it. The page shows that error as a note."""

    value: _T | None = None
    error: Exception | None = None

    def result(self) -> _T:
        """The value; or the error is raised again, as by a `concurrent.futures.Future`."""
        if self.error is not None:
            raise self.error
        return cast(_T, self.value)


def attempt(label: str, compute: Callable[_P, _T], /, *arguments: _P.args, **options: _P.kwargs) -> Attempt[_T]:
    """Do the work now, with `label` as its line of progress. A lost worker is no fault of one part, and ends all."""
    try:
        with step(label):
            return Attempt(compute(*arguments, **options))
    except WorkerError:
        raise
    except Exception as error:
        return Attempt(error=error)
