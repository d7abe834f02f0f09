"""The observation of parts that are replaced. Its evaluated rows are the lives that the margins and copula describe."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np

from copulife import _switches
from copulife.data.records import Records
from copulife.data.shared_units import SharedUnits
from copulife.data.unit_table import UnitTable
from copulife.fitting.observation.recoding import Recoding
from copulife.fitting.observation.replacements.estimate import ReplacementFit
from copulife.fitting.observation.replacements.findings import ReplacementFindings
from copulife.fitting.observation.replacements.pooling import Pooling
from copulife.fitting.options import CHANCE, FitOptions
from copulife.model.plain import PlainModel


class ReplacedParts(Recoding):
    def __init__(self, recorded: Records, as_direct: Callable[[Records], Records]) -> None:
        """`as_direct` gives records as a plain model expects them, where they are not direct already."""
        super().__init__(recorded.replace(table=UnitTable()))
        self._originals, self._as_direct = recorded.replace(replacements=None), as_direct
        self.pooling = Pooling(self.recorded, self._direct_originals)

    def _direct_originals(self) -> Records:
        return self._as_direct(self._originals)

    @cached_property
    def _evaluated(self) -> tuple[Records, int]:
        """Also the units on which two lives began together."""
        rows, owners = self.pooling.stacked() if self.pooling.pools else (self._originals, None)
        together = np.flatnonzero(np.count_nonzero(~rows.missing, axis=1) > 1)
        units = self.recorded.counts[together if owners is None else np.unique(owners[together])].sum()
        if owners is not None:
            rows, places = rows.merged_with_places()
            rows = rows.replace(shared=SharedUnits.of(owners, places, self.recorded.counts))
        return rows, int(units)

    @property
    def evaluated(self) -> Records:
        return self._evaluated[0]

    @property
    def rival(self) -> tuple[Records, float] | None:
        """The originals alone. A difference that the test has missed would otherwise bias a band that looks narrow."""
        gap = self.pooling.gap_of_fitting_apart
        return None if gap is None else (self._originals, gap)

    def checked(self, options: FitOptions) -> FitOptions:
        """Lives of one unit share all that is peculiar to it, so a few units cannot show a dependence, however many
        lives they have. The components are then fitted as independent, and the band spans every dependence."""
        shown = _switches.DEPENDENCE_FROM_A_LOG.exceeded(self._evaluated[1])
        self.shows_dependence = shown or len(self.recorded.components) < 2 or options.tau is not None
        if self.shows_dependence:
            return options
        simultaneous = options.simultaneous or CHANCE
        return dataclasses.replace(options, tau=0.0, withdrawal=bool(options.withdrawal), simultaneous=simultaneous)

    def last_stage(self, model: PlainModel, expected: Records) -> ReplacementFindings:
        if self.recorded.fits_usage and not self.pooling.pools:
            # The fit has given better records than `as_direct` would, and at no cost.
            self.pooling.take_originals(expected)
        together = None if self.shows_dependence else self._evaluated[1]
        return ReplacementFindings(ReplacementFit(self.recorded, model), self.pooling, together)
