"""When may dependence between two equal failure modes be ignored? Writes independence_error.png."""

import matplotlib.pyplot as plt

import copulife as cl
from copulife import structural

copulas = {family.__name__: family.from_pearson(0.8) for family in (cl.Gaussian, cl.Clayton, cl.Gumbel, cl.Frank)}
for name, copula in copulas.items():
    pf, beta = (structural.independence_threshold(copula, 0.10, measure) for measure in ("pf", "beta"))
    print(f"{name}: the error is under 10 % for a Pf below: {pf}; for a beta above: {beta}")

figure, axes = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
cl.plot.independence_error(copulas, "pf", ax=axes[0])
cl.plot.independence_error(copulas, "beta", ax=axes[1])
cl.plot.l_function(copulas, ax=axes[2])
figure.savefig("independence_error.png")
