"""The formulas in docs/methods*.md, written out with SciPy and statsmodels, give the library's numbers."""

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import copulife as cl

NAMES = ["a.shape", "a.scale", "b.shape", "b.scale", "theta"]
LIVES = stats.weibull_min([2.0, 1.4], scale=[1.0, 1.3]).ppf(cl.Clayton(2).sample(150, seed=3))
END = 1.2
TIME, FAILED = np.minimum(LIVES, END), LIVES < END


def natural(eta):
    return np.append(np.exp(eta[:4]), np.expm1(eta[4]))


def fitted(data, method):
    fit = cl.fit(data, families="clayton", margins="weibull", method=method)
    values = fit.parameters.loc[NAMES, "estimate"].to_numpy()
    return fit, np.append(np.log(values[:4]), np.log1p(values[4]))


def cdf(eta, t):
    return -np.expm1(-((t / np.exp(eta[[1, 3]])) ** np.exp(eta[[0, 2]])))


def log_density(eta, t):
    return stats.weibull_min.logpdf(t, np.exp(eta[[0, 2]]), scale=np.exp(eta[[1, 3]]))


def clayton(theta, u, v):
    with np.errstate(divide="ignore"):
        return (u**-theta + v**-theta - 1) ** (-1 / theta)


def margin_rows(eta):
    return np.where(FAILED, log_density(eta, TIME), np.log1p(-cdf(eta, TIME)))


def copula_rows(theta, u, v):
    c, (first, second) = clayton(theta, u, v), FAILED.T
    both = (1 + theta) * c ** (1 + 2 * theta) * (u * v) ** (-1 - theta)
    only = (1 - (c / u) ** (1 + theta)) / (1 - v), (1 - (c / v) ** (1 + theta)) / (1 - u)
    return np.log(np.select([first & second, first, second], [both, *only], (1 - u - v + c) / (1 - u) / (1 - v)))


def dependence_rows(eta):
    return copula_rows(np.expm1(eta[4]), *cdf(eta, TIME).T)


def joint(eta):
    return margin_rows(eta).sum() + dependence_rows(eta).sum()


def critical(failures):
    return stats.t.ppf(0.975, failures - 3) * np.sqrt(failures / (failures - 3))


def assert_errors(fit, eta, covariance):
    assert fit.parameters.loc[NAMES, "se"].to_numpy() == pytest.approx(
        np.exp(eta) * np.sqrt(np.diag(covariance)), rel=1e-3
    )


def power(matrix, exponent):
    values, axes = np.linalg.eigh(matrix)
    return axes * values**exponent @ axes.T


def margin_influences(eta):
    """W (W'JW)^(-1/2) W's, shape (units, 4)."""
    found = []
    for j, own in enumerate([slice(0, 2), slice(2, 4)]):
        scores = approx_fprime(eta, lambda x, j=j: margin_rows(x)[:, j], centered=True)[:, own]
        root = power(-approx_hess(eta, lambda x, j=j: margin_rows(x)[:, j].sum())[own, own], -0.5)
        found.append(scores @ root @ power(root @ scores.T @ scores @ root, -0.5) @ root)
    return np.hstack(found)


@pytest.fixture(scope="module")
def pair():
    return cl.Lifetimes(TIME, FAILED, ["a", "b"])


def test_the_likelihood_of_every_kind_of_record_with_late_entry():
    """Both lives are inspected, so a row is a rectangle: left-censored, within an interval, or suspended."""
    entry = np.where(np.arange(len(LIVES)) % 2, 0.25, 0.0)[:, None] * np.ones(2)
    seen = (entry < LIVES).all(axis=1)
    lower = np.maximum(np.minimum(np.floor(LIVES * 2) / 2, 1.5), entry)[seen]
    upper, entry = np.where(LIVES < 1.5, np.ceil(LIVES * 2) / 2, np.inf)[seen], entry[seen]
    fit, eta = fitted(cl.Lifetimes(lower, upper=upper, entry=entry, components=["a", "b"]), "full")

    def rectangle(low, high):
        (u0, v0), (u1, v1), theta = cdf(eta, low).T, cdf(eta, high).T, np.expm1(eta[4])
        return clayton(theta, u1, v1) - clayton(theta, u0, v1) - clayton(theta, u1, v0) + clayton(theta, u0, v0)

    expected = np.log(rectangle(lower, upper) / rectangle(entry, np.full_like(entry, np.inf))).sum()
    assert fit.ranking.query("family == 'clayton'")["loglik"].item() == pytest.approx(expected, abs=1e-5)


def test_full_takes_the_observed_information_with_wald_and_delta_limits(pair):
    fit, eta = fitted(pair, "full")
    assert fit.ranking["loglik"].iloc[0] == pytest.approx(joint(eta), abs=1e-5)
    covariance = np.linalg.inv(-approx_hess(eta, joint))
    assert_errors(fit, eta, covariance)
    a, b = FAILED.sum(axis=0)
    half = critical(np.array([a, a, b, b, min(a, b)])) * np.sqrt(np.diag(covariance))
    assert fit.parameters.loc[NAMES, "ci_low"].to_numpy() == pytest.approx(natural(eta - half), rel=1e-4)

    def log_hazard(x):
        return np.log(-np.log1p(-clayton(np.expm1(x[4]), *cdf(x, 0.3))))

    gradient = approx_fprime(eta, log_hazard, centered=True)
    shares = np.array([gradient[k] @ covariance[k, k] @ gradient[k] for k in (slice(0, 2), slice(2, 4), slice(4, 5))])
    shares, failures = shares / shares.sum(), np.array([a, b, min(a, b)])
    blend = min(1 / np.sum(shares**2 / failures), shares @ failures)
    high = log_hazard(eta) + critical(blend) * np.sqrt(gradient @ covariance @ gradient)
    found = cl.SystemReliability("parallel(a, b)", fit).curve([0.3])["unreliability_high"].item()
    assert found == pytest.approx(-np.expm1(-np.exp(high)), rel=1e-4)


def test_ifm_takes_the_two_stage_sandwich(pair):
    fit, eta = fitted(pair, "ifm")
    margins, scores = margin_influences(eta), approx_fprime(eta, dependence_rows, centered=True)[:, 4]
    hessian = approx_hess(eta, lambda x: dependence_rows(x).sum())[4]
    influence = np.column_stack([margins, (scores - scores.mean() + margins @ hessian[:4]) / -hessian[4]])
    assert_errors(fit, eta, influence.T @ influence)


def test_ranks_take_the_influence_of_kaplan_meier(pair):
    fit, eta = fitted(pair, "ranks")
    n, u, by_ranks = len(TIME), [], []
    for time, failed in zip(TIME.T, FAILED.T, strict=True):
        ages = np.sort(time[failed])
        fails, at_risk = failed[:, None] & (time[:, None] == ages), time[:, None] >= ages
        d, m = fails.sum(axis=0), at_risk.sum(axis=0)
        survival = np.append(1.0, np.cumprod(1 - d / m))
        phi = survival * np.pad(np.cumsum((fails - at_risk * d / m) / (m - d), axis=1), ((0, 0), (1, 0)))
        after = at_risk.sum(axis=1)
        before = after - failed
        u.append((n * (1 - (survival[before] + survival[after]) / 2) + 0.5) / (n + 1))
        by_ranks.append(n / (n + 1) * (phi[:, before] + phi[:, after]) / 2)

    def rows(x):
        return copula_rows(np.expm1(x[0]), u[0] + x[1], u[1] + x[2])

    def scores(move):
        return (rows([eta[4] + 1e-4, *move]) - rows([eta[4] - 1e-4, *move])) / 2e-4

    best = optimize.minimize_scalar(lambda x: -rows([x, 0, 0]).sum(), bounds=(0.5, 1.5), options={"xatol": 1e-8})
    assert (eta[4], fit.ranking["loglik"].iloc[0]) == pytest.approx((best.x, -best.fun), abs=1e-5)
    by_u = [(scores(move) - scores(-move)) / 2e-5 for move in 1e-5 * np.eye(2)]
    own = scores([0, 0]) - scores([0, 0]).mean() + by_ranks[0] @ by_u[0] + by_ranks[1] @ by_u[1]
    information = -approx_hess(eta[4:], lambda x: rows([x[0], 0, 0]).sum()).item()
    influence = np.column_stack([margin_influences(eta), own / information])
    assert_errors(fit, eta, influence.T @ influence)
