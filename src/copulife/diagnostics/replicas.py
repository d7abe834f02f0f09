"""Simulated fleets that are observed as the real one was: with its censoring, ties, inspections and gaps."""

from collections.abc import Sequence

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.data.records import Kind, Records
from copulife.empirical.kaplan_meier import KaplanMeier, ranks_of
from copulife.margins import Margin


class _Ends:
    """When the record of a life ended: known for a suspension, and for a failure drawn from the Kaplan-Meier
    estimate of the suspension ages beyond it."""

    def __init__(self, known: Array, beyond: Array) -> None:
        self.known, self.open = known, np.isnan(known) & ~np.isnan(beyond)
        seen = ~np.isnan(known) | self.open
        # A failure at the age of a suspension came first, so its record may end at that very age.
        ages = np.where(self.open, np.nextafter(beyond, 0), known)[seen]
        estimate = KaplanMeier(ages, ~self.open[seen], np.ones(len(ages)))
        self.ages, self.hazards = np.append(estimate.times, np.inf), -estimate.log_survival
        self.passed = self.hazards[estimate.reached[self.open[seen]]]

    def draw(self, exponentials: Array) -> Array:
        ends = self.known.copy()
        ends[self.open] = self.ages[np.searchsorted(self.hazards[1:], self.passed + exponentials[self.open])]
        return ends


class FleetSimulator:
    """`records` have a row per unit. With `margins` lives are drawn from them; without, they are drawn as ranks."""

    def __init__(self, records: Records, copula: Copula, margins: Sequence[Margin]) -> None:
        self.records, self.copula, self.margins = records, copula, margins
        self.complete = records.complete and not margins
        self.estimates = [] if margins else [column.estimate for column in ranks_of(records)]
        # A record is taken to last a time that is unrelated to the age at entry.
        self.entry = np.zeros_like(records.lower) if records.entry is None else records.entry
        since_entry = records.replace(lower=records.lower - self.entry, upper=records.upper - self.entry)
        failures, common = since_entry.failure_ages, since_entry.common_ends()
        if common is None:
            self.ends = list(map(_Ends, since_entry.suspension_ages.T, failures.T))
        else:
            self.ends = [_Ends(common, np.fmax.reduce(failures, axis=1))] * len(records.components)

    def draw(self, rng: np.random.Generator) -> Records:
        records, n = self.records, self.records.rows
        lower, upper = np.empty_like(records.lower), np.empty_like(records.upper)
        lives = self._lives(self.margins, rng) if self.margins else self.copula.sample(n, rng)
        exponentials = rng.standard_exponential(n)
        for j, life in enumerate(lives.T):
            if self.complete:
                # The same values in a new order have exactly the data's ties (Kojadinovic 2017).
                lower[np.argsort(life), j] = np.sort(records.lower[:, j])
                upper[:, j] = lower[:, j]
            else:
                observe = self._inspected if self.margins else self._ranked
                lower[:, j], upper[:, j] = observe(j, life, self.entry[:, j] + self.ends[j].draw(exponentials), rng)
        missing = records.kinds == Kind.UNKNOWN
        lower[missing] = upper[missing] = np.nan
        return records.replace(lower=lower, upper=upper)

    def _ranked(self, j: int, u: Array, ends: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """On the scale of the Kaplan-Meier CDF. Lives that fall in the step of a tie become that tie."""
        estimate = self.estimates[j]
        levels = np.where(ends == np.inf, 1.0, estimate.cdf[np.searchsorted(estimate.times, ends, side="right")])
        step = np.searchsorted(estimate.cdf[1:], u)
        tied = np.append(estimate.deaths > 1, False)[step]
        u = np.where(tied, np.append(estimate.cdf[1:], 1.0)[step], u)
        return np.maximum(np.minimum(u, levels), 1e-300), np.where(u <= levels, u, np.inf)

    def _lives(self, margins: Sequence[Margin], rng: np.random.Generator) -> Array:
        lives, waiting = np.empty_like(self.records.lower), np.arange(self.records.rows)
        for _ in range(200):
            rows = np.repeat(waiting, max(1, len(lives) // len(waiting) // 4))
            draws = self.copula._sample(len(rows), rng)
            found = np.array([margin._quantile(u) for margin, u in zip(margins, draws, strict=True)]).T
            kept = (found > self.entry[rows]).all(axis=1)
            lives[rows[kept]] = found[kept]
            if not len(waiting := np.setdiff1d(waiting, rows[kept])):
                return lives
        raise DataError("The fitted model almost never lets some units survive to their entry age, so it fits badly.")

    def _inspected(self, j: int, life: Array, ends: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A unit's inspections are taken to repeat at the gap that found its failure, or another unit's."""
        lower, upper = self.records.lower[:, j], self.records.upper[:, j]
        failures = np.flatnonzero(upper < np.inf)
        own = np.where(upper < np.inf, np.arange(len(life)), rng.choice(failures, len(life)))
        gap = upper[own] - lower[own]
        with np.errstate(invalid="ignore", divide="ignore"):
            before = np.where(gap > 0, lower + gap * np.floor((life - lower) / gap), life)
        # A unit of a limited population that never fails is seen for as long as any was.
        ends = np.where(np.isinf(life) & np.isinf(ends), self.records.component(j).horizon, ends)
        failed = life <= ends
        return np.where(failed, np.maximum(before, 0.0), ends), np.where(failed, np.minimum(before + gap, ends), np.inf)
