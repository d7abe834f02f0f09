"""The sets of components that fail at once: by a shock, or as a precaution."""

from dataclasses import dataclass

from copulife.assessment.findings import Findings, IntervalEstimate
from copulife.assessment.request import ReportRequest
from copulife.fitting.observation.simultaneous.notices import beta_factor
from copulife.model.plain import PlainModel


@dataclass(frozen=True)
class SetAtOnce:
    members: tuple[str, ...]
    #: The units on which just these components failed at one age.
    units: int
    #: The share of their recorded failures that were not their own.
    beta: float
    parameters: dict[str, IntervalEstimate]


@dataclass(frozen=True, eq=False)
class AtOnceFindings(Findings):
    level: float
    #: "shock" or "precaution".
    reading: str
    #: The commonest first.
    sets: list[SetAtOnce]


def shocks_in_words(model: PlainModel) -> list[str]:
    """A sentence to stand before any on the copulas, if the model has shocks."""
    if not model._shocks:
        return []
    sets = [" and ".join(shock.members) for shock in model._shocks.values()]
    who = sets[0] if len(sets) == 1 else f"{len(sets)} sets of parts"
    return [f"A common cause can take {who} at once. The copula is that of the other failures."]


def gather(request: ReportRequest) -> AtOnceFindings | None:
    fleet, causes = request.fit._fleet, list(request.fit.model._causes.values())
    if not causes or fleet.options.ties is None:
        return None
    sets = [
        SetAtOnce(
            cause.members,
            fleet.options.ties.sets[cause.members],
            beta_factor(cause.members, fleet.recorded, fleet.records),
            {
                key: IntervalEstimate.of(request.parameters, f"{cause.name}.{key}")
                for key in cause._parameter_names
                if key in ("shape", "scale", "share")
            },
        )
        for cause in causes
    ]
    return AtOnceFindings(request.level, causes[0].kind, sorted(sets, key=lambda own: -own.units))
