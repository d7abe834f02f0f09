"""Progress of long work, on a terminal only."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_T = TypeVar("_T")
#: Work that ends sooner than this shows nothing.
_PATIENCE_SECONDS = 2.0
#: When the work that shows its progress began, or None outside such work.
_began: ContextVar[float | None] = ContextVar("began", default=None)


@contextmanager
def showing() -> Iterator[None]:
    """Within this, `steps` shows its progress once the work has taken a while."""
    began = (_began.get() or time.monotonic()) if sys.stderr is not None and sys.stderr.isatty() else None
    token = _began.set(began)
    try:
        yield
    finally:
        _began.reset(token)


@contextmanager
def step(label: str) -> Iterator[None]:
    """One piece of work, named while it runs."""
    for _ in steps([None], label):
        yield


def steps(items: Sequence[_T], label: str) -> Iterator[_T]:
    """The items, with a line that counts them. The next line, or the end, wipes it."""
    began, shown = _began.get(), False
    try:
        for number, item in enumerate(items, 1):
            if began is not None and time.monotonic() - began > _PATIENCE_SECONDS:
                count = f" {number} of {len(items)}" if len(items) > 1 else ""
                # The cursor goes back, so that whatever is printed next overwrites the line.
                print(f"\r\x1b[K{label[:70]}{count} ...\r", end="", file=sys.stderr, flush=True)
                shown = True
            yield item
    finally:
        if shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
