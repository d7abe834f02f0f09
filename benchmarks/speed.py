"""copulife against its peers: in turn, in one process, on one thread and the same simulated data.

pip install -e ".[peers]" && python benchmarks/speed.py [select] [ifm] [weibull] [regression]
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"

import statistics
import sys
import time
import warnings
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
import pandas as pd
from fleets import FAMILIES, Fleet

import copulife as cl

NAMES = list(FAMILIES)


def race(title, target, ours, peers, rounds, rtol):
    """Each contender returns its estimates. The ratio is the median over rounds, against the fastest peer."""
    times = {name: [] for name in ("copulife", *peers)}
    ours()
    for _ in range(rounds):
        results = {}
        for name, run in {"copulife": ours, **peers}.items():
            start = time.perf_counter()
            results[name] = np.ravel(run())
            times[name].append(time.perf_counter() - start)
    # pyvinecopulib cannot take Frank's theta above 35, so such an estimate is not compared with it.
    compared = {name: (results["copulife"] < 35) | (name != "pyvinecopulib") for name in peers}
    gaps = {name: np.abs(results[name] / results["copulife"] - 1)[compared[name]].max() for name in peers}
    if max(gaps.values()) > rtol:
        raise SystemExit(f"{title}: the estimates disagree: {results}")
    best = min(peers, key=lambda name: statistics.median(times[name]))
    ratio = statistics.median(np.divide(times[best], times["copulife"]))
    cells = [
        title,
        best,
        *(f"{1000 * statistics.median(times[n]):,.1f}" for n in ("copulife", best)),
        f"{ratio:.1f}",
        target,
        f"{gaps[best]:.0e}",
    ]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return ratio >= target


def by_family(ranking):
    """As a plain list, like the peers'. Indexing the table by family would take half as long as fitting 1,000 pairs."""
    thetas = dict(zip(ranking["family"].tolist(), ranking["theta"].tolist(), strict=True))
    return [thetas[name] for name in NAMES]


def vine_thetas(u, **kinds):
    import pyvinecopulib as pv

    found = []
    for name in NAMES:
        copula = pv.Bicop(getattr(pv.BicopFamily, name), **kinds)
        copula.fit(u, pv.FitControlsBicop(parametric_method="mle", num_threads=1))
        found.append(copula.parameters.item())
    return found


def select():
    for units, target, rounds in ((1_000, 1.5, 41), (100_000, 16, 7), (1_000_000, 16, 3)):
        u = np.asfortranarray(cl.pseudo_observations(cl.Clayton(2).sample(units, seed=1)))
        peers = {"pyvinecopulib": lambda u=u: vine_thetas(u)}
        yield race(
            f"`select_copula`, {units:,} pairs",
            target,
            lambda u=u: by_family(cl.select_copula(u, NAMES).ranking),
            peers,
            rounds,
            1e-3,
        )


def arrays(censored):
    table = Fleet("clayton", censored).draw(100_000, seed=2).to_frame()
    return table[["a_time", "b_time"]].to_numpy(), (table[["a_status", "b_status"]] == "failed").to_numpy()


def ifm():
    import surpyval
    from surpyval import multivariate

    for censored in (0.4, 0.95):
        lives, failed = arrays(censored)

        def ours(lives=lives, failed=failed):
            return by_family(
                cl.fit(cl.Lifetimes(lives, failed), families=NAMES, margins="weibull", method="ifm").ranking
            )

        # pyvinecopulib fits no margins, so it gets them for nothing. A failure is an interval too narrow to matter.
        low = np.column_stack(
            [cl.fit_margin(t, f, "weibull").distribution.cdf(t) for t, f in zip(lives.T, failed.T, strict=True)]
        )
        u = np.asfortranarray(np.hstack([np.where(failed, low, 1.0), np.where(failed, low * (1 - 1e-4), low)]))

        def by_surpyval(lives=lives, suspended=1 * ~failed):
            margins = [surpyval.Weibull.fit(t, c) for t, c in zip(lives.T, suspended.T, strict=True)]
            return [
                getattr(multivariate, name.title()).fit(lives, suspended, margins=margins, how="IFM").params[0]
                for name in NAMES
            ]

        title = f"`fit` by `ifm`, 100,000 pairs, {100 * censored:.0f} % censored"
        yield race(title, 20, ours, {"pyvinecopulib": lambda u=u: vine_thetas(u, var_types=["d", "d"])}, 3, 1e-2)
        yield race(title, 100, ours, {"surpyval": by_surpyval}, 3, 1e-3)


def weibull():
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P

    lives, failed = (np.ascontiguousarray(part[:, 0]) for part in arrays(0.4))

    def ours():
        found = cl.fit_margin(lives, failed, "weibull").distribution
        return found.scale, found.shape

    def by_reliability():
        found = Fit_Weibull_2P(lives[failed], lives[~failed], show_probability_plot=False, print_results=False)
        return found.alpha, found.beta

    peers = {
        "surpyval": lambda: surpyval.Weibull.fit(lives, 1 * ~failed).params,
        "lifelines": lambda: lifelines.WeibullFitter().fit(lives, failed).params_,
        "reliability": by_reliability,
    }
    yield race("Censored Weibull, 100,000 lives", 10, ours, peers, 5, 1e-3)


def regression():
    import lifelines
    import surpyval

    rng, units, slopes = np.random.default_rng(4), 100_000, np.array([0.3, -0.2, 0.1, 0.5, -0.4])
    table = pd.DataFrame(rng.standard_normal((units, 5)), columns=list("vwxyz"))
    true, ends = 1000 * rng.weibull(1.8, units) * np.exp(table.to_numpy() @ slopes), rng.uniform(0, 2500, units)
    lives, failed = np.minimum(true, ends), true <= ends

    def ours(intervals):
        fit = cl.fit(cl.Lifetimes(lives, failed, covariates=table), margins="weibull", covariates=list(table))
        return fit.parameters["estimate"].iloc[:7] if intervals else fit._groups[0].best.margins[0]._values

    def by_lifelines():
        found = lifelines.WeibullAFTFitter().fit(table.assign(life=lives, failed=failed), "life", "failed").params_
        return np.exp(found["rho_", "Intercept"]), np.exp(found["lambda_", "Intercept"]), *found["lambda_"][list(table)]

    def by_surpyval(intervals):
        found = surpyval.WeibullAFT.fit(x=lives, Z=table.to_numpy(), c=1 * ~failed)
        if intervals:
            found.covariance()
        scale, shape, *rest = found.params
        # Its coefficients speed up time, where the others lengthen life.
        return shape, scale, *np.negative(rest)

    # lifelines always works out the covariance, and the other two only when it is asked for.
    title = "Weibull regression, 100,000 lives, five covariates"
    yield race(title, 10, partial(ours, False), {"surpyval": partial(by_surpyval, False)}, 15, 1e-3)
    for name, peer in {"surpyval": partial(by_surpyval, True), "lifelines": by_lifelines}.items():
        yield race("The same with its covariance", 10, partial(ours, True), {name: peer}, 15, 1e-3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    packages = ("numpy", "scipy", "pandas", "pyvinecopulib", "surpyval", "lifelines", "reliability")
    print(", ".join(f"{name} {version(name)}" for name in packages if find_spec(name)))
    print("| Work | Peer | copulife, ms | Peer, ms | Ratio | Target | Largest gap |\n" + "| --- " * 7 + "|")
    works = {work.__name__: work for work in (select, ifm, weibull, regression)}
    met = [result for name in sys.argv[1:] or works for result in works[name]()]
    sys.exit(0 if all(met) else "A target was missed.")
