"""The commands that work on field records."""

import itertools
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import copulife as cl
from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._files import write_atomically
from copulife._intervals import Confidence
from copulife._parallel import Workers
from copulife.analysis import Fit
from copulife.cli import output, terms
from copulife.cli.options import Fitting, Reading, Running, given, numbers
from copulife.copulas import registry
from copulife.copulas.label import Label
from copulife.data import Lifetimes
from copulife.data.service import years_in
from copulife.data.units import numbers_in_unit, parse_quantity
from copulife.model.entries import describe
from copulife.reliability import SystemReliability
from copulife.reliability.claims.scope import has_ages
from copulife.reliability.months import round_months, usage_of
from copulife.reporting import tables

_BY_MONTH = ["label", "time", "reliability", "unreliability", "ci_low", "ci_high", "extrapolated"]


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
class Job:
    source: str
    reading: Reading
    fitting: Fitting
    running: Running
    json: bool
    targets: Sequence[Path | None]
    given: Sequence[str] | None = None

    def __post_init__(self) -> None:
        output.check_targets(self.targets, [self.source, self.reading.fleet, self.reading.usage])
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
            raise DataError(
                f"{self.source} is a model file, and this needs field records. Use curve or simulate on a model."
            )
        options = given(self.reading)
        if "components" in options:
            options["components"] = _checks.names(options["components"], "--components")
        data = cl.read_lifetimes(self.source, **options)
        for line in data.reading:
            output.say(line, aside=self.json)
        output.show(
            data.summary, f"{len(data):,} units" + (f", lives in {data.unit}" if data.unit else ""), aside=self.json
        )
        return data

    def _options(self) -> dict[str, Any]:
        flags = self.fitting
        options: dict[str, Any] = {
            "families": flags.families,
            "method": flags.method,
            "withdrawal": flags.withdrawal,
            "criterion": flags.criterion or "aic",
        }
        if flags.margins:
            common, own = _margins(flags.margins)
            options["margins"] = dict.fromkeys(self.data.components, common or None) | own
        if flags.covariates:
            options["covariates"] = terms.covariates(
                flags.covariates, self.data.components, self.data._records.table.names
            )
        if flags.groups:
            options["groups"] = [_checks.names(group, "--groups") for text in flags.groups for group in text.split(";")]
        return options

    def fits(self, each_family: bool = False, whole: bool = False) -> dict[str, Fit]:
        """By label: every subfleet at every assumed tau. `whole` puts the whole fleet before the subfleets."""
        flags, options = self.fitting, self._options()
        parts = {f"{flags.by} {value}": part for value, part in self.data.split(flags.by).items()} if flags.by else {}
        parts = ({"whole fleet" if parts else "": self.data} if whole or not parts else {}) | parts
        taus: Sequence[float | None] = numbers(flags.tau, "--tau") or [None]
        tasks = [
            (_joined(name, f"tau {tau:g}" if len(taus) > 1 else ""), part, options | {"tau": tau})
            for name, part in parts.items()
            for tau in taus
        ]
        found = self._run(tasks, needed=len(taus) if whole and flags.by else 0)
        if each_family:
            tasks = [
                (_joined(label, family.title), part, chosen | {"families": [family.name]})
                for label, part, chosen in tasks
                if label in found
                for family in _compared_families(found[label])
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


def _compared_families(fit: Fit) -> list[Label]:
    if len(fit._groups) > 1:
        raise DataError("--each-family compares the families of one copula. Leave out --groups.")
    return fit._groups[0].compared_families()


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _engines(job: Job, sources: dict[str, Any], systems: list[str] | None) -> dict[str, SystemReliability]:
    chosen: Sequence[str | None] = systems or [None]
    found = {}
    for (label, source), conditions, system in itertools.product(sources.items(), job.conditions, chosen):
        engine = SystemReliability(system, source, conditions)
        varied = _joined(label, str(engine._life.conditions) if len(job.conditions) > 1 else "")
        found[_joined(varied, str(engine.structure) if len(chosen) > 1 or not varied else "")] = engine
    return found


def labelled(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if len(found) == 1:
        return next(iter(found.values()))
    flat = {label: table.reset_index(drop=table.index.name is None) for label, table in found.items()}
    return pd.concat(flat, names=["label", None]).reset_index(level="label").reset_index(drop=True)


def _fit_document(fit: Fit, level: float, side: str) -> dict[str, Any]:
    parameters = fit.intervals(level, side)
    return {
        "units": len(fit.data),
        "components": fit.data.summary.to_dict("index"),
        "margins": describe(fit.model)["margins"],
        "ranking": fit.ranking,
        "warnings": fit.warnings,
        "identified": fit.identified,
        "method": fit.method,
        "dependence": [group.in_words() for group in fit._groups],
        "parameters": parameters,
        "tests": fit.tests,
        "pairs": fit.pairs,
        **({"effects": fit._effects(parameters), "explained": fit._explained} if fit.model._covariates else {}),
    }


def _show_fit(label: str, fit: Fit, document: dict[str, Any]) -> None:
    if label:
        output.say(f"\n== {label}: {len(fit.data):,} units ==")
    heading = (
        f"Copulas by {fit._groups[0].criterion_title}, method {fit.method}"
        if fit.identified
        else "Assumed copula, not a ranking"
    )
    output.show(fit.ranking, heading)
    output.say("\n".join([*document["dependence"], registry.CONVENTION]))
    if len(fit.data.components) > 2 and len(fit.pairs):
        output.show(fit.pairs, "Pairs")
    table = document["parameters"]
    output.say("\nMargins: " + ", ".join(f"{name} {margin.family}" for name, margin in fit.model.margins.items()))
    output.show(table.drop(columns="method"), f"Parameters ({table['method'].iloc[0]})")
    if "effects" in document:
        output.show(document["effects"][["p_value", "meaning"]], "Effects")
        output.say("\n".join(document["explained"]))
    if len(fit.tests):
        output.show(fit.tests.drop(columns="method"), "Tests")
    if "goodness_of_fit" in document:
        output.say(repr(document["goodness_of_fit"]))


def fit(job: Job, save: Path | None, goodness: int, side: str, table: Path | None) -> None:
    Confidence(job.running.level, side)
    _work_limits.REPLICATES.check(goodness)
    if table:
        tables.table_format(table)
    if save and (job.fitting.by or len(numbers(job.fitting.tau, "--tau") or ()) > 1):
        raise DataError("--save writes one model. Leave out --by, and give at most one --tau.")
    fits, running = job.fits(), job.running
    documents = {label: _fit_document(found, running.level, side) for label, found in fits.items()}
    if save:
        next(iter(fits.values())).model.save(save)
    ranking = labelled({label: found.ranking for label, found in fits.items()})
    if table:
        tables.write_table(ranking, table)
    for label, found in fits.items():
        if goodness:
            result = cl.goodness_of_fit(
                found,
                running.seed,
                replicates=goodness,
                n_jobs=running.jobs,
                scheduler=running.scheduler,
                progress=True,
            )
            documents[label]["goodness_of_fit"] = vars(result) if job.json else result
        if not job.json:
            _show_fit(label, found, documents[label])
    output.warn(job.warnings())
    if job.json:
        several = {"units": len(job.data), "ranking": ranking, "warnings": job.warnings(), "fits": documents}
        output.show_json(documents.get("", several))


def _sources(job: Job, each_family: bool) -> dict[str, Any]:
    if not job.is_model:
        return job.fits(each_family)
    if extra := [*given(job.reading), *given(job.fitting), *["each_family"] * each_family]:
        raise DataError(
            f"--{extra[0].replace('_', '-')} applies to field records, and {job.source} is a model. Leave it out."
        )
    return {"": cl.load_model(job.source)}


def _asks_for_months(times: list[str], unit: str | None) -> bool:
    """Whether the times are ages in calendar time, where the lives are mileages."""
    asked = [years_in(parse_quantity(text, "--at").unit) for text in times]
    return bool(asked) and all(asked) and not years_in(unit)


def _unit_asked(times: list[str], data: Lifetimes) -> str | None:
    return "months" if _asks_for_months(times, data.unit) and has_ages(data._records) else data.unit


def _beside_mileage(engines: dict[str, SystemReliability], level: float, side: str) -> pd.DataFrame | None:
    """The curve against months, where the usage rate was fitted and the curve asked for is against mileage."""
    if not all(engine.model._usage and not engine._life.usage for engine in engines.values()):
        return None
    monthly = {label: engine.in_months() for label, engine in engines.items()}
    ages = round_months(max(engine._life.horizon for engine in monthly.values()))
    return labelled({label: engine.curve(ages, level, side) for label, engine in monthly.items()})


def curve(
    job: Job,
    systems: list[str] | None,
    given_times: list[str],
    each_family: bool,
    side: str,
    table: Path | None,
    plot: Path | None,
) -> None:
    _work_limits.TIMES.check(len(given_times))
    if table:
        tables.table_format(table)
    if plot:
        from copulife.reporting.plots import curves, style

        style.picture_format(plot)
    if not job.is_model:
        # A wrong unit is refused before the fit, which may be long.
        numbers_in_unit(given_times, _unit_asked(given_times, job.data), "--at")
    level, engines = job.running.level, _engines(job, _sources(job, each_family), systems)
    label, first = next(iter(engines.items()))
    if _asks_for_months(given_times, first._unit) and usage_of(
        first.model, None if job.is_model else job.data._records
    ):
        engines = {name: engine.in_months() for name, engine in engines.items()}
        first = engines[label]
    at = numbers_in_unit(given_times, first._unit, "--at") or None
    job.note({label: engine.warnings for label, engine in engines.items()})
    rows = first.curve(at, level, side) if len(engines) == 1 else cl.compare(engines, at, level, side)
    lives = labelled({label: engine.lives(level=level, side=side) for label, engine in engines.items()})
    dependent = {label: engine for label, engine in engines.items() if engine.model._dependent}
    verdicts = {label: engine.independence_error().verdict for label, engine in dependent.items()}
    months = _beside_mileage(engines, level, side)
    if table:
        tables.write_table(rows, table)
    if plot:
        end = rows["time"][np.isfinite(rows["time"])].max()
        times, ax = np.linspace(0, end, 81) if end > 0 else None, style.new_axes((6.4, 4.6))
        style.save(
            curves.curve(first, times, level=level, ax=ax)
            if len(engines) == 1
            else curves.compare(engines, times, level=level, ax=ax),
            plot,
        )
    output.warn(job.warnings())
    if job.json:
        found = {"curve": rows, "lives": lives, **({} if months is None else {"months": months})}
        output.show_json({**found, "independence": verdicts, **rows.attrs, "warnings": job.warnings()})
        return
    subject = f" of {_joined(label, str(first._life.conditions))}" if len(engines) == 1 else ""
    subject += " against months in service" if first._life.usage else ""
    hidden = ["unreliability_low", "unreliability_high"] + ["bound_low", "bound_high"] * (len(engines) > 1)
    output.show(
        rows.drop(columns=hidden, errors="ignore"),
        f"Reliability{subject} ({rows.attrs['method']})",
    )
    output.show(lives.drop(columns="method").dropna(axis=1, how="all"), "Lives")
    if months is not None:
        output.show(months.filter(_BY_MONTH), "Against months in service")
    output.say()
    if len(engines) == 1:
        for members, copula in first.model._groups:
            output.say(
                f"{', '.join(members)}: {registry.title(copula.family, copula.rotation)}; {registry.in_words(copula)}."
            )
    for name, verdict in verdicts.items():
        output.say(verdict if len(engines) == 1 else f"{name}: {verdict}")


def report(job: Job, systems: list[str] | None, given_times: list[str], path: Path, replicates: int) -> None:
    from copulife.reporting.report import assess, render

    _work_limits.REPLICATES.check(_checks.whole(replicates, "--replicates", 19 if replicates else 0))
    _work_limits.TIMES.check(len(given_times))
    job.workers.check()
    _work_limits.REPORT_COMPONENTS.check(len(job.data.components))
    unit = _unit_asked(given_times, job.data)
    asked = numbers_in_unit(given_times, unit, "--at") or None
    at, months = (asked, None) if unit == job.data.unit else (None, asked)
    fits = job.fits(whole=True)
    engines, first = _engines(job, fits, systems), next(iter(fits.values()))
    engine, command = next(iter(engines.values())), shlex.join(["copulife", *sys.argv[1:]])
    others = engines if len(engines) > 1 else None
    # The first fit's own warnings open the page; the rest belong to the comparison.
    found = assess(first, engine, at, job.running.level, job.running.seed, replicates, job.workers, months)
    page = render(found, others, command, job.warnings(without=first.warnings))
    write_atomically(path, page.html)
    warnings = page.warnings + page.failures
    output.warn(warnings)
    if job.json:
        output.show_json(
            {
                "report": str(path),
                **_fit_document(first, job.running.level, "both"),
                "curve": (engine.in_months() if months else engine).curve(months or at, job.running.level),
                **found.warranty_tables(),
                "warnings": warnings,
            }
        )
    else:
        output.say(f"\nWrote {path}")
