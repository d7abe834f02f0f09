"""The fit of a fleet with whatever components in it fail at once."""

import dataclasses

from copulife._errors import DataError
from copulife.data.records import Records
from copulife.data.signed import is_signed
from copulife.empirical.ties import find_ties
from copulife.fitting.options import CHANCE, FitOptions
from copulife.fitting.select.fleet import FleetSelection, select_fleet
from copulife.fitting.select.long_list import select_list


def select_with_ties(records: Records, options: FitOptions) -> FleetSelection:
    """A shock that nobody asked for must not stop a fit. If it cannot be fitted, a notice says that it is left out."""
    declared = options.simultaneous is not None
    # Values below 0 are no ages, so no common cause strikes at them.
    by_chance = options.simultaneous == CHANCE or is_signed(records.lower, records.upper).any()
    ties = None if by_chance else find_ties(records, declared)
    if as_list := select_list(records, dataclasses.replace(options, ties=ties)):
        return as_list
    try:
        return select_fleet(records, dataclasses.replace(options, ties=ties))
    except DataError:
        if declared or ties is None or not ties.sets:
            raise
    left_out = dataclasses.replace(ties, sets={}, left_out=ties.left_out + len(ties.sets))
    return select_fleet(records, dataclasses.replace(options, ties=left_out))
