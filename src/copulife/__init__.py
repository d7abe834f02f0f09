"""System reliability from field failure records, with dependent component lives.

The names here, in `copulife.structural` and in `copulife.plot` are the public interface. Every other module is
private. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from copulife._errors import DataError
from copulife._version import __version__

_MODULES = {
    "copulas": "AliMikhailHaq BB1 Clayton Copula FactorCopula Frank Gaussian Gumbel Independence Joe StudentT",
    "copulas.convert": "from_copulae from_statsmodels to_copulae to_statsmodels",
    "data": "Lifetimes read_lifetimes",
    "margins": "Exponential Gamma Loglogistic Lognormal Normal Weibull",
    "model": "JointModel load_model",
    "systems": "Structure bridge k_of_n network parallel series",
    "analysis": "Fit fit fit_margin goodness_of_fit",
    "analysis.repairs": "mean_cumulative",
    "analysis.uniforms": "select_copula",
    "empirical.concordance": "concordance",
    "empirical.copula": "empirical_copula",
    "empirical.copula_graphic": "copula_graphic",
    "empirical.kaplan_meier": "pseudo_observations",
    "empirical.tails": "l_function tail_coefficient",
    "reliability": "SystemReliability compare removal_gain",
    "reliability.claims.backtest": "backtest",
    "reliability.claims.to_come": "forecast",
    "reporting.report": "write_report",
    "reporting.tables": "write_table",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = ["DataError", "__version__", *_HOMES]


def __getattr__(name: str) -> _Any:
    if name in ("plot", "structural"):
        return _import_module(f"copulife.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'copulife' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"copulife.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "plot", "structural"])
