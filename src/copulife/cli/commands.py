"""The commands and their own flags."""

from pathlib import Path
from typing import Annotated

import typer

from copulife.cli.options import Fitting, Reading, Running, listed, numbers
from copulife.cli.process import loading

Data = Annotated[
    str,
    typer.Argument(
        metavar="DATA", help="A CSV, TSV, workbook or Parquet file, or - for standard input.", show_default=False
    ),
]
Systems = Annotated[
    list[str] | None,
    typer.Option(
        "--system",
        metavar="EXPR",
        help="Such as 'series(pump, parallel(a, b))'; all in series by default. Several are compared.",
    ),
]
At = Annotated[
    list[str] | None, typer.Option("--at", metavar="T,T", help="Lives, such as 20000,50000 or 60000km; or '36 months'.")
]
Given = Annotated[
    list[str] | None,
    typer.Option("--given", metavar="COLUMN=VALUE", help="Conditions, such as celsius=180. Several are compared."),
]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON and nothing else.")]
Side = Annotated[str, typer.Option(metavar="NAME", help="both, or lower or upper for one-sided limits.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a plot, as .png, .svg or .pdf.")]
Table = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write the table, as .csv or .json.")
]


def read(
    data: Data,
    reading: Reading,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the reading as TOML, for --reading.")] = None,
    json: Json = False,
) -> None:
    """Show how a file is read: each column's role and why, and the first lives."""
    from copulife.cli.read import run

    run(data, reading, save, json)


def report(
    data: Data,
    fitting: Fitting,
    running: Running,
    reading: Reading,
    system: Systems = None,
    at: At = None,
    given: Given = None,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    replicates: Annotated[
        int, typer.Option(metavar="N", help="Size of the goodness-of-fit test; 0 leaves it out.")
    ] = 199,
    json: Json = False,
) -> None:
    """Write the reliability report as one HTML file."""
    with loading():
        from copulife.cli.invocation import Invocation
        from copulife.cli.report import run

    run(
        Invocation(data, reading, fitting, running, json, [output], given),
        system,
        listed(at, "--at"),
        output,
        replicates,
    )


def fit(
    data: Data,
    fitting: Fitting,
    running: Running,
    reading: Reading,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the model as JSON.")] = None,
    goodness: Annotated[
        int, typer.Option(metavar="N", help="Test every family's fit with this many replicates.", show_default=False)
    ] = 0,
    side: Side = "both",
    output: Table = None,
    json: Json = False,
) -> None:
    """Fit the margins and rank the copulas."""
    from copulife.cli.fit import run
    from copulife.cli.invocation import Invocation

    run(Invocation(data, reading, fitting, running, json, [save, output]), save, goodness, side, output)


def curve(
    data: Annotated[
        str, typer.Argument(metavar="DATA_OR_MODEL", help="Field records, or a model file.", show_default=False)
    ],
    fitting: Fitting,
    running: Running,
    reading: Reading,
    system: Systems = None,
    at: At = None,
    given: Given = None,
    age: Annotated[
        str | None,
        typer.Option(metavar="T", help="The remaining life of a unit of this age; --at counts from it."),
    ] = None,
    failed: Annotated[
        list[str] | None,
        typer.Option(metavar="PART=T", help="That unit's failures, as crank=10000, or none. Its other parts work."),
    ] = None,
    each_family: Annotated[
        bool, typer.Option("--each-family", help="Compare the families named, or else the plausible ones.")
    ] = False,
    side: Side = "both",
    output: Table = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """System reliability against mileage, with B-lives and the MTTF."""
    from copulife.assessment.commands.one_unit import OneUnit
    from copulife.cli.curve import run
    from copulife.cli.invocation import Invocation

    call = Invocation(data, reading, fitting, running, json, [output, plot], given)
    run(call, system, listed(at, "--at"), OneUnit.of(age, failed), each_family, side, output, plot)


def forecast(
    data: Data,
    fitting: Fitting,
    running: Running,
    reading: Reading,
    periods: Annotated[int, typer.Option(metavar="N", help="The number of periods.")] = 12,
    step: Annotated[
        str | None, typer.Option(metavar="T", help="A period: a month by default, or such as '3 months' or 300 hours.")
    ] = None,
    extend: Annotated[
        str | None,
        typer.Option(metavar="LIMITS", help="Other limits, such as '48 months, 80000 km', and what they add."),
    ] = None,
    sales: Annotated[
        str, typer.Option(metavar="N", help="Units that enter at the start of each period, or a number for each.")
    ] = "0",
    by_unit: Annotated[
        bool, typer.Option("--by-unit", help="List each unit's risk over all the periods, the most at risk first.")
    ] = False,
    output: Table = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """The claims that the fleet will make, and their cost, with prediction intervals."""
    from copulife.cli.forecast import ForecastFlags, run
    from copulife.cli.invocation import Invocation

    run(
        Invocation(data, reading, fitting, running, json, [output, plot]),
        ForecastFlags(periods, step, extend, sales, by_unit),
        output,
        plot,
    )


def backtest(
    data: Data,
    fitting: Fitting,
    running: Running,
    reading: Reading,
    periods: Annotated[int, typer.Option(metavar="N", help="The number of periods to go back.")] = 12,
    step: Annotated[
        str | None, typer.Option(metavar="T", help="A period: a month by default, or such as '3 months'.")
    ] = None,
    output: Table = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """The forecast as it would have been a year ago, beside the claims that came."""
    from copulife.cli.backtest import run
    from copulife.cli.invocation import Invocation

    run(Invocation(data, reading, fitting, running, json, [output, plot]), periods, step, output, plot)


def simulate(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.", show_default=False)],
    n: Annotated[int, typer.Option("-n", "--units", metavar="N", help="The number of units.")] = 1000,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Makes the fleet repeatable.")] = None,
    censor_at: Annotated[float | None, typer.Option(metavar="T", help="Suspend every unit at this age.")] = None,
    censored: Annotated[
        float | None, typer.Option(metavar="P", help="Stagger the units' ages so that this share is suspended.")
    ] = None,
    given: Given = None,
    first_failure: Annotated[
        bool, typer.Option("--first-failure", help="End each record at its first failure.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write .csv or .json here, not to standard output."),
    ] = None,
) -> None:
    """Draw a simulated fleet from a model file, as CSV."""
    from copulife.cli import models

    models.simulate(model, n, seed, output, given, censor_at=censor_at, censored=censored, first_failure=first_failure)


def independence_error(
    family: Annotated[
        str, typer.Option("--family", "--copula", metavar="NAME", help="The copula, such as gaussian or clayton180.")
    ] = "gaussian",
    pearson: Annotated[
        float | None,
        typer.Option("--pearson", "--rho", metavar="R", help="Its linear correlation under normal margins."),
    ] = None,
    tau: Annotated[float | None, typer.Option(metavar="T", help="Or its Kendall's tau.")] = None,
    theta: Annotated[float | None, typer.Option(metavar="X", help="Or its own parameter.")] = None,
    df: Annotated[float | None, typer.Option(metavar="X", help="Degrees of freedom, for Student t.")] = None,
    pf: Annotated[
        list[str] | None, typer.Option(metavar="P,P", help="Each mode's failure probability, or one for all.")
    ] = None,
    beta: Annotated[list[str] | None, typer.Option(metavar="B,B", help="Or each mode's reliability index.")] = None,
    modes: Annotated[
        int | None, typer.Option(metavar="N", help="The number of modes, where nothing else gives it; 2 by default.")
    ] = None,
    system: Annotated[
        str | None, typer.Option(metavar="EXPR", help="A structure over the modes; a series by default.")
    ] = None,
    target: Annotated[float, typer.Option(metavar="E", help="The error that can be accepted, as a fraction.")] = 0.10,
    ratio: Annotated[float | None, typer.Option(metavar="X", help="For the thresholds: p1 / p2.")] = None,
    sd_ratio: Annotated[float | None, typer.Option(metavar="R", help="Or r in beta2 = (beta1 + d) / r.")] = None,
    mean_diff: Annotated[float | None, typer.Option(metavar="D", help="And d in the same.")] = None,
    measure: Annotated[str, typer.Option(metavar="NAME", help="What the plot shows: pf or beta.")] = "pf",
    plot: Plot = None,
    json: Json = False,
) -> None:
    """The error of assuming independent failure modes, and where it may be ignored."""
    from copulife.cli import models

    strength = {"pearson": pearson, "tau": tau, "theta": theta}
    relation = {"ratio": ratio, "sd_ratio": sd_ratio, "mean_diff": mean_diff}
    chances = models.mode_probabilities(numbers(pf, "--pf"), numbers(beta, "--beta"), modes, system)
    models.independence_error(
        models.copula(family, strength, df, len(chances)), chances, system, target, relation, measure, plot, json
    )
