"""Lifetimes of a fleet, and reading them from field records."""

from copulife.data.lifetimes import Lifetimes
from copulife.data.read.reader import read_lifetimes

__all__ = ["Lifetimes", "read_lifetimes"]
