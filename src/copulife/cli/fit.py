"""The command that ranks the copulas."""

from functools import partial
from pathlib import Path
from typing import Any

import copulife as cl
from copulife import _refusals, _work_limits
from copulife._intervals import Confidence
from copulife.assessment.commands.alternatives import labelled
from copulife.assessment.commands.fit import FitSummary, summarise_fit
from copulife.cli import output
from copulife.cli.invocation import Invocation
from copulife.copulas import registry
from copulife.data.signed import negative_values
from copulife.reporting import tables, terminal


def _show_fit(label: str, fit: FitSummary, level: float) -> None:
    if label:
        output.say(f"\n== {label}: {fit.units:,} units ==")
    heading = (
        f"Copulas by {fit.criterion_title}, method {fit.method}" if fit.identified else "Assumed copula, not a ranking"
    )
    output.show(fit.ranking, heading, readable=terminal.ranking(fit.ranking, fit.criterion, fit.criterion_title))
    output.say("\n".join([*fit.dependence, registry.CONVENTION]))
    if len(fit.components) > 2 and len(fit.pairs):
        output.show(fit.pairs, "Pairs", readable=terminal.pairs(fit.pairs))
    table = fit.parameters
    output.say("\nMargins: " + ", ".join(f"{name} {family}" for name, family in fit.margin_families.items()))
    heading = f"Parameters ({table['method'].iloc[0]})"
    output.show(table.drop(columns="method"), heading, readable=terminal.parameters(table, fit.unit, level))
    if (effects := fit.effects) is not None:
        output.show(
            effects[["p_value", "meaning"]], "Effects", readable=terminal.effects(effects, list(fit.components))
        )
        output.say("\n".join(fit.explained))
    if len(fit.tests):
        output.show(fit.tests.drop(columns="method"), "Tests", readable=terminal.conclusions(fit.tests, "conclusion"))


def run(call: Invocation, save: Path | None, goodness: int, side: str, table: Path | None) -> None:
    Confidence(call.running.level, side)
    _work_limits.REPLICATES.check(goodness)
    if table:
        tables.table_format(table)
    if save and call.several_fits:
        raise _refusals.SAVE_WITH_SEVERAL_FITS.error()
    with negative_values(call.names_normal_margins):
        _ = call.data
    fits, running = call.fits(), call.running
    summaries = {label: summarise_fit(found, running.level, side) for label, found in fits.items()}
    documents = {label: summary.document() for label, summary in summaries.items()}
    ranking = labelled({label: summary.ranking for label, summary in summaries.items()})
    output.write_files((save, next(iter(fits.values())).model.save), (table, partial(tables.write_table, ranking)))
    work: dict[str, Any] = {"n_jobs": running.jobs, "scheduler": running.scheduler, "progress": True}
    for label, found in fits.items():
        if goodness:
            result = cl.goodness_of_fit(found, running.seed, replicates=goodness, **work)
            comparison = found.comparison(goodness, running.seed, **work)
            documents[label] |= {"goodness_of_fit": vars(result), "comparison": comparison}
        if not call.json:
            _show_fit(label, summaries[label], running.level)
            if goodness:
                output.show(comparison, "Goodness of fit of every family", readable=terminal.comparison(comparison))
                output.say(repr(result))
    output.warn(call.warnings())
    if call.json:
        several = {"units": len(call.data), "ranking": ranking, "warnings": call.warnings(), "fits": documents}
        output.show_json(documents.get("", several))
