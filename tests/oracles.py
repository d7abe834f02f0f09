"""High-precision copulas written from their textbook definitions, and builders for the reference cases."""

import itertools

import mpmath as mp

import copulife as cl

FAMILIES = {
    "clayton": "Clayton",
    "gumbel": "Gumbel",
    "frank": "Frank",
    "joe": "Joe",
    "amh": "AliMikhailHaq",
    "gaussian": "Gaussian",
}


def build_copula(case, dim):
    options = {"rotation": case["rotation"]} if case["rotation"] else {}
    return getattr(cl, FAMILIES[case["family"]])(case["theta"], dim=dim, **options)


def build_margin(case):
    return getattr(cl, case["family"].title())(**{k: v for k, v in case.items() if k != "family"})


def archimedean_cdf(family, theta, u):
    t, u = mp.mpf(theta), [mp.mpf(x) for x in u]
    if family == "clayton":
        return (sum(x**-t for x in u) - len(u) + 1) ** (-1 / t)
    if family == "gumbel":
        return mp.exp(-(sum((-mp.log(x)) ** t for x in u) ** (1 / t)))
    if family == "frank":
        return -mp.log1p(mp.fprod(mp.expm1(-t * x) for x in u) / mp.expm1(-t) ** (len(u) - 1)) / t
    if family == "joe":
        return 1 - (1 - mp.fprod(1 - (1 - x) ** t for x in u)) ** (1 / t)
    return (1 - t) / (mp.fprod((1 - t * (1 - x)) / x for x in u) - t)


def archimedean_mass(family, theta, u, sides):
    """Sides are "=", "<" and ">". Derivatives are central differences, which high precision makes exact."""
    terms = []
    for x, side in zip(map(mp.mpf, u), sides, strict=True):
        h = min(x, 1 - x) * mp.mpf(10) ** -20
        steps = {"=": [(x + h, 1 / (2 * h)), (x - h, -1 / (2 * h))], "<": [(x, 1)], ">": [(1, 1), (x, -1)]}
        terms.append(steps[side])
    return sum(
        mp.fprod(w for _, w in corner) * archimedean_cdf(family, theta, [x for x, _ in corner])
        for corner in itertools.product(*terms)
    )
