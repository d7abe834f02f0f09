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


def random_system(rng, names, depth=2):
    """A structure, and a function that says whether it works given the set of working components."""
    if depth == 0 or (depth == 1 and rng.random() < 0.4):
        name = rng.choice(names)
        return name, lambda up: name in up
    kind = rng.choice(["series", "parallel", "k_of_n", "bridge", "network"])
    size = {"bridge": 5, "network": 6}.get(kind, rng.randint(2, 4))
    parts, tests = zip(*(random_system(rng, names, depth - 1) for _ in range(size)), strict=True)
    if kind == "bridge":
        paths = [(0, 1), (2, 3), (0, 4, 3), (2, 4, 1)]
        return cl.bridge(*parts), lambda up: any(all(tests[i](up) for i in path) for path in paths)
    if kind == "network":
        links, directed = [(0, 1), (1, 3), *(rng.sample(range(4), 2) for _ in range(4))], rng.random() < 0.5

        def joined(up):
            reached = {0}
            for _, ((a, b), test) in itertools.product(range(4), list(zip(links, tests, strict=True))):
                if test(up) and (a in reached or (b in reached and not directed)):
                    reached |= {a, b}
            return 3 in reached

        return cl.network([(*link, part) for link, part in zip(links, parts, strict=True)], 0, 3, directed), joined
    k = {"series": size, "parallel": 1}.get(kind, rng.randint(1, size))
    structure = cl.k_of_n(k, *parts) if kind == "k_of_n" else getattr(cl, kind)(*parts)
    return structure, lambda up: sum(test(up) for test in tests) >= k


def link_mass(link, u, v, side):
    """The mass of a link's first coordinate on a side of u, given that its second equals v."""
    first, second = link.rotation in (90, 180), link.rotation in (180, 270)
    turned = {"<": ">", ">": "<", "=": "="}[side] if first else side
    point = [1 - mp.mpf(u) if first else u, 1 - v if second else v]
    return archimedean_mass(link.family, link.theta, point, turned + "=")


@mp.workdps(90)
def factor_mean(links, clusters, u, function, step=0.5, extent=45):
    """The mean of function(mass) over a factor copula's factors, where mass(i, side) is conditional on them.
    With clusters the function must be a product over them, and gets only the members of one factor at a time."""
    nodes = [1 / (1 + mp.exp(-mp.mpf(k) * step)) for k in range(-int(extent / step), int(extent / step) + 1)]
    weights = [step * v * (1 - v) for v in nodes]

    def given(members, v):
        return function(members, lambda i, side: link_mass(links[i], u[i], v, side))

    direct = [i for i in range(len(links)) if not any(i in members for members in clusters)]
    terms = [w * given(direct, v) for v, w in zip(nodes, weights, strict=True)]
    for members, link in clusters.items():
        assert (link.family, link.theta) == ("clayton", 1), "only this link's density is written out"
        own = [w * given(members, v) for v, w in zip(nodes, weights, strict=True)]
        for k, top in enumerate(nodes):
            terms[k] *= mp.fdot(own, (2 * v * top / (v + top - v * top) ** 3 for v in nodes))
    return mp.fsum(terms)


def factor_mass(links, clusters, u, sides):
    def product(members, mass):
        return mp.fprod(mass(i, sides[i]) for i in members)

    return factor_mean(links, clusters, u, product, *((0.5, 24) if clusters else (0.3, 48)))
