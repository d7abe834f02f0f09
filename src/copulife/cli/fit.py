"""The command that ranks the copulas."""

from functools import partial
from pathlib import Path
from typing import Any

import copulife as cl
from copulife import _work_limits
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife.analysis import Fit
from copulife.cli import output
from copulife.cli.invocation import Invocation, labelled
from copulife.cli.options import numbers
from copulife.copulas import registry
from copulife.model.entries import describe
from copulife.reporting import tables, terminal


def fit_document(fit: Fit, level: float, side: str) -> dict[str, Any]:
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


def _show_fit(label: str, fit: Fit, document: dict[str, Any], level: float) -> None:
    if label:
        output.say(f"\n== {label}: {len(fit.data):,} units ==")
    group = fit._groups[0]
    heading = (
        f"Copulas by {group.criterion_title}, method {fit.method}"
        if fit.identified
        else "Assumed copula, not a ranking"
    )
    output.show(fit.ranking, heading, readable=terminal.ranking(fit.ranking, group.criterion, group.criterion_title))
    output.say("\n".join([*document["dependence"], registry.CONVENTION]))
    if len(fit.data.components) > 2 and len(fit.pairs):
        output.show(fit.pairs, "Pairs", readable=terminal.pairs(fit.pairs))
    table = document["parameters"]
    output.say("\nMargins: " + ", ".join(f"{name} {margin.family}" for name, margin in fit.model.margins.items()))
    heading = f"Parameters ({table['method'].iloc[0]})"
    output.show(table.drop(columns="method"), heading, readable=terminal.parameters(table, fit.data.unit, level))
    if "effects" in document:
        effects = document["effects"]
        output.show(effects[["p_value", "meaning"]], "Effects", readable=terminal.effects(effects, fit.data.components))
        output.say("\n".join(document["explained"]))
    if len(fit.tests):
        output.show(fit.tests.drop(columns="method"), "Tests", readable=terminal.conclusions(fit.tests, "conclusion"))
    if "goodness_of_fit" in document:
        output.say(repr(document["goodness_of_fit"]))


def run(call: Invocation, save: Path | None, goodness: int, side: str, table: Path | None) -> None:
    Confidence(call.running.level, side)
    _work_limits.REPLICATES.check(goodness)
    if table:
        tables.table_format(table)
    if save and (call.fitting.by or len(numbers(call.fitting.tau, "--tau") or ()) > 1):
        raise DataError("--save writes one model. Leave out --by, and give at most one --tau.")
    fits, running = call.fits(), call.running
    documents = {label: fit_document(found, running.level, side) for label, found in fits.items()}
    ranking = labelled({label: found.ranking for label, found in fits.items()})
    output.write_files((save, next(iter(fits.values())).model.save), (table, partial(tables.write_table, ranking)))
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
            documents[label]["goodness_of_fit"] = vars(result) if call.json else result
        if not call.json:
            _show_fit(label, found, documents[label], running.level)
    output.warn(call.warnings())
    if call.json:
        several = {"units": len(call.data), "ranking": ranking, "warnings": call.warnings(), "fits": documents}
        output.show_json(documents.get("", several))
