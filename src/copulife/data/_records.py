"""Layouts with one life per row: long, first failure, and a single component."""

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data import _words as words
from copulife.data._checks import MODES_LEFT_OUT, Floats, Ints, Mask, flag, listing, plural, quote
from copulife.data._headings import Heading
from copulife.data._labels import choose, id_candidates, read_ids, read_names, refuse_blanks, refuse_repeats
from copulife.data._lives import Fleet, Lives, Spec, all_failed, describe, narrow, read_lives
from copulife.data._numbers import Axis, read_counts
from copulife.data._options import COMPONENT_ROLES
from copulife.data._status import code, looks_like_status
from copulife.data._table import Table
from copulife.data._words import clean
from copulife.data.unit_table import Extras

UNKNOWN_MODE = "unknown"
_NONE = frozenset({"none"})
# Single letters name modes, and a suspension is also a part of a car.
_NO_FAILURE = {word for word in words.SUSPENDED if len(word) > 2} - {"suspension", "right"} | {"0", "ok"}


def life_candidates(table: Table, *roles: str) -> list[Heading]:
    """Columns that may hold the life. Between kilometres and hours, the unit asked for decides."""
    found = [h for h in table.free(*roles) if not h.dated and h.key not in words.RATES]
    found = [h for h in found if h.unit and h.unit == table.options.unit] or found
    # An age yields to any other life, as it so often describes the unit or its owner.
    return [h for h in found if not h.rank] or found


def record_spec(table: Table) -> Spec:
    options = table.options
    given = [role for role in COMPONENT_ROLES if role in options.named]
    spec = {role: heading for role in given if (heading := table.pick(role))}
    explicit = set(spec)
    dated = bool({"start", "date"} & explicit) or options.end_date is not None
    for role in COMPONENT_ROLES:
        found = [h for h in table.free(role) if not h.key or role in ("life", "status", "lower", "upper", "date")]
        if role == "life":
            found = [] if dated or "lower" in explicit else life_candidates(table, "life")
            found = [h for h in found if not h.rank or not table.free("start")] or (
                [] if table.free("start") and table.free("date", "end") else found
            )
        elif role == "status":
            likely = [h for h in found if looks_like_status(table, h.name)]
            found = likely or [h for h in found if not h.key]
            if role not in given and len(found) > 1 and all(h.key for h in found):
                raise DataError(
                    f"{table.name} has the statuses {listing(h.name for h in found)} but not a life for "
                    f"each. Pair them with {flag('columns')}, as in '{found[0].stem}.life=...', or choose "
                    f"one with {flag('status_column')}."
                )
        elif role in ("start", "date", "end") and ("life" in spec or "lower" in spec):
            found = [h for h in found if not h.dated][:1]
        if role not in given and (heading := table.best(found, f"{role}_column")):
            spec[role] = heading
    table.used -= {heading.name for heading in spec.values()}
    chosen = narrow(spec, table, explicit)
    if not chosen:
        raise DataError(
            f"{table.name} has no column of lives among {listing(table.names, 30)}. Name it with "
            f"{flag('life_column')}; or interval ends with {flag('lower_column')} and --upper-column; or "
            f"dates with {flag('start_column')} and --date-column."
        )
    if unused := explicit - {"life"} - set(chosen):
        raise DataError(f"{flag(min(unused) + '_column')} does not go with {describe(chosen)}. Leave it out.")
    return chosen


def read_records(table: Table, axis: Axis) -> Fleet:
    options = table.options
    mode_first = "mode" in options.named or options.layout == "first-failure"
    roles = ("mode", "component") if mode_first and "component" not in options.named else ("component", "mode")
    role, label = next(((r, h) for r in roles if (h := table.pick(r))), ("", None))
    unit = table.pick("id", id_candidates(table))
    counts = read_counts(table)
    spec = record_spec(table)
    at = len(options.reading)
    lives = read_lives(table, spec, axis)
    if np.isnan(lives.upper).all():
        raise DataError(f"No row of {table.name} is complete ({describe(spec)}). Fill in the blank column.")
    units = read_ids(table, unit.name)[0] if unit else None
    repeats = units is not None and np.bincount(units + 1)[1:].max(initial=0) > 1

    prefix = ""
    if label is None and unit and units is not None and repeats and options.layout != "first-failure":
        role, label = "component", _infer_component(table, unit, units)
        prefix = f"{label.name}_" if table.is_numeric(label.name) else ""
    if label is None:
        if options.layout in ("long", "first-failure"):
            option = "component_column" if options.layout == "long" else "mode_column"
            raise DataError(f"No column of {table.name} names what failed. Name it with {flag(option)}.")
        options.reading.insert(at, f"Layout: one component, with the {describe(spec)}.")
        return _single(table, spec, lives, counts)

    codes, names = read_names(table, label.name)
    names = [prefix + name for name in names]
    layout = options.layout or _layout(table, role, label, lives, codes, names, units, repeats)
    if not lives.stated and layout == "long":
        all_failed(table, {label.name: lives})
    columns = f"{describe(spec)}" + (f", unit in {quote(unit.name)}" if unit else "")
    if layout == "first-failure":
        options.reading.insert(at, f"Layout: first failure, with the mode in {quote(label.name)}, {columns}.")
        if unit and units is not None:
            remedy = (
                "First-failure data have one row per unit: keep its first failure only, or read the rows as "
                f"claims with {flag('fleet')}. If these are different units, give {flag('id_column')} as "
                "'none'."
            )
            refuse_repeats(table, unit.name, units, remedy)
        return _first_failure(table, label, lives, codes, names, counts)
    options.reading.insert(at, f"Layout: long, with the component in {quote(label.name)}, {columns}.")
    refuse_blanks(table, label.name, codes, "component")
    if unit and units is not None:
        refuse_blanks(table, unit.name, units, "unit")
    elif len(choose(table, names, len(table))) == 1:
        units = np.arange(len(table))
    else:
        raise DataError(
            f"{table.name} has a row per component but no column that says which rows belong to one unit. "
            f"Name it with {flag('id_column')}; the columns are {listing(table.names, 30)}."
        )
    return _long(table, unit, lives, units, codes, names, counts)


def _single(table: Table, spec: Spec, lives: Lives, counts: Ints | None) -> Fleet:
    options = table.options
    name = next((h.stem for role, h in spec.items() if h.stem and role != "status"), "life")
    if not lives.stated:
        others = [h.name for h in table.free("", "life") if not h.covariate and table.is_numeric(h.name)]
        all_failed(table, {name: lives})
        if not options.declined("status") and any(h.role == "id" and not h.rank for h in table.headings):
            options.warn(
                f"{table.name} has no status, so every life counts as a failure. If these are warranty "
                "claims, add the units that did not fail as suspensions."
            )
        if others and "life" not in options.named and not options.declined("status"):
            raise DataError(
                f"It is not clear which columns of {table.name} are lives: there is the {describe(spec)}, "
                f"but also {listing(others)}. List the components with {flag('components')}, or name a "
                f"single life with {flag('life_column')}."
            )
    choose(table, [name], len(table))
    entry = None if lives.entry is None else lives.entry[:, None]
    return Fleet((name,), lives.lower[:, None], lives.upper[:, None], entry, counts, (Extras(table.ignored()),))


def _infer_component(table: Table, unit: Heading, units: Ints) -> Heading:
    """The one column whose few values tell each unit's rows apart."""
    most, found = np.bincount(units + 1)[1:].max(), []
    for heading in table.free(""):
        if len(table.peek(heading.name)) <= most:
            codes, names = read_names(table, heading.name)
            if len(names) == most and codes.min() >= 0 and pd.Index(units * most + codes).is_unique:
                found.append(heading)
    # A visit or a failure number also tells rows apart, but then few units have them all.
    if len(found) != 1 or len(table) < 0.9 * most * (units.max() + 1):
        choice = f" It may be {listing(h.name for h in found)}." if found else ""
        remedy = (
            f"Name the column that says which component each row is about with {flag('component_column')}."
            f"{choice} If each row is a unit of its own, give {flag('id_column')} as 'none'."
        )
        refuse_repeats(table, unit.name, units, remedy)
    table.options.warn(
        f"Column {quote(found[0].name)} was taken to name the components, as it alone tells the rows of a "
        f"unit apart. If that is wrong, name another with {flag('component_column')}."
    )
    return table.use(found[0])


def _no_mode(codes: Ints, names: list[str]) -> Mask:
    """Rows whose mode is a word for no failure."""
    return np.array([*(code(name) in _NO_FAILURE for name in names), False])[codes]


def _layout(
    table: Table,
    role: str,
    label: Heading,
    lives: Lives,
    codes: Ints,
    names: list[str],
    units: Ints | None,
    repeats: bool,
) -> str:
    suspended = np.isinf(lives.upper)
    if suspended.any():
        failing = np.unique(codes[np.isfinite(lives.upper) & (codes >= 0)])
        named = (codes >= 0) & ~_no_mode(codes, names)
        about_a_part = np.isin(codes[suspended], failing).any()
        if about_a_part and role == "mode" and not repeats and len(names) > 1:
            raise DataError(
                f"In {table.name}, suspensions name a failure mode in column {quote(label.name)}. If they "
                f"hold for every mode, give {flag('layout')} as 'first-failure'; if for that mode alone, "
                "as 'long'."
            )
        return "long" if about_a_part or (repeats and named.all()) else "first-failure"
    full = repeats and units is not None and len(names) > 1 and len(names) * (units.max() + 1) == len(table)
    if full and units is not None and codes.min() >= 0 and pd.Index(units * len(names) + codes).is_unique:
        if not lives.stated:
            table.options.warn(
                f"{table.name} has no status, so every component of every unit counts as failed. If these "
                f"are warranty claims, give the list of all units with {flag('fleet')}."
            )
        return "long"
    if lives.stated and role == "mode" and not repeats:
        return "first-failure"
    if not lives.stated and (_no_mode(codes, names).any() or table.says(label.name, _NONE).any()):
        return "first-failure"
    if not lives.stated and (codes < 0).any():
        raise DataError(
            f"{table.where(int((codes < 0).argmax()), label.name)}: the cell is blank, and no status says "
            f"whether the unit failed. If a blank means no failure, give {flag('layout')} as "
            f"'first-failure'; or name the status with {flag('status_column')}."
        )
    all_failed(table, {})
    raise DataError(
        f"{table.name} lists failures only, like warranty claims. Suspensions are needed too: without the "
        "units that did not fail, reliability comes out far too low. Give a list of all units and the life "
        f"that each has reached with {flag('fleet')}, or add rows with a status for them. If every unit "
        f"really failed, give {flag('layout')} as 'long' or 'first-failure'."
    )


def _first_failure(
    table: Table, label: Heading, lives: Lives, codes: Ints, names: list[str], counts: Ints | None
) -> Fleet:
    options, lower, upper = table.options, lives.lower, lives.upper
    if not lives.stated:
        all_failed(table, {})
        none = _no_mode(codes, names) | table.says(label.name, _NONE)
        blank = (codes < 0) & ~none & ~table.says(label.name, words.UNKNOWN)
        if options.layout and not none.any():
            none = blank
        else:
            # The file has a word for no failure, so a blank says nothing.
            lower = np.where(blank, np.nan, lower)
        upper = np.where(np.isnan(lower), np.nan, np.where(none, np.inf, upper))
        options.say(f"A row with no failure mode in {quote(label.name)} is a suspension.")
    failed = np.isfinite(upper)
    if (clash := np.isinf(upper) & np.isin(codes, np.unique(codes[failed & (codes >= 0)]))).any():
        row = int(clash.argmax())
        options.warn(
            f"{table.where(row, label.name)}: a suspension names the mode {quote(names[codes[row]])}. It was "
            f"read as a suspension of every mode. Rows like this: {int(clash.sum()):,}."
        )
    if (unknown := failed & (codes < 0)).any():
        n = int(unknown.sum() if counts is None else counts[unknown].sum())
        options.warn(
            f"{plural(n, 'failure')} without a mode, first at "
            f"{table.where(int(unknown.argmax()), label.name)}, put under the mode {quote(UNKNOWN_MODE)} "
            "so that the system's failures stay complete."
        )
        codes, names = np.where(unknown, len(names), codes), [*names, UNKNOWN_MODE]
    modes = np.unique(codes[failed])
    if not len(modes):
        raise DataError(f"{table.name} records no failure with a mode in column {quote(label.name)}. Check it.")
    kept = choose(table, [names[k] for k in modes], len(table))
    if len(kept) < len(modes):
        options.warn(MODES_LEFT_OUT)
    modes = modes[kept]
    options.say("Each failure suspends the unit's other modes at the same life.")
    others = np.where(np.isnan(lower), np.nan, np.inf)
    return Fleet(
        tuple(names[k] for k in modes),
        np.array([lower] * len(modes)).T,
        np.array([np.where(codes == k, upper, others) for k in modes]).T,
        None if lives.entry is None else np.array([lives.entry] * len(modes)).T,
        counts,
        (Extras(table.ignored()),),
    )


def earliest(table: Table, unit: str, cells: Ints, rows: Ints, lower: Floats, upper: Floats) -> Ints:
    """Of several rows about one component of one unit, the first failure, or else the last suspension."""
    repeated = pd.Series(cells[rows]).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return rows
    many = rows[repeated]
    # A row with an unknown life may be the first failure, so it wins and the life is missing.
    many = many[np.lexsort((-lower[many], np.nan_to_num(upper[many], nan=-1.0, posinf=np.inf), cells[many]))]
    first = np.r_[True, cells[many][1:] != cells[many][:-1]]
    row = int(many[~first].min())
    table.options.warn(
        f"{table.name} has {plural(int((~first).sum()), 'repeated row')} about the same component of the "
        f"same unit, such as {quote(clean(table.frame[unit].iloc[row]))} in row {table.row(row)}. The "
        "first failure counts (or, without one, the last suspension)."
    )
    return np.concatenate([rows[~repeated], many[first]])


def positions(names: list[str], chosen: list[int], codes: Ints) -> Ints:
    """The column of the result that each row goes to, or -1."""
    columns = np.full(len(names), -1)
    columns[chosen] = np.arange(len(chosen))
    return columns[codes]


def _long(
    table: Table, unit: Heading | None, lives: Lives, units: Ints, codes: Ints, names: list[str], counts: Ints | None
) -> Fleet:
    n = int(units.max()) + 1
    chosen = choose(table, names, n)
    columns = positions(names, chosen, codes)
    rows = np.flatnonzero(columns >= 0)
    if unit is None:
        # Without ids, the rows of other components are not units of this one.
        kept = Extras(table.ignored()).keep(columns >= 0)
        entry = None if lives.entry is None else lives.entry[rows, None]
        weights = None if counts is None else counts[rows]
        return Fleet((names[chosen[0]],), lives.lower[rows, None], lives.upper[rows, None], entry, weights, (kept,))
    if lives.entry is not None and lives.entry.any():
        remedy = "With entry ages, each component of a unit needs exactly one row: merge them."
        refuse_repeats(table, unit.name, np.where(columns >= 0, units * len(names) + codes, -1), remedy)
    rows = earliest(table, unit.name, units * len(names) + codes, rows, lives.lower, lives.upper)

    def spread(values: Floats, fill: float) -> Floats:
        grid = np.full((n, len(chosen)), fill, order="F")
        grid[units[rows], columns[rows]] = values[rows]
        return grid

    per_unit = None
    if counts is not None:
        per_unit = np.empty(n, dtype=np.int64)
        per_unit[units] = counts
        if (differs := per_unit[units] != counts).any():
            raise DataError(
                f"{table.where(int(differs.argmax()), unit.name)}: the rows of this unit have different "
                f"counts. If the column does not count units, give {flag('count_column')} as 'none'."
            )
    return Fleet(
        tuple(names[k] for k in chosen),
        spread(lives.lower, np.nan),
        spread(lives.upper, np.nan),
        None if lives.entry is None else spread(lives.entry, 0.0),
        per_unit,
        (Extras(table.ignored(), units),),
    )
