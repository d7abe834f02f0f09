"""Lifetimes of a fleet, and reading them from field records."""

from copulife.data.lifetimes import Lifetimes

__all__ = ["Lifetimes"]
