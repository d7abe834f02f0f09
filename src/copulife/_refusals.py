"""Every combination of features that the package refuses. `docs/limits.md` lists them, and each has a test.

An argument that is wrong by itself is checked where it is read, and too much work is refused in `_work_limits.py`.
"""

from typing import NamedTuple

from copulife._errors import DataError


class Refusal(NamedTuple):
    feature: str
    combined_with: str
    #: The cause and the remedy, with a {field} for each fact that `error` is given.
    message: str

    def error(self, **facts: object) -> DataError:
        return DataError(self.message.format(**facts))


_UNKNOWN_MILEAGE = "unknown mileages"
_FIRST_FAILURES = "records that end at a failure"
_NO_RANKS = "inspections or late entry"

# Reading.

LOG_UNDER_WARRANTY = Refusal(
    "A log of replacements",
    "`warranty` or `usage`",
    "A log is watched to the end of each unit's record, at a known life. For repairs within a warranty or at unknown "
    "mileages, leave out --layout, and give them as claims with their list of units (--fleet).",
)

NEGATIVE_VALUES_WITH_INTERVALS = Refusal(
    "Negative values",
    _NO_RANKS,
    "Values below 0 must be exact or suspended, without intervals or entry ages. Add a constant to all of them.",
)

# Fitting.

NEGATIVE_VALUES_AS_LIVES = Refusal(
    "Negative values",
    "covariates, shocks, or any margin but the normal",
    "{name} has values below 0, which are no lives. Only a normal margin without covariates or shocks describes them: "
    'give --margins normal (margins="normal" in Python), or add a constant that makes all positive.',
)
METHOD_WITH_UNKNOWN_MILEAGE = Refusal(
    'The methods "ranks" and "ifm"',
    _UNKNOWN_MILEAGE,
    '"{method}" needs each unit\'s mileage. The usage rate is fitted by "full": leave out --method.',
)
GROUPS_WITH_UNKNOWN_MILEAGE = Refusal(
    "Given groups",
    _UNKNOWN_MILEAGE,
    "One usage rate serves all of a unit's components, so they cannot be fitted in separate groups. Leave out "
    "--groups, or give each unit's odometer reading.",
)
COVARIATES_WITH_UNKNOWN_MILEAGE = Refusal(
    "Over 1,000 sets of covariate values",
    _UNKNOWN_MILEAGE,
    "The units of unknown mileage have {count:,} different sets of covariate values, and the usage rate can be fitted "
    "with at most {most}. Use fewer covariates, or give odometer readings.",
)
SOME_MODES_WITH_UNKNOWN_MILEAGE = Refusal(
    "A choice of components",
    "first failures at unknown mileages",
    "Where records end at the first failure and mileages are unknown, every mode is needed to fit the usage rate. "
    "Keep all modes, and name those of interest in the system.",
)
LIVES_WITH_UNKNOWN_MILEAGE = Refusal(
    "A table of lives, ranks, empirical tails, `fit_margin`, goodness of fit, the copula-graphic estimate",
    _UNKNOWN_MILEAGE,
    "{what} needs each unit's mileage, and for {count:,} units it is unknown. Only the fit allows for that, so give "
    "their odometer readings.",
)
MEAN_CUMULATIVE_WITH_UNKNOWN_MILEAGE = Refusal(
    "The mean cumulative function without a fit",
    _UNKNOWN_MILEAGE,
    "The mean number of failures needs the mileage to which each unit was watched, and for some it is unknown. Give "
    "the fit in place of the records, which takes those mileages as it expects them.",
)
RANKS_WITH_INTERVALS = Refusal(
    'The method "ranks", and pseudo-observations',
    _NO_RANKS,
    'Ranks are not defined for left- or interval-censored or left-truncated lives. Fit with method "ifm" or "full" '
    "instead.",
)
MATRIX_WITH_FIRST_FAILURES = Refusal(
    "A Gaussian or Student t on many modes",
    _FIRST_FAILURES,
    "First-failure records need the full likelihood, which is out of reach for a Gaussian or Student t on these modes. "
    "Assume a positive tau with an Archimedean family, such as --families gumbel180.",
)
TAU_WITH_INDEPENDENCE = Refusal(
    "An assumed tau",
    "independence as the only family",
    "Independence has a tau of 0, not {tau:g}. Name another family, or none.",
)
TAU_WITH_FACTOR = Refusal(
    "An assumed tau",
    "a factor copula",
    "One assumed tau does not fix a factor copula. Name another family, or give no tau.",
)
TAU_WITH_TWO_PARAMETERS = Refusal(
    "An assumed tau",
    "BB1",
    "One assumed tau does not fix the two parameters of {family}. Name another family, or give no tau.",
)
PAIR_FAMILY_WITH_MORE_COMPONENTS = Refusal(
    "BB1",
    "three or more components in one group",
    "{family} joins a pair, not {count} components. Put them in groups of two, or name another family.",
)

# Checks and estimates without a model.

GOODNESS_WITH_FIRST_FAILURES = Refusal(
    "Goodness of fit",
    _FIRST_FAILURES,
    "First-failure records do not identify a copula, so every copula fits them and none can be tested.",
)
GOODNESS_WITH_WITHDRAWAL = Refusal(
    "Goodness of fit",
    "units withdrawn after a failure",
    "A failure ends many of these records, and the test needs suspensions unrelated to the lives.",
)
TAILS_WITH_FIRST_FAILURES = Refusal(
    "Empirical tails",
    _FIRST_FAILURES,
    "First-failure records, in which a failure ends the watch on the other component, cannot show tail dependence. "
    "Use the fitted copula's coefficients.",
)
TAILS_WITH_INTERVALS = Refusal(
    "Empirical tails",
    _NO_RANKS,
    "Empirical tails need exact or suspended lives, seen from new. Use the fitted copula's tail coefficients.",
)
CONCORDANCE_WITH_FIRST_FAILURES = Refusal(
    "`concordance` and `empirical_copula`",
    _FIRST_FAILURES,
    "A failure ends many of these records, and a measure without a model needs suspensions unrelated to the lives. "
    "Use the fitted copula.",
)
CONCORDANCE_WITH_INTERVALS = Refusal(
    "`concordance` and `empirical_copula`",
    _NO_RANKS,
    "A measure without a model needs exact or suspended lives, seen from new. Use the fitted copula.",
)
EMPIRICAL_COPULA_WITH_UNEQUAL_ENDS = Refusal(
    "The empirical copula of three or more components",
    "parts watched over different ages",
    "Beyond a pair, the empirical copula needs all components of a unit to be watched to the same age. Take a pair "
    "with data.select([a, b]).",
)
CFG_WITH_SUSPENSIONS = Refusal(
    "The CFG estimator of a tail",
    "suspensions",
    'The CFG estimator needs complete lives. With suspensions use method="log" or "secant".',
)
COPULA_GRAPHIC_WITH_OTHER_RECORDS = Refusal(
    "The copula-graphic estimate",
    "anything but exact first failures",
    "The copula-graphic estimate needs first-failure records with exact times. Use fit for others.",
)
COPULA_GRAPHIC_WITH_COVARIATES = Refusal(
    "The copula-graphic estimate",
    "covariates",
    "The copula-graphic estimate takes no covariates. Use it on one level, from data.split.",
)
COPULA_GRAPHIC_WITH_MISSING_LIVES = Refusal(
    "The copula-graphic estimate",
    "missing lives",
    "The copula-graphic estimate needs every mode's status on every unit. Fill in the missing ones.",
)

# A system's curve.

OBSERVED_SYSTEM_WITH_FIRST_FAILURES = Refusal(
    "The observed curve of any system but all parts in series",
    _FIRST_FAILURES,
    "Records that end at a failure do not determine this system's lives, only those of all components in series. Use "
    "the fitted curve.",
)
OBSERVED_SYSTEM_WITH_UNEQUAL_ENDS = Refusal(
    "The observed curve of a redundant system",
    "parts watched over different ages",
    "The records do not determine this system's lives: outside a series system, every component of a unit must be "
    "watched from new to the same age. Use the fitted curve.",
)
OBSERVED_SYSTEM_IN_MONTHS = Refusal(
    "A system's observed curve",
    "`in_months`",
    "The records show the system against mileage. Ask it without in_months().",
)
OBSERVED_SYSTEM_CHANGED = Refusal(
    "A system's observed curve",
    "a changed part, or an age survived",
    "The records show the system as it is, from new. Ask the unchanged system.",
)
OBSERVED_SYSTEM_WITH_COVARIATES = Refusal(
    "A system's observed curve",
    "covariates",
    "The records mix conditions that were watched for different times, so their pooled curve is not the fleet's. "
    "Compare the probability plots by level, or fit one level with data.split.",
)
MONTHS_WITHOUT_USAGE = Refusal(
    "Months in service",
    "a model without a usage rate",
    "Months in service need the fleet's usage rate, and this model has none. Fit records with the dates of sale and "
    "of repair, and with --usage (usage= in Python) if the model is to be saved.",
)
MONTHS_WITH_RATE_COVARIATE = Refusal(
    "Months in service",
    "the usage rate as a covariate",
    "Months in service take life to be unrelated to the usage rate. Leave it out of the covariates.",
)
MONTHS_AFTER_SURVIVAL = Refusal(
    "Months in service",
    "a mileage survived",
    "The age survived is a mileage. Ask for in_months() first, and then for given_survival().",
)
FAILURES_AFTER_SURVIVAL = Refusal(
    "A unit's failures",
    "an earlier `given_survival`",
    "This system's times already count from an age. Give the unit's age and all its failures in one call of "
    "given_survival(), on the system from new.",
)

# The backtest.

BACKTEST_WITHOUT_DATES = Refusal(
    "The backtest",
    "records without dates",
    "A backtest must know which claims had been made by an earlier day, and these records {reason}. Give claims with "
    "their dates and the sales with --fleet, or a Nevada chart.",
)
BACKTEST_BY_MILEAGE = Refusal(
    "The backtest",
    "periods of mileage",
    "A backtest goes back by the calendar. Give --step (step= in Python) as a time, such as '3 months'.",
)
BACKTEST_WITH_SEVERAL_FITS = Refusal(
    "`backtest`",
    "`--by`, several `--tau`, or `--bootstrap`",
    "backtest checks one fit. Leave out --by and --bootstrap, and give at most one --tau.",
)

# Plots and the command line.

_SEVERAL_FITS = "`--by`, or several `--tau`"

L_FUNCTION_WITH_FIRST_FAILURES = Refusal(
    "The plot of a fit's L-function",
    _FIRST_FAILURES,
    "First-failure records do not identify a copula, so they have no L-function.",
)
SAVE_WITH_SEVERAL_FITS = Refusal(
    "`fit --save`", _SEVERAL_FITS, "--save writes one model. Leave out --by, and give at most one --tau."
)
PLOT_WITH_SEVERAL_FITS = Refusal(
    "`forecast --plot`", _SEVERAL_FITS, "--plot draws one forecast. Leave out --by, and give at most one --tau."
)
PLOT_WITH_UNITS = Refusal(
    "`forecast --plot`", "`--by-unit`", "--plot draws the fleet's claims by period. Leave out --by-unit, or --plot."
)
SALES_WITH_SUBFLEETS = Refusal(
    "`forecast --sales`",
    "`--by`",
    "--sales would be added to every subfleet. Leave out --by, or forecast one subfleet's file.",
)
EACH_FAMILY_WITH_GROUPS = Refusal(
    "`curve --each-family`", "`--groups`", "--each-family compares the families of one copula. Leave out --groups."
)
SIMULATE_WITH_SEVERAL_CONDITIONS = Refusal(
    "`simulate`", "several values in `--given`", "simulate draws one fleet. Give one value for each condition."
)
STRENGTH_WITH_TWO_PARAMETERS = Refusal(
    "`independence-error`",
    "a family that tau does not fix",
    "{family} has two parameters, which one strength does not fix. Name another --family, or use "
    "copulife.structural in Python.",
)
MODEL_FOR_RECORDS = Refusal(
    "`report`, `fit` and `forecast`",
    "a model file",
    "{source} is a model file, and this needs field records. Use curve or simulate on a model.",
)
RECORD_FLAG_WITH_MODEL = Refusal(
    "A flag for reading or fitting",
    "a model file",
    "--{flag} applies to field records, and {source} is a model. Leave it out.",
)
