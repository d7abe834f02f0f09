"""The commands that work on a model, without field records."""

import math
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import special

import copulife as cl
from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._parallel import fixed_seed
from copulife.assessment.commands.models import describe_copula, has_one_strength, parameter_names, with_all_columns
from copulife.cli import output, terms
from copulife.copulas import Copula, registry
from copulife.reporting import tables


def simulate(
    path: Path, n: int, seed: int | None, target: Path | None, given: list[str] | None, **censoring: Any
) -> None:
    output.check_targets([target], [path])
    if target:
        tables.table_format(target)
    seed = fixed_seed(seed)
    conditions, *others = terms.conditions(given)
    if others:
        raise _refusals.SIMULATE_WITH_SEVERAL_CONDITIONS.error()
    data = cl.load_model(path).simulate(n, seed, conditions=conditions, **censoring)
    table = with_all_columns(data)
    table.insert(0, "id", [f"simulated-{i}" for i in range(1, len(table) + 1)], allow_duplicates=True)
    if target:
        tables.write_table(table, target)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(tables.as_csv(table).encode())
    output.say(f"Simulated {n:,} units with seed {seed}.", aside=True)


def mode_probabilities(
    pf: list[float] | None, beta: list[float] | None, modes: int | None, system: str | None
) -> list[float]:
    """One per mode; NaN where none was given."""
    if pf and beta:
        raise DataError("Give either --pf or --beta, not both.")
    values = pf or (special.ndtr([-b for b in beta]).tolist() if beta else None)
    if values and not all(0 < p < 1 for p in values):
        raise DataError("Each mode's failure probability must lie strictly between 0 and 1.")
    values = values or [math.nan]
    if modes is None:
        modes = len(values) if len(values) > 1 else len(cl.Structure.parse(system).components) if system else 2
    if len(values) not in (1, _checks.whole(modes, "The number of modes", 2)):
        raise DataError(f"There are {modes} modes but {len(values)} values. Give one value for each, or one for all.")
    return values * (modes // len(values))


def copula(name: str, strength: dict[str, float | None], df: float | None, dim: int) -> Copula:
    family, rotation = registry.parse_name(name)
    cls: Any = registry.FAMILIES[family]
    chosen = [(key, value) for key, value in strength.items() if value is not None]
    if len(chosen) != 1 or not parameter_names(family):
        raise DataError("Give a dependent --family, and its strength by exactly one of --pearson, --tau and --theta.")
    if not has_one_strength(family):
        raise _refusals.STRENGTH_WITH_TWO_PARAMETERS.error(family=registry.title(family))
    if ("df" in parameter_names(family)) != (df is not None):
        raise DataError("--df goes with --family student, which needs it.")
    options = {key: value for key, value in (("dim", dim), ("rotation", rotation), ("df", df)) if value}
    return {"pearson": cls.from_pearson, "tau": cls.from_tau, "theta": cls}[chosen[0][0]](chosen[0][1], **options)


def independence_error(
    joined: Copula,
    pf: list[float],
    system: str | None,
    target: float,
    flags: dict[str, float | None],
    measure: str,
    plot: Path | None,
    json: bool,
) -> None:
    from copulife import structural

    output.check_targets([plot], [])
    if plot:
        from copulife.reporting.plots import errors, style

        style.picture_format(plot)
    _checks.choice(measure, "measure", ["pf", "beta"])
    relation: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    document: dict[str, Any] = {"copula": describe_copula(joined)}
    if not math.isnan(pf[0]):
        document |= vars(structural.independence_error(joined, pf, system))
        relation = relation or {"ratio": [pf[0] / p for p in pf[1:]]}
    limits = {
        key: structural.independence_threshold(joined, target, key, system=system, **relation) for key in ("pf", "beta")
    }
    if plot:
        style.save(
            errors.independence_error(joined, measure, target=target, system=system, ax=style.new_axes(), **relation),
            plot,
        )
    if json:
        output.show_json(document | {"target": target, "threshold": limits})
        return
    output.say(
        f"{registry.title(joined.family, joined.rotation)} with tau {joined.tau:.4g}: {registry.in_words(joined)}."
    )
    if "pf" in document:
        rows = [
            [key, document[key], document[f"{key}_independent"], 100 * document[f"{key}_error"]]
            for key in ("pf", "beta")
        ]
        output.show(pd.DataFrame(rows, columns=["measure", "true", "independent", "error %"]), "The system")
        safe = "overstates" if document["pf_independent"] > document["pf"] else "understates"
        output.say(
            f"Assuming independence {safe if document['pf_error'] > 1e-12 else 'keeps'} the failure probability.\n"
        )
    for key, name, where in (("pf", "Pf", "a system Pf below"), ("beta", "beta", "a system beta above")):
        limit = limits[key]
        when = f"{limit} stays" if isinstance(limit, str) else "stays"
        place = "" if isinstance(limit, str) else f" for {where} {f'{limit:.4g}' if limit else '1e-308, and far less'}"
        output.say(f"The error in {name} {when} under {100 * target:g} %{place}.")
