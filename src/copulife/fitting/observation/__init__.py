"""How lives became records. `observation_of` is the one place that asks which kind of observation records need."""

from copulife.data.records import Records
from copulife.fitting.observation.base import Observation
from copulife.fitting.observation.usage.observation import UnknownMileages

__all__ = ["Observation", "observation_of"]


def observation_of(records: Records) -> Observation:
    return UnknownMileages(records) if records.fits_usage else Observation(records)
