"""The system's curves against mileage, and its B-lives."""

from copulife.assessment.sections.curves import CurveFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import curves, errors

_WITH_A_LONG_LEGEND = (5.0, 4.8)


def lay_out(found: CurveFindings) -> Section:
    unit = found.unit
    section = Section(f"Reliability against {'mileage' if unit in ('km', 'miles') else 'age'}")
    caption = "Reliability. The band is pointwise. Weakest link is the system under perfect dependence."
    section.figure(caption, curves.draw_model, found.reliability)
    caption = "Probability of failure, on logarithmic axes to show the early failures."
    section.figure(caption, curves.draw_model, found.unreliability)
    if found.rivals:
        whole, early = found.rivals
        caption = "Rival copulas and margins, with their weights. The band above includes them."
        section.figure(caption, curves.draw_rivals, whole, size=_WITH_A_LONG_LEGEND)
        section.figure("The same rivals in the early failures.", curves.draw_rivals, early, size=_WITH_A_LONG_LEGEND)
    with section.guarded("The curve from the records alone"):
        caption = f"The system's own record. {found.observed_basis.result()}"
        section.figure(caption, curves.draw_observed, found.observed)
    if found.independence_error:
        section.figure("The error of assuming independence.", errors.draw_by_time, found.independence_error)
    with section.guarded("The table of lives"):
        rows: list[list[Cell]] = [
            [(str(row.Index), phrases.mark(row)), *phrases.life(row)] for row in found.lives.result().itertuples()
        ]
        note = "B1, B10 and B50 are the ages by which 1, 10 and 50 % have failed. MTTF is the mean time to failure."
        headings = ["Life", f"Estimate ({unit})" if unit else "Estimate", f"{100 * found.level:g} % interval"]
        section.table(headings, rows, note)
    if found.sampling_error is not None:
        section.text(
            f"This copula is integrated by quasi-Monte Carlo, with a standard error of "
            f"{100 * found.sampling_error:.1g} % of the probability of failure.",
            "note",
        )
    return section
