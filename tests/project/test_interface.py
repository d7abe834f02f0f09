"""Whatever a release offered is still offered."""

import json

import pytest
from project import interface
from support import TESTS

pytestmark = pytest.mark.usefixtures("rough_pictures")

RECORDS = sorted((TESTS / "project").glob("released_*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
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


@pytest.mark.slow
def test_json_keys(released):
    assert not set(released["json"]) - set(interface.json_keys())


@pytest.mark.slow
def test_table_columns(released):
    now = interface.columns()
    for table, before in released["columns"].items():
        assert now[table][: len(before)] == before, table


@pytest.mark.slow
@pytest.mark.parametrize(("part", "find"), [("members", interface.members), ("attrs", interface.attributes)])
def test_what_is_read_off_a_result(part, find):
    """The first release's record lacks these."""
    now, recorded = find(), [json.loads(path.read_text()).get(part, {}) for path in RECORDS]
    assert any(recorded)
    for kind, before in (item for record in recorded for item in record.items()):
        assert not set(before) - set(now[kind]), kind
