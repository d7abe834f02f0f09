"""Structures and their probabilities."""

from copulife.systems.probability import Outcome, States, SystemProbability
from copulife.systems.structure import Structure, bridge, k_of_n, network, parallel, resolve, series

__all__ = [
    "Outcome",
    "States",
    "Structure",
    "SystemProbability",
    "bridge",
    "k_of_n",
    "network",
    "parallel",
    "resolve",
    "series",
]
