"""Write bb1.json: pyvinecopulib's values and fits of the BB1 copula, so that the tests do not need it.

pip install -e ".[peers]" && python tests/reference/make_bb1.py
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyvinecopulib as pv

POINTS = np.array([[0.3, 0.6], [0.02, 0.05], [0.97, 0.9], [0.9, 0.15], [0.1, 0.85], [0.5, 0.5]])


def copula(theta, delta, rotation):
    return pv.Bicop(family=pv.BicopFamily.bb1, rotation=rotation, parameters=np.array([[theta], [delta]]))


def values(theta, delta, rotation):
    theirs = copula(theta, delta, rotation)
    found = {name: getattr(theirs, name)(POINTS).tolist() for name in ("cdf", "pdf", "hfunc1", "hfunc2")}
    return {"theta": theta, "delta": delta, "rotation": rotation, "tau": theirs.tau, **found}


def fit(theta, delta, rotation):
    u = copula(theta, delta, rotation).sample(150, seeds=[rotation + 1]).round(6)
    theirs = copula(1.0, 1.5, rotation)
    theirs.fit(u)
    estimate = theirs.parameters.ravel().tolist()
    return {"rotation": rotation, "u": u.tolist(), "estimate": estimate, "loglik": theirs.loglik(u)}


if __name__ == "__main__":
    document = {
        "pyvinecopulib": version("pyvinecopulib"),
        "points": POINTS.tolist(),
        "values": [values(*pair, turn) for pair in ((0.5, 2.0), (2.5, 1.1), (0.1, 3.0)) for turn in (0, 90, 180, 270)],
        "fits": [fit(0.8, 1.6, turn) for turn in (0, 90, 180, 270)],
    }
    Path(__file__).with_name("bb1.json").write_text(json.dumps(document) + "\n")
