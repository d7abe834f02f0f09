"""Tasks shared with a forked copy of this process, which needs no time to start and no data sent to it.

The copy works from the last task backwards, and this process from the first forwards, until they meet. This process
never waits for a task: it does any that the copy has not delivered. So if the copy fails, hangs or is killed, only
time is lost, and errors and warnings arise here, in the order that they have without a copy.

A library must not fork its caller, so only the command line asks for this.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Generic, TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")
#: The scheduler then gives a copy about a tenth of a core that it has to share.
_LOWER_PRIORITY = 10


def _can_fork() -> bool:
    """Windows cannot fork, and macOS's libraries do not survive it. Another thread might hold a lock at that moment."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return False
    return len(os.sched_getaffinity(0)) > 1 and len(sys._current_frames()) == 1


class SharedTasks(Generic[_T, _R]):
    """The copy begins at once, so it gets on with the tasks while this process does something else."""

    def __init__(self, function: Callable[[_T], _R], items: Sequence[_T]) -> None:
        self._function, self._items = function, items
        self._delivered: dict[int, _R] = {}
        self._copy: BaseProcess | None = None
        if len(items) > 1 and _can_fork():
            # The system may have no memory, process or file to spare.
            with contextlib.suppress(OSError):
                self._fork()

    def results(self) -> Generator[_R, None, None]:
        """In the order of the items. Closing the generator ends the copy, and so does the end of this process."""
        try:
            for position, item in enumerate(self._items):
                self._collect()
                yield self._delivered.pop(position) if position in self._delivered else self._function(item)
        finally:
            self._end_copy()

    def _fork(self) -> None:
        # A duplex pipe is a pair of sockets, whose buffer holds a few plots.
        self._inbox, outbox = multiprocessing.Pipe(duplex=True)
        copy = multiprocessing.get_context("fork").Process(target=self._work_backwards, args=(outbox,), daemon=True)
        # The copy inherits the blocked signal, which leaves Ctrl-C to this process.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with outbox, warnings.catch_warnings():
                # Python also counts the threads of allocators and of BLAS, which prepare for a fork themselves.
                warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
                copy.start()
            self._copy = copy
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def _work_backwards(self, outbox: Connection) -> None:
        """In the copy, which prints nothing. It ends at its first error, such as sending to a process that has gone."""
        self._inbox.close()
        # Two copies may run at once, and must not take this process's core.
        os.nice(_LOWER_PRIORITY)
        with open(os.devnull, "w") as sys.stderr, contextlib.suppress(Exception):
            for position in reversed(range(len(self._items))):
                with warnings.catch_warnings(record=True) as raised:
                    result = self._function(self._items[position])
                if not raised:
                    outbox.send((position, result))

    def _collect(self) -> None:
        try:
            while self._copy and self._inbox.poll():
                position, result = self._inbox.recv()
                self._delivered[position] = result
        except (EOFError, OSError):
            self._end_copy()

    def _end_copy(self) -> None:
        if self._copy:
            self._copy.kill()
            self._inbox.close()
            self._copy = None
