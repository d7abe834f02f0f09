"""How much work one call may ask for. More is refused before any of it starts, since it is most likely a slip."""

from typing import NamedTuple

from copulife._errors import DataError


class Limit(NamedTuple):
    most: int
    what: str
    remedy: str

    def check(self, count: int) -> int:
        if count > self.most:
            raise DataError(f"The limit is {self.most:,} {self.what}, and this has {count:,}. {self.remedy}")
        return count


#: Each is a whole fit. This many take hours, and fix a p-value or a limit far more finely than any data do.
REPLICATES = Limit(1_000_000, "replicates", "A few thousand are enough for an interval or a p-value.")
#: They are held in memory several times over, which at this size takes gigabytes.
SIMULATED_LIVES = Limit(
    50_000_000, "simulated lives (units times components)", "Simulate fewer units, or several fleets with other seeds."
)
#: Each is a printed row with its own interval, and no plot or page resolves more.
TIMES = Limit(2_000, "values of --at", "Give fewer, or call SystemReliability.curve from Python.")
#: The page then has rows for every component and pair, so a larger one takes minutes and cannot be read.
REPORT_COMPONENTS = Limit(
    100,
    "components in a report where over a tenth of the lives failed",
    "Choose some with --components, or use fit and curve.",
)
#: As many as records may have, so that every fitted model opens. A copula's matrix grows with the square.
MODEL_COMPONENTS = Limit(2_000, "components in a model file", "Split the model into subsystems.")
#: Each is a row of the likelihood, and every set whose members have all failed doubles a unit's.
EXPLANATIONS = Limit(
    2_000_000,
    "further ways in which failures at one age can have come about",
    'Choose fewer components with --components, or give --simultaneous chance (simultaneous="chance" in Python).',
)
#: Each is a step of every simulated path. A part that fails so often within a forecast is no longer being repaired.
FORECAST_REPEATS = Limit(20_000, "failures of one part on one unit in a forecast", "Forecast fewer or shorter periods.")
#: Each pair takes a pass over the units, and nobody reads so many rows.
CONCORDANCE_PAIRS = Limit(20_000, "pairs of components in concordance", "Choose some with data.select.")
#: A margin's Hessian grows with the square, and the rest of a fit faster still.
COEFFICIENTS = Limit(
    100, "coefficients of covariates for one component", "Choose fewer columns, or merge the levels of a category."
)
#: Each adds a pass over the cohorts, and twenty thousand simulated counts. This many take minutes.
LONG_FORECAST = Limit(
    12_000,
    "periods after the 60th times components in a forecast",
    "Make the periods longer with --step (step= in Python).",
)
#: Each takes about a hundred bytes while the table is made.
FORECAST_BY_UNIT = Limit(
    30_000_000,
    "rows (units times components) in a forecast by unit",
    "Choose the parts of interest with --components, or their subsystems with --component-column.",
)
#: A part with covariates is evaluated on every row, and each such life takes a few hundred bytes during the fit.
LIVES_WITH_COVARIATES = Limit(
    20_000_000,
    "lives with covariates in a long list (kinds of unit times such parts)",
    "Give covariates to the leading parts alone, as in --covariates pump=climate.",
)

# A model file.

_SAVE_AGAIN = "No fit writes so many. Shorten it, or save the model again."
#: Reading takes about ten times its size in memory.
MODEL_BYTES = Limit(2**30, "bytes in a model file", "Save it with fewer bootstrap replicates.")
#: For any list or object that has no limit of its own. It leaves room for an entry or two for each component.
MODEL_ENTRIES = Limit(5_000, "entries", _SAVE_AGAIN)
#: By key. A spline's basis and a covariance grow with the square of their entries, and every curve is computed for each
#: rival and for each of the fleet's weights. Each shock is one more block in every system.
MODEL_LISTS = {
    "knots": Limit(200, "knots", _SAVE_AGAIN),
    "weights": Limit(2_000, "kinds of unit in a fleet", _SAVE_AGAIN),
    "rivals": Limit(200, "rivals", _SAVE_AGAIN),
    "shocks": Limit(200, "shocks", _SAVE_AGAIN),
    "precautions": Limit(200, "precautions", _SAVE_AGAIN),
    "covariates": Limit(1_000, "covariates", _SAVE_AGAIN),
    "levels": Limit(1_000, "levels", _SAVE_AGAIN),
    "parameters": Limit(10_000, "parameters", _SAVE_AGAIN),
    "covariance": Limit(10_000, "parameters", _SAVE_AGAIN),
    "warnings": Limit(100_000, "warnings", _SAVE_AGAIN),
    "replicates": REPLICATES,
}
#: A curve holds so many probabilities for each of its times.
MODEL_FLEET = Limit(200_000, "kinds of unit times components", _SAVE_AGAIN)
