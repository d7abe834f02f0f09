"""The command that writes the report."""

import dataclasses
import shlex
import sys
from pathlib import Path

from copulife import _checks, _work_limits
from copulife._files import write_atomically
from copulife.assessment.commands.curve import unit_asked
from copulife.assessment.commands.fit import summarise_fit
from copulife.assessment.page import assess
from copulife.assessment.request import ReportRequest, check_components
from copulife.cli import output
from copulife.cli.invocation import Invocation, engines_of
from copulife.cli.process import loading
from copulife.data.units import numbers_in_unit


def run(call: Invocation, systems: list[str] | None, given_times: list[str], path: Path, replicates: int) -> None:
    _work_limits.REPLICATES.check(_checks.whole(replicates, "--replicates", 19 if replicates else 0))
    _work_limits.TIMES.check(len(given_times))
    call.workers.check()
    check_components(call.data)
    unit = unit_asked(given_times, call.data)
    asked = numbers_in_unit(given_times, unit, "--at") or None
    at, months = (asked, None) if unit == call.data.unit else (None, asked)
    fits = call.fits(whole=True)
    engines, first = engines_of(call, fits, systems), next(iter(fits.values()))
    engine, level = next(iter(engines.values())), call.running.level
    request = ReportRequest.checked(
        first,
        engine,
        at,
        months,
        level=level,
        seed=call.running.seed,
        replicates=replicates,
        workers=dataclasses.replace(call.workers, second_core=True),
        alternatives=engines if len(engines) > 1 else None,
        command=shlex.join(["copulife", *sys.argv[1:]]),
    )
    # Matplotlib is loaded only now, while a second core gets on with the test that the request has begun.
    with loading():
        from copulife.reporting.report import render

    found = assess(request, second_core=True)
    # The first fit's own warnings open the page; the rest belong to the comparison.
    page = render(found, call.warnings(without=first.warnings), second_core=True)
    write_atomically(path, page.html)
    warnings = page.warnings + page.failures
    output.warn(warnings)
    if call.json:
        output.show_json(
            {
                "report": str(path),
                **summarise_fit(first, level, "both").document(),
                "curve": (engine.in_months() if months else engine).curve(months or at, level),
                **found.tables,
                "warnings": warnings,
            }
        )
    else:
        output.say(f"\nWrote {path}")
