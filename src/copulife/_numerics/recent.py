"""A small cache, for searches that return to their last few points."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Recent(Generic[_T]):
    """Holds up to `size` values, and drops the least recently used. Unlike `functools.lru_cache` it takes the key
    apart from the work, whose arguments are arrays, and it is freed with its owner."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._entries: dict[Hashable, _T] = {}

    def get(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        value = self._entries.pop(key) if key in self._entries else compute()
        self._entries[key] = value
        if len(self._entries) > self.size:
            del self._entries[next(iter(self._entries))]
        return value

    def clear(self) -> None:
        self._entries.clear()
