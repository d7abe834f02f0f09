"""The method and the likelihood that hold for a group's records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copulife import _refusals, _switches
from copulife.copulas import Gaussian, StudentT
from copulife.copulas.label import Label
from copulife.data.records import Kind, Records
from copulife.empirical.withdrawal import Withdrawal
from copulife.fitting.menu import Menu
from copulife.fitting.observation import Observation
from copulife.fitting.options import FitOptions
from copulife.fitting.specification import Method


@dataclass(frozen=True)
class Plan:
    """A bootstrap replicate follows its original's plan, so that both estimate the same thing."""

    method: Method
    withdrawal: Withdrawal
    #: Whether one component decides what is seen of another, as under dependent censoring, late entry or an indirect
    #: observation. Margins fitted alone are then biased, and so is a pair that is taken out of more components.
    needs_joint_fit: bool
    #: The tau that is imposed instead of fitted.
    tau: float | None
    menu: Menu
    #: Candidates that are estimated from their pairs. They are ranked on the full likelihood like the rest.
    pairwise: tuple[Label, ...] = ()
    #: Candidates that have no likelihood within reach that holds.
    left_out: tuple[Label, ...] = ()
    #: Candidates that are tried, or listed as left out, only if the pairs cluster in both tails.
    if_hinted: tuple[Label, ...] = ()


def _out_of_reach(observation: Observation, menu: Menu, positive: bool) -> tuple[Label, ...]:
    """The candidates whose full likelihood cannot be maximised in reasonable time."""
    records, censored = observation.recorded, observation.most_censored
    dim = len(records.components)

    def too_many(label: Label) -> bool:
        # Class test: the cost of the quadrature is the family's own.
        if label.family == Gaussian.family and _switches.ONE_CORRELATION.exceeded(dim) and positive:
            # One positive correlation for all pairs is a factor copula.
            return False
        # Class test: as above.
        slow = label.family == StudentT.family and _switches.STUDENT_BY_PAIRS.exceeded(records.rows)
        return _switches.MANY_COMPONENTS.exceeded(dim) or _switches.MANY_CENSORED.exceeded(
            censored + 1 if slow else censored
        )

    return tuple(label for label in menu.labels if label.is_elliptical and censored and too_many(label))


def _has_many_boxes(records: Records) -> bool:
    """Each interval doubles the trivariate integrals of a row that has three censored lives."""
    three = np.count_nonzero(~records.exact & ~records.missing, axis=1) >= 3
    intervals = np.count_nonzero(records.kinds[three] == Kind.INTERVAL, axis=1)
    return _switches.MATRIX_LEFT_OUT.exceeded(np.sum(2.0**intervals - 1))


def plans_for(groups: Sequence[Observation], options: FitOptions) -> list[Plan]:
    """The groups are of the same units. If those are clearly withdrawn for one, that settles a suspicion in another."""
    found = [observation.withdrawal(options.withdrawal) for observation in groups]
    if any(own.share for own in found):
        found = [own._replace(share=own.share or own.suspected, suspected=0.0) for own in found]
    return [_plan(observation, options, own) for observation, own in zip(groups, found, strict=True)]


def _method(records: Records, options: FitOptions, withdrawal: Withdrawal, needs_joint_fit: bool) -> Method:
    if options.method and withdrawal.identified:
        return options.method
    if needs_joint_fit:
        return Method.FULL
    return Method.RANKS if records.has_ranks else Method.IFM


def _plan(observation: Observation, options: FitOptions, withdrawal: Withdrawal) -> Plan:
    records, dim = observation.recorded, len(observation.recorded.components)
    joint = withdrawal.dependent_censoring or records.truncated or not observation.direct
    method = _method(records, options, withdrawal, joint)
    tau = options.tau if withdrawal.identified or options.tau is not None else 0.0
    menu = options.menu if tau is None else options.menu.at_tau(tau, dim, withdrawal.identified)
    if dim <= 2:
        return Plan(method, withdrawal, joint, tau, menu)
    beyond = _out_of_reach(observation, menu, positive=tau is None or tau >= 0)
    if_hinted = menu.optional if joint or _switches.STUDENT_IF_HINTED.exceeded(dim) else ()
    if not joint:
        too_many = _switches.STUDENT_LEFT_OUT.exceeded(dim)
        left_out = tuple(label for label in beyond if too_many and label in menu.optional)
        return Plan(method, withdrawal, joint, tau, menu, beyond, left_out, if_hinted)
    if tau is None and not menu.named and _has_many_boxes(records):
        beyond = tuple(label for label in menu.labels if label.is_elliptical)
    if beyond and not withdrawal.identified:
        raise _refusals.MATRIX_WITH_FIRST_FAILURES.error()
    return Plan(method, withdrawal, joint, tau, menu, left_out=beyond, if_hinted=if_hinted)
