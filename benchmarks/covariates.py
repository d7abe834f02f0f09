"""On simulated fleets: tau's interval given a shared cause, the coefficients' intervals, and the screen's errors.

python benchmarks/covariates.py [--runs 150]
"""

import argparse

import numpy as np
import pandas as pd

import copulife as cl

MODEL = {"a": cl.Weibull(2, 1000), "b": cl.Weibull(1.5, 1200)}
HOT = np.log(0.75)


def unrelated(rng, ends):
    """Ten columns that do not affect life. One sets how long a unit was watched, as a build date does."""
    n = len(ends)
    return {
        "plant": rng.choice(list("ABCD"), n),
        "dealer": rng.choice([f"D{k}" for k in range(25)], n),
        "option": rng.choice(["yes", "no"], n, p=[0.05, 0.95]),
        "colour": rng.choice(["red", "white", "blue"], n, p=[0.7, 0.2, 0.1]),
        "shift": rng.integers(1, 4, n),
        "line": rng.integers(0, 2, n),
        "torque": rng.normal(50, 3, n),
        "payload": rng.lognormal(0, 1.5, n),
        "batch": rng.integers(0, 500, n),
        "built": pd.Timestamp("2024-01-01") - pd.to_timedelta(np.round(ends), unit="D"),
    }


def fleet(seed, units, limit, copula, effect):
    rng = np.random.default_rng([seed, units, limit])
    hot, ends = rng.random(units) < 0.5, limit * (1 - rng.random(units))
    lives = cl.JointModel(MODEL, copula).sample(units, rng).to_numpy() * np.exp(effect * hot)[:, None]
    table = pd.DataFrame(unrelated(rng, ends) | ({"climate": np.where(hot, "hot", "cold")} if effect else {}))
    return cl.Lifetimes(np.minimum(lives, ends[:, None]), lives <= ends[:, None], list(MODEL), covariates=table)


def named(data):
    fit = cl.fit(data, families="independence", margins="weibull")
    return next((notice.facts["columns"] for notice in fit._notices if notice.code == "unused-covariate"), [])


def one_run(seed, units, limit):
    table = cl.fit(fleet(seed, units, limit, None, 2 * HOT), covariates="climate").parameters
    single = cl.fit(fleet(seed, units, limit, None, 2 * HOT), covariates="climate", families="frank", margins="weibull")
    return {
        "tau holds 0": table.loc["tau", "ci_low"] <= 0 <= table.loc["tau", "ci_high"],
        "the same, Frank named": single.parameters.loc["tau", "ci_low"] <= 0 <= single.parameters.loc["tau", "ci_high"],
        "coefficient covered": table.loc["a.climate[hot]", "ci_low"]
        <= 2 * HOT
        <= table.loc["a.climate[hot]", "ci_high"],
        "cause named first": named(fleet(seed, units, limit, cl.Clayton(2), HOT))[:1] == ["climate"],
        "unrelated column named": bool(named(fleet(seed, units, limit, cl.Clayton(2), 0.0))),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150)
    runs = parser.parse_args().runs
    for units, limit in ((300, 3000), (2000, 2000), (3000, 500)):
        shares = 100 * pd.DataFrame([one_run(seed, units, limit) for seed in range(runs)]).mean()
        print(f"{units} units, ages up to {limit}:", shares.round(1).to_dict(), flush=True)
