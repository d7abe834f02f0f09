"""Write peers.json: what other packages give on fixed inputs, so that the tests need none of them.

pip install -e ".[peers]" && python tests/reference/make_peers.py
"""

import json
import random
from importlib.metadata import version
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import rcopula
import surpyval
from repyability import NonRepairableRBD
from surpyval import multivariate

HERE = Path(__file__).parent


def full_fits():
    eyes = pd.read_csv(HERE.parent.parent / "datasets" / "retinopathy.csv")
    lives, suspended = eyes.filter(like="months").to_numpy(), 1 - eyes.filter(like="event").to_numpy()
    found = {}
    for family, rotation in (("Clayton", 180), ("Gumbel", 0), ("Frank", 0), ("Gaussian", 0)):
        model = getattr(multivariate, family).fit(
            lives, suspended, margins=[surpyval.Weibull] * 2, how="MLE", rotation=rotation
        )
        errors = np.sqrt(np.diag(model.covariance(margins=True)))
        names = ["theta", "treated.scale", "treated.shape", "untreated.scale", "untreated.shape"]
        found[f"{family.lower()}{rotation}"] = dict(zip(names, errors.tolist(), strict=True))
    return found


def goodness_statistics():
    found = []
    for family, dim in (("Clayton", 2), ("Gumbel", 2), ("Frank", 3), ("Gaussian", 2)):
        data = np.exp(np.random.default_rng(dim).multivariate_normal(np.zeros(dim), 0.5 + 0.5 * np.eye(dim), 80)).round(
            6
        )
        result = rcopula.gof_test(getattr(rcopula, f"{family}Copula")(dim=dim), data, n_rep=2, random_state=0)
        found.append({"family": family.lower(), "data": data.tolist(), "statistic": result.statistic})
    return found


def block_diagrams():
    """Random directed diagrams whose nodes are the components."""
    found = []
    for seed in range(25):
        rng = random.Random(seed)
        nodes = ["in", *(f"c{i}" for i in range(rng.randint(3, 7))), "out"]
        edges = {(rng.choice(nodes[:i]), nodes[i]) for i in range(1, len(nodes) - 1)}
        edges |= {(nodes[i], rng.choice(nodes[i + 1 :])) for i in range(1, len(nodes) - 1)}
        margins = {name: [round(rng.uniform(0.5, 3), 3), round(rng.uniform(0.5, 3), 3)] for name in nodes[1:-1]}
        diagram = NonRepairableRBD(
            sorted(edges), {name: surpyval.Weibull.from_params(m[::-1]) for name, m in margins.items()}
        )
        found.append(
            {
                "edges": sorted(edges),
                "weibull": margins,
                "time": [0.2, 1.0],
                "reliability": np.ravel(diagram.sf([0.2, 1.0])).tolist(),
            }
        )
    return found


def first_order():
    """r w - s^2 / 8 - 3 sqrt(t), with s and t joined by a Clayton copula."""
    margins = [ot.LogNormal(3.5, 0.15), ot.WeibullMin(2.0, 9.0), ot.Gumbel(1.5, 10.0), ot.Gamma(4.0, 0.5)]
    found = {}
    for name, pair in (("independent", ot.IndependentCopula(2)), ("clayton", ot.ClaytonCopula(2.0))):
        joint = ot.JointDistribution(margins, ot.BlockIndependentCopula([ot.IndependentCopula(2), pair]))
        function = ot.SymbolicFunction(["r", "w", "s", "t"], ["r * w - s^2 / 8 - 3 * sqrt(t)"])
        event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.LessOrEqual(), 0.0)
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(joint.getMean())
        for limit in ("Absolute", "Relative", "Residual", "Constraint"):
            getattr(solver, f"setMaximum{limit}Error")(1e-8)
        algorithm = ot.FORM(solver, event)
        algorithm.run()
        result = algorithm.getResult()
        found[name] = {"beta": result.getHasoferReliabilityIndex(), "point": list(result.getPhysicalSpaceDesignPoint())}
    return found


if __name__ == "__main__":
    peers = {
        "surpyval": full_fits(),
        "rcopula": goodness_statistics(),
        "repyability": block_diagrams(),
        "openturns": first_order(),
    }
    (HERE / "peers.json").write_text(json.dumps({"versions": {name: version(name) for name in peers}, **peers}) + "\n")
