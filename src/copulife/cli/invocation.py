"""What the commands on field records share: reading, fitting, and the warnings of several fits."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import copulife as cl
from copulife import _checks, _refusals, _work_limits
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._parallel import Workers
from copulife.analysis import Fit, names_the_normal
from copulife.assessment.commands.alternatives import compared_families, conditions_in_words, joined, other_columns
from copulife.cli import output, terms
from copulife.cli.options import Fitting, Reading, Running, numbers
from copulife.cli.read import inputs_of, options_of
from copulife.data import Lifetimes
from copulife.reliability import SystemReliability


def _fit_one(task: tuple[str, Lifetimes, dict[str, Any]]) -> Fit | str:
    try:
        return cl.fit(task[1], **task[2])
    except DataError as error:
        return str(error)


def _margins(texts: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Either families for all components, or entries such as pump=weibull(shape=2),lognormal."""
    common: list[str] = []
    own: dict[str, list[str]] = {}
    for text in texts:
        current = common
        for piece in _checks.split_names(text):
            # The component's name ends at the last equals sign that is not within brackets.
            if entry := re.fullmatch(r"(.*)=(?![^()]*\))(?!\s*[-+.\d])(.*)", piece):
                current, piece = own.setdefault(entry[1].strip(), []), entry[2]
            current.append(piece)
    return common, own


@dataclass
class Invocation:
    """One run of a command on field records: its flags, its data and the warnings of its fits."""

    source: str
    reading: Reading
    fitting: Fitting
    running: Running
    json: bool
    targets: Sequence[Path | None]
    given: Sequence[str] | None = None

    def __post_init__(self) -> None:
        output.check_targets(self.targets, inputs_of(self.source, self.reading))
        Confidence(self.running.level)
        self.conditions = terms.conditions(self.given)
        _checks.whole(self.running.seed, "--seed", 0)
        _work_limits.REPLICATES.check(self.fitting.bootstrap or 0)
        self.workers = Workers(self.running.jobs, self.running.scheduler, progress=True)
        #: Each warning, and the labels of the fits that it is about; none if it is about all.
        self._warnings: dict[str, list[str]] = {}

    def note(self, warnings: Mapping[str, Sequence[str]]) -> None:
        """Keep the warnings of several results, by their labels."""
        for text in dict.fromkeys(text for own in warnings.values() for text in own):
            labels = [label for label, own in warnings.items() if text in own]
            self._warnings[text] = labels if len(labels) < len(warnings) else []

    def warnings(self, without: Sequence[str] = ()) -> list[str]:
        kept = {text: labels for text, labels in self._warnings.items() if text not in without}
        return [f"{' and '.join(labels)}: {text}" if labels else text for text, labels in kept.items()]

    @property
    def is_model(self) -> bool:
        if self.source.lower().endswith(".json") or not os.path.isfile(self.source):
            return self.source.lower().endswith(".json")
        try:
            with open(self.source, "rb") as stream:
                return stream.read(200).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        except OSError:
            return False

    @cached_property
    def data(self) -> Lifetimes:
        if self.is_model:
            raise _refusals.MODEL_FOR_RECORDS.error(source=self.source)
        data = cl.read_lifetimes(self.source, **options_of(self.reading))
        for line in data.reading:
            output.say(line, aside=self.json)
        output.show(
            data.summary, f"{len(data):,} units" + (f", lives in {data.unit}" if data.unit else ""), aside=self.json
        )
        return data

    @property
    def several_fits(self) -> bool:
        """Whether the flags ask for subfleets, or for more than one assumed tau."""
        return bool(self.fitting.by) or len(numbers(self.fitting.tau, "--tau") or ()) > 1

    @property
    def names_normal_margins(self) -> bool:
        common, own = _margins(self.fitting.margins or [])
        return any(names_the_normal(listed) for listed in (common, *own.values()) if listed)

    def _options(self) -> dict[str, Any]:
        flags = self.fitting
        options: dict[str, Any] = {
            "families": flags.families,
            "method": flags.method,
            "withdrawal": flags.withdrawal,
            "simultaneous": flags.simultaneous,
            "batches": flags.batches is not False,
            "criterion": flags.criterion or "aic",
        }
        if flags.margins:
            common, own = _margins(flags.margins)
            options["margins"] = dict.fromkeys(self.data.components, common or None) | own
        if flags.covariates == ["none"] and "none" not in other_columns(self.data):
            options["covariates"] = []
        elif flags.covariates:
            options["covariates"] = terms.covariates(flags.covariates, self.data.components, other_columns(self.data))
        if flags.groups:
            options["groups"] = [_checks.names(group, "--groups") for text in flags.groups for group in text.split(";")]
        return options

    def options_of_one_fit(self) -> dict[str, Any]:
        """The arguments of `fit`, where the flags do not ask for `several_fits`."""
        taus = numbers(self.fitting.tau, "--tau")
        return self._options() | {"tau": taus[0] if taus else None}

    def fits(self, each_family: bool = False, whole: bool = False) -> dict[str, Fit]:
        """By label: every subfleet at every assumed tau. `whole` puts the whole fleet before the subfleets."""
        flags, options = self.fitting, self._options()
        parts = {f"{flags.by} {value}": part for value, part in self.data.split(flags.by).items()} if flags.by else {}
        parts = ({"whole fleet" if parts else "": self.data} if whole or not parts else {}) | parts
        taus: Sequence[float | None] = numbers(flags.tau, "--tau") or [None]
        tasks = [
            (joined(name, f"tau {tau:g}" if len(taus) > 1 else ""), part, options | {"tau": tau})
            for name, part in parts.items()
            for tau in taus
        ]
        found = self._run(tasks, needed=len(taus) if whole and flags.by else 0)
        if each_family:
            tasks = [
                (joined(label, title), part, chosen | own)
                for label, part, chosen in tasks
                if label in found
                for title, own in compared_families(found[label]).items()
            ]
            found = self._run(tasks)
        if flags.bootstrap is not None:
            work: dict[str, Any] = {"n_jobs": self.running.jobs, "scheduler": self.running.scheduler, "progress": True}
            found = {label: fit.bootstrap(flags.bootstrap, self.running.seed, **work) for label, fit in found.items()}
        self.note({label: fit.warnings for label, fit in found.items()})
        return found

    def _run(self, tasks: list[tuple[str, Lifetimes, dict[str, Any]]], needed: int = 0) -> dict[str, Fit]:
        """The first `needed` tasks may not fail; the others are left out if they do."""
        results = self.workers.map(_fit_one, tasks, "Fitting") if len(tasks) > 1 else [_fit_one(tasks[0])]
        found = {task[0]: result for task, result in zip(tasks, results, strict=True) if isinstance(result, Fit)}
        failed = [(task[0], result) for task, result in zip(tasks, results, strict=True) if isinstance(result, str)]
        if not found or any(isinstance(result, str) for result in results[:needed]):
            raise DataError(": ".join(filter(None, failed[0])))
        self.note({"": [f"{label} is left out. {reason}" for label, reason in failed]})
        return found


def engines_of(call: Invocation, sources: dict[str, Any], systems: list[str] | None) -> dict[str, SystemReliability]:
    chosen: Sequence[str | None] = systems or [None]
    found = {}
    for (label, source), conditions, system in itertools.product(sources.items(), call.conditions, chosen):
        engine = SystemReliability(system, source, conditions)
        varied = joined(label, conditions_in_words(engine) if len(call.conditions) > 1 else "")
        found[joined(varied, str(engine.structure) if len(chosen) > 1 or not varied else "")] = engine
    return found
