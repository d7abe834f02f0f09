import json
import sys
import types

import pytest

from copulife.cli import main


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["copulife", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return types.SimpleNamespace(
            out=out, err=err, json=json.loads(out, parse_constant=refuse) if "--json" in arguments else None
        )

    return call
