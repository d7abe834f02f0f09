"""The observation of components that are replaced at once. Its evaluated rows are the explanations of the records."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from copulife._notices import Notice
from copulife._numerics import Array, Recent
from copulife.copulas.label import INDEPENDENCE
from copulife.data.records import Records
from copulife.fitting.margins.family import MarginFamily, MarginMenu
from copulife.fitting.menu import Menu
from copulife.fitting.observation.base import Observation
from copulife.fitting.observation.layer import Layer
from copulife.fitting.observation.simultaneous import starts
from copulife.fitting.observation.simultaneous.notices import cause_notices
from copulife.fitting.options import PRECAUTION, FitOptions
from copulife.fitting.specification import Method
from copulife.margins import Weibull
from copulife.model.explanations import Explanations, explain
from copulife.model.plain import Auxiliary, PlainModel
from copulife.model.shocks import Cause

#: Multiples of the golden ratio fill the unit interval evenly, so that rounding by them errs by about one unit in all.
_GOLDEN = (5**0.5 - 1) / 2
#: A Hessian's stencil visits seven values of a cause.
_STENCIL = 7


class SimultaneousFailures(Layer):
    def __init__(self, recorded: Records, options: FitOptions, observe: Callable[[Records], Observation]) -> None:
        """`observe` gives the outer observation of some records."""
        assert options.ties is not None
        self.ties, self.declared = options.ties, options.simultaneous
        self.causes = starts.blank_causes(recorded, self.ties, options.simultaneous)
        completed, self.never_alone = starts.with_own_failures(recorded, self.causes)
        super().__init__(recorded, observe(completed))
        # A healthy part leaves the records because its twin failed.
        self.hides_lives = self.declared == PRECAUTION
        self._factors: Recent[Array] = Recent(len(self.causes) + _STENCIL)

    @cached_property
    def explanations(self) -> Explanations:
        return explain(self.outer.evaluated, self.causes, self.ties.resolution.at)

    @property
    def evaluated(self) -> Records:
        return self.explanations.records

    # What a plan needs.

    def checked(self, options: FitOptions) -> FitOptions:
        """A part that never fails alone has a token life of its own, which must not outgrow its shock's at any age. It
        takes the shock's shape, and shows no dependence."""
        options, margins = self.outer.checked(options), dict(options.margins)
        for name, shock in starts.shocks_of(self.never_alone, self.own_start).items():
            if not margins[name].named:
                margins[name] = MarginMenu((MarginFamily(Weibull, fixed=(("shape", shock._values[0]),)),), named=True)
        alone = len(self.recorded.components) - len(self.never_alone)
        undecided = alone < 2 and not options.menu.named and options.tau is None
        return dataclasses.replace(
            options, margins=margins, menu=Menu((INDEPENDENCE,), True) if undecided else options.menu
        )

    def in_two_stages(self, options: FitOptions) -> bool:
        """A shock censors the own lives independently, so once its failures are set aside every method holds."""
        if not self.outer.direct:
            return False
        jointly = options.method is Method.FULL or (options.method is None and self.hides_lives)
        return bool(options.groups) or not jointly

    @property
    def most_censored(self) -> int:
        members = {name for cause in self.causes for name in cause.members}
        return min(self.outer.most_censored + len(members), len(self.recorded.components))

    # The causes' parameters.

    @cached_property
    def _first_estimates(self) -> dict[str, starts.CauseStart]:
        counts = self.expected_counts(self.outer.start)
        return {cause.name: starts.estimate(cause, self.explanations, counts, self.recorded) for cause in self.causes}

    @property
    def own_start(self) -> Auxiliary:
        return {name: found.cause for name, found in self._first_estimates.items()}

    @cached_property
    def own_bases(self) -> Mapping[str, Array]:
        return {name: found.basis for name, found in self._first_estimates.items()}

    @property
    def events(self) -> Mapping[str, int]:
        return {name: found.events for name, found in self._first_estimates.items()}

    # The likelihood.

    def _log_factor(self, name: str, cause: Cause) -> Array:
        """Most points of a stencil leave a cause as it was."""
        return self._factors.get((name, cause._free.tobytes()), lambda: self.explanations.log_factor(name, cause))

    def _weighted(self, log_masses: Array, auxiliary: Auxiliary) -> Array:
        factors = (self._log_factor(cause.name, auxiliary[cause.name]) for cause in self.causes)
        return np.asarray(sum(factors, log_masses + self.explanations.log_chance))

    def outer_log_masses(self, log_masses: Array, auxiliary: Auxiliary) -> Array:
        return self.explanations.summed(self._weighted(log_masses, auxiliary))

    def outer_means(self, values: Array, log_masses: Array, auxiliary: Auxiliary) -> Array:
        posterior = self.explanations.posterior(self._weighted(log_masses, auxiliary))
        return np.add.reduceat(np.where(posterior > 0, values * posterior, 0.0), self.explanations.starts, axis=1)

    def own_counts(self, outer_counts: Array, auxiliary: Auxiliary, log_masses: Array | None) -> Array:
        """Each record's units are shared out by systematic sampling, from an offset of its own."""
        explanations = self.explanations
        first, owner = explanations.starts, explanations.owner
        weighted = (
            starts.guess(explanations, self.causes) if log_masses is None else self._weighted(log_masses, auxiliary)
        )
        shares = explanations.posterior(weighted)
        running = np.cumsum(shares)
        running -= (running - shares)[first][owner]
        running[np.append(first[1:], len(owner)) - 1] = 1.0
        in_doubt = np.maximum.reduceat(shares, first) < starts.CERTAIN
        offsets = np.where(in_doubt, (0.5 + _GOLDEN * np.cumsum(in_doubt)) % 1, 0.5)
        totals = np.floor(running * outer_counts[owner] + offsets[owner]).astype(np.int64)
        counts = np.diff(totals, prepend=0)
        counts[first] = totals[first]
        return counts

    @cached_property
    def pilot(self) -> Observation | None:
        if self.outer.pilot is None:
            return None
        _ = self.own_bases
        other = copy.copy(self)
        other.outer, other.pilot, other._factors = self.outer.pilot, None, Recent(self._factors.size)
        other.explanations = explain(other.outer.evaluated, self.causes, self.ties.resolution.at)
        return other

    # What to tell the user.

    @property
    def effect_on_others(self) -> str:
        return "can be replaced with them" if self.outer.direct else self.outer.effect_on_others

    def notices(self, model: PlainModel, expected: Records) -> list[Notice]:
        own = cause_notices(model, self.recorded, expected, self.ties, self.never_alone, self.declared is not None)
        return self.outer.notices(model, expected) + own
