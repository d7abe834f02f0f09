"""The diesel crank and connecting rod of Ramadhani and Pranowo, on a simulated fleet.

Three scenarios for the series system, then one curve per copula family. Writes crank_rod.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import copulife as cl

DATASETS = Path(__file__).parent.parent / "datasets"
SYSTEM = "series(crank, rod)"
MARGINS = {"crank": "lognormal", "rod": "weibull"}
MILEAGES = [1_000, 10_000, 50_000, 100_000]

data = cl.read_lifetimes(DATASETS / "crank_rod_complete.csv")
fit = cl.fit(data, margins=MARGINS)
print(fit.ranking[["family", "rotation", "theta", "tau", "aic", "weight"]], end="\n\n")
print(cl.tail_coefficient(data), end="\n\n")

engine = cl.SystemReliability(SYSTEM, fit)
published = cl.SystemReliability(SYSTEM, cl.load_model(DATASETS / "crank_rod_model.json"))
scenarios = engine.curve(MILEAGES)[["time", "independent", "reliability", "weakest_link"]]
print(scenarios.assign(published_model=published.sf(MILEAGES)), end="\n\n")

families = {
    name: cl.SystemReliability(SYSTEM, cl.fit(data, families=name, margins=MARGINS))
    for name in ("clayton", "gumbel", "frank", "gaussian")
}
print(cl.compare(families, MILEAGES).pivot(index="time", columns="label", values="reliability"))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
cl.plot.curve(engine, ax=left)
cl.plot.compare(families, ax=right)
figure.savefig("crank_rod.png")
