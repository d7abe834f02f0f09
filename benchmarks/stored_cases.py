"""The cases of stored_outputs.py. Each runs in an empty folder, through the public interface alone."""

import numpy as np
import pandas as pd
import stored_support as s
from scipy import stats
from stored_support import FLAGS, NAMED, TIMES, Sampled, command, lives, members, of_fit, report, suspended

import copulife as cl

CASES = {}
KM = [5_000, 30_000, 60_000, 100_000]
BOTH = "parallel(a, b)"


def case(function):
    CASES[function.__name__] = function
    return function


def fit_case(name, records, system=None, times=TIMES, **options):
    CASES[name] = lambda: of_fit(cl.fit(records(), **options), system, times)


def two_factors(units):
    return s.weibull_lives(s.normal_uniforms(units, [[0.8, 0.3], [0.7, -0.4], [0.5, 0.5], [0.2, 0.6]]))


def twins(units):
    return np.hstack([lives(units, theta=3), lives(units, seed=2), lives(units, 1, seed=3)])


def clustered(units):
    return s.weibull_lives(s.clustered_uniforms(units))


def opposed(units):
    return s.weibull_lives(s.normal_uniforms(units, [[0.8], [-0.7]]))


fit_case("pair_default", lambda: s.ENGINES, times=KM)
fit_case("pair_complete", lambda: suspended(lives(400), np.inf), BOTH)
fit_case("pair_real", lambda: s.EYES, "parallel(treated, untreated)", [6, 24, 48, 90], criterion="bic")
fit_case("pair_ifm", lambda: suspended(lives(400)), BOTH, method="ifm")
fit_case("pair_full", lambda: suspended(lives(400)), BOTH, method="full", margins="weibull")
fit_case("pair_all_families", lambda: suspended(lives(300)), BOTH, families="all", margins="weibull")
fit_case("pair_opposed", lambda: suspended(opposed(300)), margins="lognormal")
fit_case("pair_independent", lambda: suspended(lives(300, theta=0.02)))
fit_case("pair_few_failures", lambda: suspended(lives(150), 22))
fit_case("pair_counts", lambda: suspended(np.ceil(lives(300)), 100, counts=1 + np.arange(300) % 3), **NAMED)
fit_case("pair_large", lambda: suspended(lives(60_000)), BOTH)
fit_case("inspections", lambda: s.inspected(lives(400)), BOTH)
fit_case("truncation", lambda: s.truncated(lives(400)), BOTH, margins="weibull")
fit_case("withdrawal", lambda: s.withdrawn(lives(500)), BOTH, margins="weibull")
fit_case("first_failures", lambda: s.first_failures(lives(400)))
fit_case("first_failures_tau", lambda: s.first_failures(lives(400, 3)), tau=0.5, margins="weibull")
fit_case("one_component", lambda: suspended(lives(200, 1)))
fit_case("covariates_unused", lambda: s.with_covariates(500), margins="weibull")
fit_case("covariates_full", lambda: s.with_covariates(300), covariates="climate", method="full", **NAMED)
fit_case("groups_found", lambda: suspended(twins(400)), "series(parallel(a, c), parallel(b, d), e)", margins="weibull")
fit_case("groups_named", lambda: suspended(twins(300)), groups=[["a", "b"], ["c", "d"]], margins="weibull")
fit_case("exchangeable_14", lambda: suspended(lives(300, 14)), **NAMED)
fit_case("factor_found", lambda: suspended(clustered(600)), "parallel(a, b, c)", margins="weibull")
fit_case("factor_inspections", lambda: s.inspected(clustered(300)[:, 1:]), families="factor", margins="weibull")
fit_case("factor_full", lambda: s.withdrawn(clustered(300)[:, 2:]), families="factor", margins="weibull")
fit_case("elliptical_complete", lambda: suspended(two_factors(300), np.inf), families=["gaussian", "student"])
fit_case("elliptical_3", lambda: suspended(two_factors(300)[:, :3]), families="gaussian", margins="weibull")
fit_case("elliptical_4", lambda: suspended(two_factors(300)), families="gaussian", margins="weibull")
fit_case("elliptical_student", lambda: suspended(two_factors(150)[:, :3]), families="student", margins="weibull")
fit_case("elliptical_8", lambda: suspended(lives(200, 8)), BOTH, families="gaussian", margins="weibull")
fit_case("margins_misfit", lambda: s.with_first_margin(s.early_defects), families="clayton")
fit_case("usage_default", s.warranty, times=KM)


@case
def margins_flexible():
    quantiles = {
        "weibull_mixture": s.early_defects,
        "spline": s.early_defects,
        "lognormal_limited": lambda u: np.where(u < 0.6, stats.lognorm(0.5, scale=33).ppf(u / 0.6), np.inf),
        "weibull_threshold": stats.weibull_min(2.2, 40, 60).ppf,
        "gamma(shape=3)": stats.gamma(3, scale=30).ppf,
    }
    found = {}
    for name, quantile in quantiles.items():
        fit = cl.fit(s.with_first_margin(quantile), families="clayton", margins={"a": name, "b": "weibull"})
        found[name] = {"parameters": fit.parameters, **s.of_system(cl.SystemReliability(BOTH, fit), [50, 130])}
    return found


@case
def margin_alone():
    times = lives(200, 1)[:, 0]
    result = cl.fit_margin(np.minimum(times, 90), times <= 90, entry=np.minimum(times, 20) / 2)
    return {**members(result, "ranking", "warnings"), "text": repr(result)}


@case
def covariates():
    fit = cl.fit(s.with_covariates(500), covariates=["climate", "log(load)"])
    hot = cl.SystemReliability(BOTH, fit, {"climate": "hot", "load": 2.0})
    return {**of_fit(fit), "hot": s.of_system(hot), "forecast": cl.forecast(fit, 2, 20)}


@case
def usage_known_mean_and_covariate():
    sales = pd.read_csv(s.DATASETS / "warranty_sales.csv").assign(plant=["a", "b"] * 4000)
    fit = cl.fit(s.warranty(sales, usage="18000 km/year"), covariates="plant", **NAMED)
    return {**of_fit(fit, times=KM), "forecast": cl.forecast(fit, 3)}


@case
def usage_survey_bootstrap():
    rates = stats.lognorm(0.5, scale=16_000).ppf((np.arange(200) + 0.5) / 200)
    survey = pd.DataFrame({"Age (months)": 12, "Odometer (km)": rates.round()})
    fit = cl.fit(s.warranty(components=["pump"], usage=survey), margins="weibull")
    return {**of_fit(fit, times=KM), "bootstrap": s.of_bootstrap(fit, times=KM)}


@case
def usage_forecast():
    fit = cl.fit(s.warranty(), **NAMED)
    return {
        "months": cl.SystemReliability(None, fit).in_months().curve([12, 36, 60]),
        "own": cl.forecast(fit, 4),
        "longer": cl.forecast(fit, 3, "1 year", "48 months, 80000 km", sales=500),
    }


@case
def forecast_known_mileage():
    pair, five = cl.fit(suspended(lives(400))), cl.fit(suspended(twins(300)), margins="weibull")
    first = cl.fit(s.first_failures(lives(300)), tau=0.4, **NAMED)
    return {
        "pair": cl.forecast(pair, 3, 20, sales=[50, 0, 20]),
        "groups": cl.forecast(five, 2, 30),
        "first failures": cl.forecast(first, 2, 20),
    }


@case
def forecast_few_failures():
    fit = cl.fit(suspended(lives(100, 1), 20), margins="exponential")
    return cl.forecast(fit, 2, 50)


@case
def goodness_of_fit():
    fleets = {
        "complete": suspended(lives(200), np.inf),
        "censored": suspended(lives(200)),
        "inspected": s.inspected(lives(200)),
        "truncated": s.truncated(lives(200)),
        "three": suspended(lives(150, 3)),
    }
    found = {name: s.of_goodness(cl.fit(data, **NAMED), 19) for name, data in fleets.items()}
    found["covariates"] = s.of_goodness(cl.fit(s.with_covariates(200), covariates="climate", **NAMED), 19)
    return found


@case
def bootstrap():
    return {
        "ranks": s.of_bootstrap(cl.fit(suspended(lives(200)), families=["clayton", "frank"], margins="weibull")),
        "full": s.of_bootstrap(cl.fit(s.truncated(lives(200)), **NAMED)),
    }


@case
def select_copula():
    found = {}
    for name, u, families in [
        ("pair", s.clayton_uniforms(500), "all"),
        ("large", s.normal_uniforms(50_000, [[0.8], [0.7]]), None),
        ("five", s.clustered_uniforms(400), None),
    ]:
        result = cl.select_copula(cl.pseudo_observations(u), families)
        found[name] = {"ranking": result.ranking, "tau": result.copula.tau}
    return found


@case
def empirical():
    data, first = suspended(lives(1500)), s.first_failures(lives(40))
    return {
        "summary": data.summary,
        "ranks": np.asarray(cl.pseudo_observations(suspended(lives(20)))),
        "l_function": cl.l_function(data, [0.05, 0.2, 0.5]),
        "tail": members(cl.tail_coefficient(data), "estimate", "ci_low", "ci_high", "threshold", "warnings"),
        "copula_graphic": cl.copula_graphic(first, 0.4),
        "removal_gain": cl.removal_gain(cl.fit(first, margins="weibull"), [40, 80], [0.0, 0.5]),
    }


@case
def system_measures():
    fit = cl.fit(suspended(lives(120, 3)), margins="weibull")
    system = cl.SystemReliability("series(a, parallel(b, c))", fit)
    error = system.independence_error()
    return {
        "curve": system.curve().iloc[::20],
        "one side": [system.curve(TIMES, 0.9, "lower").to_dict("list"), fit.intervals(0.9, "upper").to_dict("list")],
        "hazard": system.hazard(TIMES),
        "importance": system.importance(60),
        "families": system.families(TIMES),
        "nonparametric": system.nonparametric().iloc[::10],
        "independence": {"table": error.table.iloc[::20], "verdict": error.verdict},
        "used": s.of_system(system.given_survival(30)),
        "what if": cl.compare({"better": system.scale_life("a", 1.5), "without": system.remove_mode("a")}, TIMES),
        "text": repr(system),
    }


def copulas_of_five():
    links = [cl.Clayton(4), cl.Clayton(3), cl.Gumbel(2), cl.Frank(3), cl.Gaussian(0.5)]
    return {
        "clayton": cl.Clayton(2, 5),
        "gumbel180": cl.Gumbel(2, 5, 180),
        "frank": cl.Frank(4, 5),
        "joe": cl.Joe(2, 5),
        "amh": cl.AliMikhailHaq(0.6, 5),
        "gaussian": cl.Gaussian(0.6, 5),
        "student": cl.StudentT(0.6, 4, 5),
        "matrix": cl.Gaussian(0.7 ** abs(np.subtract.outer(range(5), range(5)))),
        "factor": cl.FactorCopula(links, {(0, 1): cl.Clayton(1)}),
        "groups": {("a", "d"): cl.Clayton(2, rotation=90), ("b", "c", "e"): cl.Gumbel(2, 3)},
    }


@case
def system_models():
    margins = [cl.Weibull(2, 100), cl.Lognormal(4.5, 0.6), cl.Gamma(3, 40), cl.Loglogistic(3, 90), cl.Exponential(300)]
    found = {}
    for name, copula in copulas_of_five().items():
        model = cl.JointModel(dict(zip("abcde", margins, strict=True)), copula)
        system = cl.SystemReliability("bridge(a, b, c, d, e)", model)
        found[name] = {"cdf": system.cdf([0.01, 30, 150]), "sf": system.sf(600), "b10": system.b_life(10)}
    return found


@case
def simulate():
    margins, found = dict.fromkeys("abcde", cl.Weibull(2, 100)), {}
    for name, copula in copulas_of_five().items():
        table = cl.JointModel(margins, copula).simulate(4000, 1, censored=0.4).to_frame().select_dtypes(float)
        # The lives' coefficient of variation is under 0.5, so two means of 4,000 differ by 0.011 in standard error.
        found[name] = Sampled(table.mean(), 0.04)
    return found


@case
def structural():
    def ties(a=0.7, b=0.4):
        variables = {
            "load": stats.gumbel_r(90, 15),
            "s1": stats.norm(250, 20),
            "s2": cl.structural.Moments(250, 20, 0.3),
        }
        modes = {"first": lambda s1, load: a * s1 - load, "second": lambda s2, load: b * s2 - load / 2}
        return cl.structural.Problem(variables, modes, {("s1", "s2"): cl.Clayton(1)})

    form, sampling = ties().analyze("form"), ties().analyze("sampling")
    error = cl.structural.independence_error(cl.Clayton.from_pearson(0.8), [1e-4, 1e-3])
    return {
        "form": members(form, "pf", "beta", "modes", "design_points", "correlation", "sensitivity", "warnings"),
        "moments": members(ties().analyze("fourth_moment"), "pf", "modes"),
        # Sampling stops at a relative standard error of 0.005.
        "sampling": Sampled(sampling.pf, 3 * np.sqrt(2) * 0.005),
        "error": members(error, "pf", "pf_independent", "pf_error", "beta_error"),
        "threshold": cl.structural.independence_threshold(cl.Gaussian(0.8)),
        "design": cl.structural.design(ties, lambda a, b: a + b, {"a": (0.1, 2), "b": (0.1, 2)}, beta=3).table,
    }


@case
def plots():
    fit = cl.fit(suspended(lives(200)), margins="weibull")
    system = cl.SystemReliability(BOTH, fit)
    sources = {"curve": system, "unreliability": system, "observed": system, "families": system}
    sources |= {"scatter": fit, "probability": fit, "l_function": fit, "independence_error": system}
    return {name: s.drawn(getattr(cl.plot, name)(source)) for name, source in sources.items()}


def as_csv(data):
    data.to_frame().to_csv("records.csv", index=False)
    return "records.csv"


@case
def report_pair():
    return report(s.ENGINES, "--at", "30000,60000", replicates=19, terminal=True)


@case
def report_first_failures():
    return report(as_csv(s.first_failures(lives(300))), "--margins", "weibull", "--json")


@case
def report_covariates():
    return report(*s.CLIMATES, "--covariates", "Climate", "--given", "Climate=hot", *FLAGS, "--json")


@case
def report_clusters():
    systems = ["--system", "bridge(a, b, c, d, e)", "--system", "series(a, b)"]
    return report(as_csv(suspended(clustered(500))), *systems, "--margins", "weibull")


@case
def report_groups():
    fit = cl.fit(s.inspected(twins(300)), margins="weibull")
    return {"page": s.page_text(cl.write_report(fit, "series(parallel(a, b), c)", at=[40], replicates=0))}


@case
def report_usage():
    return report(*s.WARRANTY, *FLAGS, "--json")


def three_ways(*arguments):
    return {
        "pipe": command(*arguments),
        "terminal": command(*arguments, terminal=True),
        "json": command(*arguments, "--json"),
    }


@case
def cli_fit():
    return {
        "pair": three_ways("fit", s.EYES, *FLAGS, "--goodness", 19),
        "covariates": command("fit", *s.CLIMATES, *FLAGS, "--covariates", "Climate", terminal=True),
        "subfleets": command("fit", *s.CLIMATES, *FLAGS, "--by", "Climate", "--json"),
        "groups": command("fit", as_csv(suspended(twins(200))), *FLAGS, "--groups", "a,b", "--groups", "c,d"),
    }


@case
def cli_curve():
    return {
        "records": three_ways("curve", s.EYES, *FLAGS, "--at", "12,48"),
        "families": command("compare", s.EYES, *FLAGS, "--each-family", "--at", 48),
        "model": command("curve", s.DATASETS / "crank_rod_model.json", "--at", 50_000, "--json"),
        "months": command("curve", *s.WARRANTY, *FLAGS, "--at", "24 months", terminal=True),
        "error": three_ways("independence-error", "--family", "clayton", "--pearson", 0.8, "--pf", "1e-4,1e-4"),
    }


@case
def cli_forecast():
    arguments = ["forecast", *s.WARRANTY, *FLAGS, "--periods", 3, "--extend", "48 months, 80000 km"]
    return {"terminal": Sampled(command(*arguments, terminal=True), 0.1), "json": command(*arguments, "--json")}
