"""The fit of a fleet whose records are first recoded, as those with replacements are."""

import dataclasses
from collections.abc import Callable
from functools import partial

from copulife.data.records import Records
from copulife.fitting.observation import observation_of, recoding_of
from copulife.fitting.options import FitOptions
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.group import first_sample


def _as_direct(tau: float | None, records: Records) -> Records:
    observation = observation_of(records.merged())
    return first_sample(observation, tau).records


def select_recoded(
    records: Records, options: FitOptions, select: Callable[[Records, FitOptions], FleetSelection]
) -> FleetSelection:
    """`select` fits the lives."""
    recoding = recoding_of(records, partial(_as_direct, options.tau))
    if recoding is None:
        return select(records, options)
    return dataclasses.replace(select(recoding.evaluated, recoding.checked(options)), recoding=recoding)


def lives_to_fit(records: Records) -> Records:
    """Those that a fit's margins would describe, for whatever takes the lives as they stand."""
    recoding = recoding_of(records, Records.merged) if observation_of(records).direct else None
    return records if recoding is None else recoding.evaluated
