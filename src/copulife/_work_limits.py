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
#: The page has plots and rows for every component, so a larger one takes minutes and cannot be read.
REPORT_COMPONENTS = Limit(100, "components in a report", "Choose some with --components, or use fit and curve.")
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
