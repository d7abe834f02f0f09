"""Independent tasks on many cores or a Dask cluster, with results that do not depend on where they ran."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from copulife import _checks
from copulife._errors import DataError

_T = TypeVar("_T")
_R = TypeVar("_R")
_BATCH = 10


@dataclass(frozen=True)
class Workers:
    n_jobs: int = 1
    #: The address of a Dask scheduler.
    scheduler: str | None = None
    #: Whether to show a bar, which happens only on a terminal.
    progress: bool = False

    def __post_init__(self) -> None:
        if self.n_jobs != -1:
            _checks.whole(self.n_jobs, "n_jobs (--jobs), unless it is -1 for every core,", 1)

    def map(self, function: Callable[[_T], _R], items: Sequence[_T], label: str) -> list[_R]:
        """Results in the order of the items."""
        results: Any = self._on_cluster(function, items) if self.scheduler else self._here(function, items)
        with contextlib.closing(results):
            if self.progress and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import track

                return list(track(results, label, len(items), console=Console(stderr=True), transient=True))
            return list(results)

    def repeat(self, function: Callable[[np.random.Generator], _R], count: int, seed: int, label: str) -> list[_R]:
        """Calls with a random stream each, which depends on the seed and the call's number alone."""
        batches = [range(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]
        return [result for batch in self.map(partial(_batch, function, seed), batches, label) for result in batch]

    def _here(self, function: Callable[[_T], _R], items: Sequence[_T]) -> Iterator[_R]:
        if self.n_jobs == 1:
            yield from map(function, items)
        else:
            import joblib

            yield from joblib.Parallel(self.n_jobs, return_as="generator")(map(joblib.delayed(function), items))

    def _on_cluster(self, function: Callable[[_T], _R], items: Sequence[_T]) -> Iterator[_R]:
        try:
            from distributed import Client
        except ImportError:
            raise DataError('A scheduler needs Dask. Install it: pip install "dask[distributed]".') from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise DataError(f"No Dask scheduler answers at {self.scheduler} ({error}). Check the address.") from None
        # The function travels inside a task. Scattered data, which joblib's Dask backend makes of large
        # arguments, is lost with its worker, whereas the scheduler repeats a task elsewhere.
        with client:
            shared = client.submit(_first, _Opaque(function), pure=False)
            futures = [client.submit(_call, shared, _Opaque(item), pure=False) for item in items]
            yield from (future.result() for future in futures)


class _Opaque:
    """Keeps Dask from searching a value for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _first(held: _Opaque) -> Any:
    return held.value


def _call(function: Callable[[Any], _R], item: _Opaque) -> _R:
    return function(item.value)


def _batch(function: Callable[[np.random.Generator], _R], seed: int, numbers: range) -> list[_R]:
    return [function(np.random.default_rng([seed, number])) for number in numbers]


def fixed_seed(seed: _checks.Seed) -> int:
    """A whole number that can be shown and used again."""
    rng = _checks.generator(seed)
    return int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(2**32))
