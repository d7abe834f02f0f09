"""Everything that limits the conclusions of a fit."""

import dataclasses

from copulife._notices import Notice, Severity
from copulife.diagnostics import data_limits
from copulife.diagnostics.assumptions import assumption_notices
from copulife.diagnostics.dependence import apart_from_ties, selection_notices
from copulife.diagnostics.levels import level_notices
from copulife.diagnostics.long_list import list_notices
from copulife.diagnostics.margin_shape import left_alone_notices
from copulife.diagnostics.pairs import missed_tails, unequal_pairs
from copulife.diagnostics.record import MISFIT, misses_the_first_failures
from copulife.diagnostics.same_inspection import same_inspection_notices
from copulife.fitting.observation.simultaneous.notices import unfitted_notices
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.group import Selection
from copulife.fitting.select.long_list import ListSelection


def _of_group(group: Selection, named: bool) -> list[Notice]:
    found = assumption_notices(group) + selection_notices(group) + unequal_pairs(group) + missed_tails(group)
    if group.identified and len(group.components) > 1:
        found += data_limits.corner_notices(group.records)
    if not named:
        return found
    names = ", ".join(group.components)
    return [dataclasses.replace(notice, text=f"{names}: {notice.text}", component=names) for notice in found]


def fleet_notices(fleet: FleetSelection) -> list[Notice]:
    if isinstance(fleet, ListSelection):
        return list_notices(fleet)
    found = []
    if fleet.records.first_failure and len(fleet.selections) > 1:
        text = "These are first-failure records, which cannot show that the groups are independent."
        found.append(Notice("groups-not-identified", Severity.CRITICAL, text))
    if fleet.identified and misses_the_first_failures(fleet.seen, fleet.model):
        found.append(MISFIT)
    found += fleet.observation.notices(fleet.model, fleet.records) + unfitted_notices(fleet.options)
    found += same_inspection_notices(fleet)
    found += fleet.last_stage.notices if fleet.last_stage else []
    tokens = set(fleet.observation.never_alone)
    for group in fleet.groups:
        if not fleet.shows_dependence or (tokens and len(set(group.components) - tokens) < 2):
            continue
        found += apart_from_ties(_of_group(group, len(fleet.groups) > 1), fleet.model)
    found += [notice for selection in fleet.selections for notice in level_notices(selection)]
    for name, ranking in fleet.margin_rankings.items():
        if name not in tokens:
            found += data_limits.margin_notices(ranking, fleet.margin_families[name])
    return found + left_alone_notices(fleet) + data_limits.tie_notices(fleet.records)
