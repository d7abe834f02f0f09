"""Which parts fail together? A simulated fleet with twins, a subsystem and one shared load, fitted with no options."""

import copulife as cl

names = ["hub_left", "hub_right", "pump", "seal", "valve", "battery", "starter"]
margins = {name: cl.Weibull(1.6 + 0.2 * i, 200_000) for i, name in enumerate(names)}
links = [cl.Clayton(theta) for theta in (4, 4, 2, 2, 2, 0.8, 0.8)]
truth = cl.JointModel(margins, cl.FactorCopula(links, {(0, 1): cl.Clayton(0.8), (2, 3, 4): cl.Clayton(1)}))

fit = cl.fit(truth.simulate(1_500, seed=1, censored=0.6), margins="weibull")
print(fit.ranking[["family", "rotation", "delta_aic", "note"]].head(4).to_string(index=False))

copula = fit.model.copula
for members in copula.clusters:
    first, second = members[:2]
    print(
        f"{', '.join(names[i] for i in members)} fail together: tau {copula.tau[first, second]:.2f} and early tail "
        f"{copula.lower_tail[first, second]:.2f} for the first two"
    )

# Redundancy is where the clusters matter: one spare pump part and one hub must last.
system = "series(parallel(hub_left, hub_right), k_of_n(2, pump, seal, valve))"
found = {"true": truth, "fitted": fit, "if independent": cl.JointModel(margins)}
for title, model in found.items():
    print(f"Failed by 10,000 km, {title}: {1000 * cl.SystemReliability(system, model).cdf(10_000):.2f} in 1,000")
