"""The read command, and the TOML file in which it saves a reading for the other commands."""

import dataclasses
import json
import re
import shlex
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import copulife as cl
from copulife import _checks
from copulife._errors import DataError
from copulife._files import as_path, write_atomically
from copulife.cli import output
from copulife.cli.options import Reading, given
from copulife.data.preview import first_lives

_CODES = ("failed_code", "suspended_code", "left_code")
#: A flag replaces all the saved options of its group, which would contradict it.
_GROUPS = (_CODES, ("end_date", "as_of"))
_KEYS = {field.name for field in dataclasses.fields(Reading)} - {"reading"} | {"roles"}
_NOTES = {
    "end_date": "Bring this up to date for each export, or give --end-date.",
    "fleet_file": "Give --fleet for another list.",
}
_OPENING = """\
# How copulife read an export. With --reading and this file, any command reads another export in the same way.
# The keys are the options of read_lifetimes. A flag on the command line replaces its key.
"""


def options_of(reading: Reading) -> dict[str, Any]:
    """The arguments of `read_lifetimes`: the saved ones, and the flags."""
    flags = given(reading)
    if "components" in flags:
        flags["components"] = _checks.names(flags["components"], "--components")
    saved = _load(flags.pop("reading")) if "reading" in flags else {}
    replaced = {key for group in _GROUPS if flags.keys() & set(group) for key in group}
    return {key: value for key, value in saved.items() if key not in replaced} | flags


def inputs_of(source: str, reading: Reading) -> list[str | None]:
    """The files that a reading opens, which no output may replace."""
    options = options_of(reading)
    saved_fleet = options["roles"].get("fleet_file") if isinstance(options.get("roles"), Mapping) else None
    files = (source, reading.reading, options.get("fleet"), saved_fleet, options.get("usage"))
    return [file for file in files if isinstance(file, str)]


def _load(path: str) -> dict[str, Any]:
    remedy = "Save one with 'copulife read DATA --save FILE'."
    try:
        saved = tomllib.loads(as_path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read {path!r}, which --reading names: {error.strerror}. {remedy}") from None
    except ValueError as error:
        raise DataError(f"{path} is not a saved reading, since it is not TOML: {error}. {remedy}") from None
    for key in saved.keys() - _KEYS:
        raise DataError(f"{path} has {key!r}, which is no reading option.{_checks.suggestion(key, _KEYS)}")
    return saved


def _as_toml(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> str:
    lines = [f"[{'.'.join(path)}]"] if path else []
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    for key in (key for key in table if key not in inner):
        note = f"  # {_NOTES[key]}" if key in _NOTES and len(path) < 2 else ""
        lines.append(f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(table[key])}{note}")
    return "\n\n".join(filter(None, ["\n".join(lines), *(_as_toml(v, (*path, key)) for key, v in inner.items())]))


def _value(value: Any) -> str:
    """JSON's strings, numbers and lists are also TOML's, but for one control character."""
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _telling(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that have nothing to say about these records."""
    usual = {"upper": float("nan"), "entry": 0.0, "units": 1, "component": ""}
    return table.drop(columns=[c for c, x in usual.items() if c in table and table[c].isin([x]).all()])


def run(source: str, reading: Reading, save: Path | None, as_json: bool) -> None:
    output.check_targets([save], inputs_of(source, reading))
    data = cl.read_lifetimes(source, **options_of(reading))
    if save:
        write_atomically(save, f"{_OPENING}\n{_as_toml(data.options)}\n".encode(errors="replace"))
    lives = first_lives(data)
    if as_json:
        facts = {"units": len(data), "unit": data.unit, "components": data.summary, "roles": data.roles}
        output.show_json(
            facts | {"lives": lives, "reading": data.reading, "options": data.options, "warnings": data.warnings}
        )
        return
    for line in data.reading:
        output.say(line)
    for file, roles in data.roles.groupby("file", sort=False):
        output.show(_telling(roles.drop(columns="file")), f"The columns of {file}")
    output.show(_telling(lives), "The first lives")
    output.show(data.summary, f"{len(data):,} units" + (f", lives in {data.unit}" if data.unit else ""))
    output.warn(data.warnings)
    if save:
        output.say(f"\nTo read another export in the same way, give any command --reading {shlex.quote(str(save))}")
