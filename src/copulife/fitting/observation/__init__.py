"""How lives became records. This file is the one place that asks which kind of observation records need."""

from collections.abc import Callable

from copulife.data.records import Records
from copulife.fitting.observation.base import Observation
from copulife.fitting.observation.recoding import Recoding
from copulife.fitting.observation.replacements.observation import ReplacedParts
from copulife.fitting.observation.simultaneous.observation import SimultaneousFailures
from copulife.fitting.observation.simultaneous.starts import blank_causes
from copulife.fitting.observation.usage.observation import UnknownMileages
from copulife.fitting.options import FitOptions

__all__ = ["Observation", "Recoding", "observation_of", "recoding_of"]


def _of_mileages(records: Records) -> Observation:
    return UnknownMileages(records) if records.fits_usage else Observation(records)


def observation_of(records: Records, options: FitOptions | None = None) -> Observation:
    """Without `options` there is no layer for what a fit finds in the records, or is told about them."""
    if options and options.ties and blank_causes(records, options.ties, options.simultaneous):
        return SimultaneousFailures(records, options, _of_mileages)
    return _of_mileages(records)


def recoding_of(records: Records, as_direct: Callable[[Records], Records]) -> Recoding | None:
    """`as_direct` gives any records as a plain model expects them."""
    return None if records.replacements is None else ReplacedParts(records, as_direct)
