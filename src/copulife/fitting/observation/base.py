"""The seam between a model of lives and the records that were made of them.

The model gives the log-likelihood l_r of each row r of some records, called the evaluated rows. An observation says
which rows those are, and how they combine into the terms of the fleet's likelihood:

    L_i = sum_r w_ir(a) exp(l_r)

The weights may depend on auxiliary parameters a, such as the usage rate's, which are fitted with the lives. The sum is
over what the records leave open, so the EM algorithm's identities apply: a term's score is the posterior mean of its
rows' scores (Fisher's identity), and the posterior weights give the records that the model expects.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from copulife._notices import Notice
from copulife._numerics import Array
from copulife.data.records import Kind, Records
from copulife.data.service import years_in
from copulife.data.shared_units import SharedUnits
from copulife.empirical.withdrawal import Withdrawal, find_withdrawal
from copulife.fitting.options import FitOptions
from copulife.model.plain import Auxiliary, PlainModel
from copulife.model.usage import Usage, usage_of_odometers

#: How fast units gather mileage under a model, or None if that does not matter.
Exposure = Callable[[PlainModel], Usage | None]


class Observation:
    """Direct observation: each row is evaluated as it stands, and is its own term. Other kinds override this."""

    #: If so, there is nothing to combine and no auxiliary parameter. Margins can then be fitted alone, ranks may
    #: exist, and a fleet like this one can be simulated.
    direct = True
    #: Whether a failure hides what another component would have done, though no unit is withdrawn.
    hides_lives = False

    def __init__(self, recorded: Records) -> None:
        self.recorded = recorded

    # What a plan needs.

    def checked(self, options: FitOptions) -> FitOptions:
        """The options as they apply to these records. Those that the observation rules out are refused."""
        return options

    def in_two_stages(self, options: FitOptions) -> bool:
        """Whether the lives are to be fitted to the `expected` records, instead of by the exact likelihood."""
        return False

    def of_components(self, names: Sequence[str]) -> Observation:
        part = self.recorded.select(names)
        return self if part is self.recorded else type(self)(part)

    def withdrawal(self, declared: bool | None) -> Withdrawal:
        """Whether failures end records."""
        return find_withdrawal(self.recorded, declared)

    @property
    def most_censored(self) -> int:
        """The censored lives in any one evaluated row. Survival to a late entry is a row with all of them."""
        if self.recorded.truncated:
            return len(self.recorded.components)
        kinds = self.recorded.kinds
        return int(((kinds != Kind.EXACT) & (kinds != Kind.UNKNOWN)).sum(axis=1).max())

    # The auxiliary parameters. A search moves them from a start, in coordinates that vary on a scale of about 1.

    @property
    def start(self) -> Auxiliary:
        return {}

    @property
    def bounds(self) -> Array:
        """Of a move, shape (2, coordinates)."""
        return np.empty((2, 0))

    def moved(self, start: Auxiliary, move: Array) -> Auxiliary:
        return start

    def to_free(self, start: Auxiliary) -> Array:
        """The Jacobian of the auxiliary parameters' free values by a move."""
        return np.empty((0, 0))

    @property
    def events(self) -> Mapping[str, int]:
        """The events on which an auxiliary part rests, where they are fewer than a component's failures."""
        return {}

    # The likelihood. `log_masses` are the l_r of the evaluated rows.

    @property
    def evaluated(self) -> Records:
        return self.recorded

    @property
    def weights(self) -> Array:
        """The units behind each term."""
        return self.recorded.counts

    @property
    def shared(self) -> SharedUnits | None:
        """Of the terms, where several come from one unit."""
        return self.recorded.shared

    def terms(self, log_masses: Array, auxiliary: Auxiliary) -> Array:
        """Each log L_i."""
        return log_masses

    def total(self, log_masses: Array, auxiliary: Auxiliary) -> float:
        return float(self.terms(log_masses, auxiliary) @ self.weights)

    def posterior_means(self, values: Array, log_masses: Array, auxiliary: Auxiliary) -> Array:
        """From shape (quantities, evaluated rows) to (quantities, terms)."""
        return values

    def expected_counts(self, auxiliary: Auxiliary, log_masses: Array | None = None) -> Array:
        """The whole units at each evaluated row that a model expects, or without `log_masses` a first guess at them."""
        return self.recorded.counts

    def posterior_counts(self, auxiliary: Auxiliary, log_masses: Array) -> Array | None:
        """The same units unrounded, which are the derivatives of `total` by the `log_masses`. A long list is fitted
        through them, so it cannot be where they are None."""
        return self.recorded.counts.astype(float) if self.direct else None

    def expected(self, auxiliary: Auxiliary, log_masses: Array | None = None) -> Records:
        """Those units as direct records. They give start values, each margin's own ranking and the plots."""
        return self.recorded if self.direct else self.evaluated.with_counts(self.expected_counts(auxiliary, log_masses))

    def seen(self, auxiliary: Auxiliary, log_masses: Array | None = None) -> Records:
        """The same, but with every failure as it was recorded, whatever its cause. They give a system's own curve."""
        return self.expected(auxiliary, log_masses)

    @property
    def pilot(self) -> Observation | None:
        """A thinned copy, if the fleet is so large that a search should start there."""
        return None

    # Beyond the fit.

    def resampled(self, rng: np.random.Generator) -> Records:
        """One replicate of the nonparametric bootstrap."""
        records = self.recorded
        return records.with_counts(rng.multinomial(len(records), records.counts / len(records)))

    def exposure(self, records: Records, by_calendar: bool) -> Exposure:
        """What the units of these records will be exposed to in a forecast. Their rates matter only where a period or
        a limit goes `by_calendar`."""
        usage = usage_of_odometers(records) if by_calendar else None
        return lambda model: usage

    def comparable(self, records: Records) -> Records:
        """These records of the fleet on a scale on which units can be compared without a model."""
        return records

    @property
    def compares_by_age(self) -> bool:
        """Whether that scale is the units' calendar age."""
        return years_in(self.recorded.unit) is not None

    # What to tell the user.

    #: A sentence for any finding on the `comparable` scale, with a space before it.
    comparison_caveat = ""
    #: What to add to the name of a nonparametric curve of the `expected` records.
    curve_caveat = ""
    #: The components that never failed alone, so that their own lives are tokens and need no notice.
    never_alone: tuple[str, ...] = ()
    #: How to have fewer components in one copula.
    smaller_copulas = "Smaller groups (--groups)"

    @property
    def effect_on_others(self) -> str:
        """How a component decides what is seen of the others, where it does."""
        return "decides whether a unit is seen at all" if self.recorded.truncated else "can end their record"

    def notices(self, model: PlainModel, expected: Records) -> list[Notice]:
        """What a fit of this observation rests on."""
        return []
