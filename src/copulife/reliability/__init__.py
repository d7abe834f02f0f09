"""System measures and their bands."""

from copulife.reliability.comparison import compare, removal_gain
from copulife.reliability.system import SystemReliability

__all__ = ["SystemReliability", "compare", "removal_gain"]
