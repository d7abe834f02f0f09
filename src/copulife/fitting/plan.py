"""The method and the likelihood that hold for a group's records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copulife import _refusals, _switches
from copulife.copulas import Gaussian, StudentT
from copulife.copulas.label import Label
from copulife.data.records import Kind, Records
from copulife.empirical.withdrawal import Withdrawal, find_withdrawal
from copulife.fitting.menu import Menu
from copulife.fitting.options import FitOptions
from copulife.fitting.specification import Method


@dataclass(frozen=True)
class Plan:
    """A bootstrap replicate follows its original's plan, so that both estimate the same thing."""

    method: Method
    withdrawal: Withdrawal
    #: Whether one component decides what is seen of another: its failure ends the record, or a unit enters only
    #: if all its components lived that long. Margins fitted alone are then biased, and so are pairs out of more.
    biased_alone: bool
    #: The tau that is imposed instead of fitted.
    tau: float | None
    menu: Menu
    #: Candidates that are estimated from their pairs. They are ranked on the full likelihood like the rest.
    pairwise: tuple[Label, ...] = ()
    #: Candidates whose only likelihood within reach does not hold.
    left_out: tuple[Label, ...] = ()


def _out_of_reach(records: Records, menu: Menu, positive: bool) -> tuple[Label, ...]:
    """The candidates whose full likelihood cannot be maximised in reasonable time."""
    dim, kinds = len(records.components), records.kinds
    all_censored = records.truncated or records.fits_usage
    censored = dim if all_censored else ((kinds != Kind.EXACT) & (kinds != Kind.UNKNOWN)).sum(axis=1).max()

    def too_many(label: Label) -> bool:
        if label.family == Gaussian.family and _switches.ONE_CORRELATION.exceeded(dim) and positive:
            # One positive correlation for all pairs is a factor copula.
            return False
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


def _check_usage(options: FitOptions) -> None:
    if options.method not in (None, Method.FULL):
        raise _refusals.METHOD_WITH_UNKNOWN_MILEAGE.error(method=options.method)


def plans_for(groups: Sequence[Records], options: FitOptions) -> list[Plan]:
    """The groups are of the same units. If those are clearly withdrawn for one, that settles a suspicion in another."""
    # Records that end at unknown mileages cannot be tested for withdrawal, and get the method that allows for it.
    found = [find_withdrawal(own, False if own.fits_usage else options.withdrawal) for own in groups]
    if any(own.share for own in found):
        found = [own._replace(share=own.share or own.suspected, suspected=0.0) for own in found]
    return [_plan(records, options, own) for records, own in zip(groups, found, strict=True)]


def _plan(records: Records, options: FitOptions, withdrawal: Withdrawal) -> Plan:
    """One usage rate serves all of a unit's components, so unknown mileages tie their likelihoods together too."""
    if records.fits_usage:
        _check_usage(options)
    biased, dim = withdrawal.dependent_censoring or records.truncated or records.fits_usage, len(records.components)
    method = Method.FULL if biased else Method.RANKS if records.has_ranks else Method.IFM
    if options.method and withdrawal.identified:
        method = options.method
    tau = options.tau if withdrawal.identified or options.tau is not None else 0.0
    menu = options.menu if tau is None else options.menu.at_tau(tau, dim, withdrawal.identified)
    if dim <= 2:
        return Plan(method, withdrawal, biased, tau, menu)
    beyond = _out_of_reach(records, menu, positive=tau is None or tau >= 0)
    if not biased:
        return Plan(method, withdrawal, biased, tau, menu, pairwise=beyond)
    if tau is None and not menu.named and _has_many_boxes(records):
        beyond = tuple(label for label in menu.labels if label.is_elliptical)
    if beyond and not withdrawal.identified:
        raise _refusals.MATRIX_WITH_FIRST_FAILURES.error()
    return Plan(method, withdrawal, biased, tau, menu, left_out=beyond)
