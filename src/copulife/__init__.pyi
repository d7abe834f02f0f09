# What __init__.py loads on first use, for editors and type checkers.
from copulife import plot as plot, structural as structural
from copulife._errors import DataError as DataError
from copulife._version import __version__ as __version__
from copulife.analysis import Fit as Fit, fit as fit, fit_margin as fit_margin, goodness_of_fit as goodness_of_fit
from copulife.analysis.repairs import mean_cumulative as mean_cumulative
from copulife.analysis.uniforms import select_copula as select_copula
from copulife.copulas import (
    BB1 as BB1,
    AliMikhailHaq as AliMikhailHaq,
    Clayton as Clayton,
    Copula as Copula,
    FactorCopula as FactorCopula,
    Frank as Frank,
    Gaussian as Gaussian,
    Gumbel as Gumbel,
    Independence as Independence,
    Joe as Joe,
    StudentT as StudentT,
)
from copulife.copulas.convert import (
    from_copulae as from_copulae,
    from_statsmodels as from_statsmodels,
    to_copulae as to_copulae,
    to_statsmodels as to_statsmodels,
)
from copulife.data import Lifetimes as Lifetimes, read_lifetimes as read_lifetimes
from copulife.empirical.concordance import concordance as concordance
from copulife.empirical.copula import empirical_copula as empirical_copula
from copulife.empirical.copula_graphic import copula_graphic as copula_graphic
from copulife.empirical.kaplan_meier import pseudo_observations as pseudo_observations
from copulife.empirical.tails import l_function as l_function, tail_coefficient as tail_coefficient
from copulife.margins import (
    Exponential as Exponential,
    Gamma as Gamma,
    Loglogistic as Loglogistic,
    Lognormal as Lognormal,
    Normal as Normal,
    Weibull as Weibull,
)
from copulife.model import JointModel as JointModel, load_model as load_model
from copulife.reliability import (
    SystemReliability as SystemReliability,
    compare as compare,
    removal_gain as removal_gain,
)
from copulife.reliability.claims.backtest import backtest as backtest
from copulife.reliability.claims.to_come import forecast as forecast
from copulife.reporting.report import write_report as write_report
from copulife.reporting.tables import write_table as write_table
from copulife.systems import (
    Structure as Structure,
    bridge as bridge,
    k_of_n as k_of_n,
    network as network,
    parallel as parallel,
    series as series,
)
