"""The lightest ten-bar truss at two reliability levels.

The problem is from Park, Kim and Haftka (2015). Forces are in kN, strengths in MPa, areas in m^2.
"""

import numpy as np
from scipy import stats

from copulife import structural

# Nodes 1 to 4 are free; 5 and 6 are pinned.
NODES = np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
BARS = np.array([(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]) - 1
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.linalg.norm(SPANS, axis=1)

# Each bar's stretch per unit displacement of the free nodes.
STRETCH = np.zeros((10, 6, 2))
STRETCH[range(10), BARS[:, 1]] = SPANS / LENGTHS[:, None]
STRETCH[range(10), BARS[:, 0]] = -SPANS / LENGTHS[:, None]
STRETCH = STRETCH[:, :4].reshape(10, 8)

# p1 pulls node 4 down, p2 pulls node 2 down, and p3 pushes node 2 towards the wall.
LOADS = np.zeros((8, 3))
LOADS[[7, 3, 2], range(3)] = -1

VARIABLES = {"p1": stats.norm(100, 5), "p2": stats.norm(100, 5), "p3": stats.norm(50, 2.5)}
VARIABLES |= {f"s{i}": stats.norm(1, 0.01) for i in range(1, 11)}


def truss(**areas):
    area = np.array(list(areas.values()))
    stiff = (area / LENGTHS)[:, None] * STRETCH
    forces = stiff @ np.linalg.solve(STRETCH.T @ stiff, LOADS)

    def bar(i):
        return lambda p1, p2, p3, **s: 1000 * area[i] * s[f"s{i + 1}"] - np.abs(forces[i] @ [p1, p2, p3])

    return structural.Problem(VARIABLES, {f"bar{i + 1}": bar(i) for i in range(10)})


def kilograms(**areas):
    return LENGTHS @ list(areas.values())


def solve(beta, restarts=2):
    bounds = {f"a{i}": (0.01, 1) for i in range(1, 11)}
    return structural.design(truss, kilograms, bounds, beta, restarts=restarts)


if __name__ == "__main__":
    for beta in (1.28, 5.2):
        print(f"\nSystem beta {beta}; cost is the mass in kg")
        print(solve(beta))
