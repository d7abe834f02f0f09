"""Whatever a release offered is still offered."""

import json

import pytest
from project import interface
from support import TESTS


@pytest.fixture(params=sorted((TESTS / "project").glob("released_*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_arguments(released):
    now = interface.names()
    for name, listed in released["names"].items():
        before = [argument for argument in listed if argument[1] != "VAR_KEYWORD"]
        by_position = [argument for argument in before if argument[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_position)] == by_position, name
        assert all(argument in now[name] for argument in before), name
        assert not any("_empty" in argument[2] for argument in now[name] if argument not in listed), name


def test_flags(released):
    now = interface.flags()
    for command, before in released["flags"].items():
        assert set(before) <= set(now[command]), command


def test_json_keys(released):
    assert set(released["json"]) <= set(interface.json_keys())


def test_table_columns(released):
    now = interface.columns()
    for table, before in released["columns"].items():
        assert now[table][: len(before)] == before, table
