"""The command that writes the report."""

import shlex
import sys
from pathlib import Path

from copulife import _checks, _work_limits
from copulife._files import write_atomically
from copulife.cli import output
from copulife.cli.fit import fit_document
from copulife.cli.invocation import Invocation, engines_of, unit_asked
from copulife.data.units import numbers_in_unit


def run(call: Invocation, systems: list[str] | None, given_times: list[str], path: Path, replicates: int) -> None:
    from copulife.reporting.report import assess, render

    _work_limits.REPLICATES.check(_checks.whole(replicates, "--replicates", 19 if replicates else 0))
    _work_limits.TIMES.check(len(given_times))
    call.workers.check()
    _work_limits.REPORT_COMPONENTS.check(len(call.data.components))
    unit = unit_asked(given_times, call.data)
    asked = numbers_in_unit(given_times, unit, "--at") or None
    at, months = (asked, None) if unit == call.data.unit else (None, asked)
    fits = call.fits(whole=True)
    engines, first = engines_of(call, fits, systems), next(iter(fits.values()))
    engine, command = next(iter(engines.values())), shlex.join(["copulife", *sys.argv[1:]])
    others = engines if len(engines) > 1 else None
    # The first fit's own warnings open the page; the rest belong to the comparison.
    found = assess(first, engine, at, call.running.level, call.running.seed, replicates, call.workers, months)
    page = render(found, others, command, call.warnings(without=first.warnings))
    write_atomically(path, page.html)
    warnings = page.warnings + page.failures
    output.warn(warnings)
    if call.json:
        output.show_json(
            {
                "report": str(path),
                **fit_document(first, call.running.level, "both"),
                "curve": (engine.in_months() if months else engine).curve(months or at, call.running.level),
                **found.warranty_tables(),
                "warnings": warnings,
            }
        )
    else:
        output.say(f"\nWrote {path}")
