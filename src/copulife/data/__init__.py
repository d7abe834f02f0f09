"""Lifetimes of a fleet, and reading them from field records."""

from typing import Any

import numpy as np

from copulife.data.lifetimes import Lifetimes
from copulife.data.read.reader import read_lifetimes

__all__ = ["Lifetimes", "as_lifetimes", "read_lifetimes"]


def as_lifetimes(data: Any) -> Lifetimes:
    """Lifetimes as they are, an array as complete lives, and anything else as `read_lifetimes` reads it."""
    if isinstance(data, Lifetimes):
        return data
    return Lifetimes(data) if isinstance(data, np.ndarray | list) else read_lifetimes(data)
