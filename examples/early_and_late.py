"""Early against late clustering at the same strength, and what each does to a series and a parallel pair.

It draws the picture in docs/concepts.md, from simulated lives.
"""

import matplotlib.pyplot as plt
import numpy as np

import copulife as cl

LIFE = cl.Weibull(2, 100)
#: Both dependent copulas have a Kendall's tau of 0.5.
CASES = {
    "Independent": (cl.Independence(), "#666666", ":"),
    "Early failures cluster (Clayton)": (cl.Clayton(2), "#D55E00", "-"),
    "Long lives cluster (Gumbel)": (cl.Gumbel(2), "#0072B2", "--"),
}
SYSTEMS = {"series(a, b)": "Series: both must work", "parallel(a, b)": "Parallel: one is enough"}


def draw():
    figure = plt.figure(figsize=(9, 6.4), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.15])
    clouds, curves = top.subplots(1, 3, sharey=True), bottom.subplots(1, 2)
    ages = np.geomspace(8, 200, 60)
    for cloud, (title, (copula, colour, dash)) in zip(clouds, CASES.items(), strict=True):
        model = cl.JointModel({"a": LIFE, "b": LIFE}, copula)
        cloud.plot(*model.sample(700, seed=1).to_numpy().T, ".", color=colour, markersize=3)
        cloud.set(title=title, xlabel="Life of a", xlim=(0, 250), ylim=(0, 250))
        for ax, system in zip(curves, SYSTEMS, strict=True):
            ax.loglog(ages, cl.SystemReliability(system, model).cdf(ages), dash, color=colour, label=title)
    clouds[0].set_ylabel("Life of b")
    for ax, title in zip(curves, SYSTEMS.values(), strict=True):
        ax.set(title=title, xlabel="Age", ylim=(3e-5, 1.3))
        ax.set_xticks([10, 20, 50, 100, 200], ["10", "20", "50", "100", "200"])
        ax.set_yticks([1e-4, 1e-3, 1e-2, 0.1, 1], ["0.01 %", "0.1 %", "1 %", "10 %", "100 %"])
    curves[0].set_ylabel("Systems failed")
    curves[0].legend(frameon=False, loc="lower right")
    return figure


if __name__ == "__main__":
    age = LIFE.ppf(0.01)
    print("Failures per 10,000 systems, by the age at which 1 % of each part has failed:")
    for title, (copula, _, _) in CASES.items():
        model = cl.JointModel({"a": LIFE, "b": LIFE}, copula)
        counts = (f"{system} {10_000 * cl.SystemReliability(system, model).cdf(age):.0f}" for system in SYSTEMS)
        print(f"{title}: {', '.join(counts)}")
    draw().savefig("clustering.png", dpi=100)
