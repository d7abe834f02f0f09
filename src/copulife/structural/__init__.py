"""Structures with correlated failure modes: the error of assuming independence, limit states and design."""

from copulife.structural.independence import independence_error, independence_threshold
from copulife.structural.optimum import design
from copulife.structural.problem import Problem
from copulife.structural.variables import Moments

__all__ = ["Moments", "Problem", "design", "independence_error", "independence_threshold"]
