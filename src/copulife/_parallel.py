"""Independent tasks on many cores or a Dask cluster, with results that do not depend on where they ran."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from copulife import _checks, _work_limits
from copulife._errors import WorkerError
from copulife._second_core import SharedTasks

_T = TypeVar("_T")
_R = TypeVar("_R")
_BATCH = 10
_CONNECT_SECONDS = 10
#: Time for a cluster that starts workers on demand, or restarts a dead one, to do so.
_NO_WORKER_SECONDS = 20.0


@dataclass(frozen=True)
class Workers:
    n_jobs: int = 1
    #: The address of a Dask scheduler.
    scheduler: str | None = None
    #: Whether to show a bar, which happens only on a terminal.
    progress: bool = False
    #: Whether one job may share the calls of `begin` with a forked copy of the process, as in _second_core.py.
    second_core: bool = False

    def __post_init__(self) -> None:
        if self.n_jobs != -1:
            _checks.whole(self.n_jobs, "n_jobs (--jobs), unless it is -1 for every core,", 1)

    def map(self, function: Callable[[_T], _R], items: Sequence[_T], label: str) -> list[_R]:
        """Results in the order of the items."""
        results = _on_cluster(self.scheduler, function, items) if self.scheduler else self._here(function, items)
        return self._listed(results, len(items), label)

    def repeat(self, function: Callable[[np.random.Generator], _R], count: int, seed: int, label: str) -> list[_R]:
        """Calls with a random stream each, which depends on the seed and the call's number alone."""
        _work_limits.REPLICATES.check(count)
        batches = [range(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]
        return [result for batch in self.map(partial(_batch, function, seed), batches, label) for result in batch]

    def begin(
        self, function: Callable[[np.random.Generator], _R], count: int, seed: int, label: str
    ) -> Callable[[], list[_R]]:
        """As `repeat`, but returns a function that finishes the work. A second core gets on with it until then."""
        if not self.second_core or self.n_jobs != 1 or self.scheduler:
            return partial(self.repeat, function, count, seed, label)
        _work_limits.REPLICATES.check(count)
        shared = SharedTasks(partial(_with_own_stream, function, seed), range(count))
        return partial(self._listed, shared.results(), count, label)

    def check(self) -> None:
        """Refuse a scheduler that does not answer, before the work that leads up to its tasks."""
        if self.scheduler:
            with _connected(self.scheduler):
                pass

    def _listed(self, results: Generator[_R, None, None], count: int, label: str) -> list[_R]:
        with contextlib.closing(results):
            if self.progress and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import track

                return list(track(results, label, count, console=Console(stderr=True), transient=True))
            return list(results)

    def _here(self, function: Callable[[_T], _R], items: Sequence[_T]) -> Generator[_R, None, None]:
        if self.n_jobs == 1:
            yield from map(function, items)
            return
        import joblib

        try:
            yield from joblib.Parallel(self.n_jobs, return_as="generator")(map(joblib.delayed(function), items))
        except BrokenExecutor:
            raise WorkerError(
                "A worker process died, perhaps for want of memory. Run again with fewer --jobs (n_jobs)."
            ) from None


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs pages of tracebacks for a lost connection, which the error here says in a line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise WorkerError('A scheduler needs Dask. Install it: pip install "dask[distributed]".') from None
    with _without_dask_logs():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise WorkerError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):
                client.close()


def _result(client: Any, future: Any, address: str) -> Any:
    """Waits for as long as the cluster has a worker."""
    deadline = time.monotonic() + _NO_WORKER_SECONDS
    while not future.done():
        with contextlib.suppress(TimeoutError):
            return future.result(timeout=_NO_WORKER_SECONDS / 20)
        if client.nthreads():
            deadline = time.monotonic() + _NO_WORKER_SECONDS
        elif time.monotonic() > deadline:
            raise WorkerError(
                f"The Dask scheduler at {address} has had no workers for {_NO_WORKER_SECONDS:g} seconds. Start some "
                f"with: dask worker {address}"
            )
    return future.result()


def _on_cluster(address: str, function: Callable[[_T], _R], items: Sequence[_T]) -> Generator[_R, None, None]:
    with _connected(address) as client:
        from distributed import KilledWorker

        try:
            # The function travels inside a task. Scattered data, which joblib's Dask backend makes of large
            # arguments, is lost with its worker, whereas the scheduler repeats a task elsewhere.
            shared = client.submit(_first, _Opaque(function), pure=False)
            futures = [client.submit(_call, shared, _Opaque(item), pure=False) for item in items]
            yield from (_result(client, future, address) for future in futures)
        except KilledWorker:
            raise WorkerError(
                f"The workers at {address} keep dying on this work, perhaps for want of memory. See their logs."
            ) from None
        except ImportError as error:
            raise WorkerError(f"The cluster at {address} lacks a package ({error}). Install copulife on it.") from None
        except Exception as error:
            # What a lost scheduler raises depends on the moment and on Dask's version.
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise WorkerError(
                f"The Dask scheduler at {address} was lost before the work was done. Restart it, and run this again."
            ) from None


class _Opaque:
    """Keeps Dask from searching a value for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _first(held: _Opaque) -> Any:
    return held.value


def _call(function: Callable[[Any], _R], item: _Opaque) -> _R:
    return function(item.value)


def _with_own_stream(function: Callable[[np.random.Generator], _R], seed: int, number: int) -> _R:
    return function(np.random.default_rng([seed, number]))


def _batch(function: Callable[[np.random.Generator], _R], seed: int, numbers: range) -> list[_R]:
    return [_with_own_stream(function, seed, number) for number in numbers]


def fixed_seed(seed: _checks.Seed) -> int:
    """A whole number that can be shown and used again."""
    rng = _checks.generator(seed)
    return int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(2**32))
