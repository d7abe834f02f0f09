"""The methods used, and how to make the same report again."""

from dataclasses import dataclass

from copulife._intervals import Confidence
from copulife._version import __version__
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest

_METHODS = {
    "ranks": "The copula is fitted to Kaplan-Meier ranks, and each margin by censored maximum likelihood (ranks).",
    "ifm": "Each margin is fitted by censored maximum likelihood, and then the copula given those margins (ifm).",
    "full": "The margins and the copula are fitted together by censored maximum likelihood (full).",
}


@dataclass(frozen=True, eq=False)
class MethodFindings(Findings):
    sentences: list[str]
    #: The command line, or else the calls in Python.
    reproduction: str


def _python_call(request: ReportRequest) -> str:
    options = (
        f"at={request.times.tolist()}, level={request.level}, seed={request.seed}, replicates={request.replicates}"
    )
    if given := request.engine._life.conditions.given:
        conditions = {covariate.column: covariate.in_words(value) for covariate, value in given.items()}
        options += f", conditions={conditions}"
    system = None if request.is_whole_list else str(request.engine.structure)
    return (
        f"# data: the lifetimes, read as described above\nfit = {request.fit._as_call()}\n"
        f"copulife.write_report(fit, {system!r}, 'report.html', {options})"
    )


def gather(request: ReportRequest) -> MethodFindings:
    sentences = [
        *dict.fromkeys(_METHODS[group.method] for group in request.fit._groups),
        f"Intervals: {request.engine._method(Confidence(request.level))}.",
        f"copulife {__version__}, seed {request.seed}.",
    ]
    return MethodFindings(sentences, request.command or _python_call(request))
