"""Records that no model can be fitted to, refused with their cause."""

import itertools

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife.data._checks import flag_with
from copulife.data.covariates import Covariate, Law
from copulife.data.records import Kind, Lives, Records

#: With an eigenvalue of the terms' correlations below this, standard errors are a thousand times those of
#: uncorrelated terms.
_COLLINEAR = 1e-6
#: The rows of a quick first look, and an eigenvalue there that leaves no doubt about the rest.
_FIRST_LOOK, _FAR_FROM_COLLINEAR = 5000, 0.01


def check_some_failed(records: Records) -> None:
    names = [name for name, failures in zip(records.components, records.failures, strict=True) if not failures]
    if not names:
        return
    others = [name for name in records.components if name not in names]
    remedy = (
        f"Analyse the others with {flag_with('components', ','.join(others))} (data.select({others!r}) in Python)."
        if others
        else "Check that the status codes were read the right way round."
    )
    raise DataError(f"{', '.join(names)} never failed, so no life distribution can be estimated. {remedy}")


def check_fittable(records: Records, joined: bool = True, kits: bool = False) -> None:
    """`joined` says that a copula is to be fitted, and `kits` that equal columns are."""
    check_some_failed(records)
    if len(records) < 3:
        raise DataError(
            f"A fit needs at least 3 units, and there {'is 1' if len(records) == 1 else 'are 2'}. Add more records."
        )
    for lives in records.each_alone():
        if (least := np.fmin.reduce(lives.lower)) == np.fmax.reduce(lives.upper):
            raise DataError(
                f"{lives.name} is constant: every life is {least:g}. "
                "Check that the column holds lives, or leave it out with --components."
            )
    if (
        joined
        and len(records.components) > 1
        and not (np.count_nonzero(records.kinds != Kind.UNKNOWN, axis=1) > 1).any()
    ):
        raise DataError(
            "No unit has a record for two components, so nothing shows their dependence. If a blank means that the "
            "component had not failed, give its age and a suspended status; or fit each alone with --components."
        )
    if not kits:
        _check_distinct(records)
    _check_all_covariates(records)


def _check_all_covariates(records: Records) -> None:
    """Where only some components fail the check, as rare parts do, the others can keep their covariates."""
    errors, sound = [], []
    for name in filter(records.covariates.__contains__, records.components):
        try:
            check_covariates(records.component(name))
            sound.append(name)
        except DataError as error:
            errors.append(error)
    if errors and sound and (asked := [c.text for c in records.covariates[sound[0]] if c.asked]):
        example = flag_with("covariates", f"{sound[0]}={','.join(asked)}")
        raise DataError(f"{errors[0]} Or give covariates only to the parts with failures enough, as in {example}.")
    if errors:
        raise errors[0]


def _check_distinct(records: Records) -> None:
    """Only components with equal tallies can be equal, which spares most comparisons."""
    each = records.each_component
    for (i, a), (j, b) in itertools.combinations(enumerate(each), 2):
        if (records.tally[i] == records.tally[j]).all() and all(
            np.array_equal(one, other, equal_nan=True) for one, other in ((a.lower, b.lower), (a.upper, b.upper))
        ):
            raise DataError(
                f"{a.name} and {b.name} are equal on every unit, so they are one column given twice or one "
                "failure recorded twice. Keep one of them with --components."
            )


def _check_covariate(covariate: Covariate, lives: Lives) -> None:
    """A constant term has no coefficient, and under separation the likelihood rises without end as it grows."""
    values = lives.by_unit[covariate.key]
    if values.min() == values.max():
        raise DataError(
            f"{covariate.column} is {covariate.in_words(values[0])} on every unit that has a life of {lives.name}, so "
            "it has no effect to estimate. Leave it out of the covariates."
        )
    failed = values.compress(lives.failed)
    if covariate.law is Law.CATEGORY:
        if unfailed := [level for k, level in enumerate(covariate.levels) if k not in failed]:
            raise DataError(
                f"{lives.name} never failed where {covariate.column} is {' or '.join(unfailed)}, so that level has no "
                "finite coefficient. Merge it with another level, or use the column as a number if it is one."
            )
    elif failed.min() == failed.max() and failed[0] in (values.min(), values.max()):
        raise DataError(
            f"{lives.name} failed only where {covariate.column} is {covariate.in_words(failed[0])}, so its effect has "
            f"no finite estimate. It takes failures at two values; or fit that one alone with "
            f"{flag_with('by', covariate.column)} (data.split in Python)."
        )


@quiet
def _spectrum(lives: Lives, stride: int = 1) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of the terms' correlations. A constant term gives an eigenvalue of 0."""
    design = np.vstack([covariate.design(lives.by_unit[covariate.key][::stride]) for covariate in lives.covariates])
    return np.linalg.eigh(np.nan_to_num(np.atleast_2d(np.corrcoef(design))))


def check_covariates(whole: Lives) -> None:
    if not whole.covariates:
        return
    lives = whole.take(np.flatnonzero(~whole.missing)) if whole.missing.any() else whole
    for covariate in lives.covariates:
        _check_covariate(covariate, lives)
    # Terms that are far from collinear on some of the rows are not collinear on all.
    if lives.rows > 2 * _FIRST_LOOK and _spectrum(lives, lives.rows // _FIRST_LOOK)[0][0] > _FAR_FROM_COLLINEAR:
        return
    values, axes = _spectrum(lives)
    if values[0] < _COLLINEAR:
        owners = [covariate.text for covariate in lives.covariates for _ in covariate.names]
        involved = dict.fromkeys(text for text, part in zip(owners, axes[:, 0], strict=True) if abs(part) > 1e-3)
        raise DataError(
            f"The covariates {' and '.join(involved)} are collinear: one follows from the rest, so their effects on "
            f"{lives.name} cannot be told apart. Leave one out."
        )
