"""The README's and the manual's snippets run as they stand."""

import re
import shlex
import shutil
import sys

import matplotlib
import matplotlib.pyplot as plt
import pytest
from support import DATASETS, ROOT

import copulife as cl
from copulife import _refusals, _switches
from copulife.cli import main

pytestmark = pytest.mark.usefixtures("rough_pictures")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|json)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch):
    """A page's snippets run in order, in a copy of the data sets. Commands that install are left to .ci/run."""
    matplotlib.use("Agg")
    shutil.copytree(DATASETS, tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "json":
            (tmp_path / "model.json").write_text(text)
            assert cl.load_model("model.json").components
        for command in (
            re.findall(r"(?:^|bin/)(copulife .*)", text.replace("\\\n", ""), re.MULTILINE) if kind == "sh" else ()
        ):
            words = shlex.split(command, comments=True)
            # Fewer replicates of the goodness-of-fit test only save time. .ci/run makes the demo report with all.
            fewer = ["--replicates", "19"] if words[1] == "report" and "--replicates" not in words else []
            monkeypatch.setattr(sys, "argv", words + fewer)
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, command
    plt.close("all")


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in [*cl.__all__, *cl.plot.__all__, *cl.structural.__all__]:
        assert re.search(rf"`[\w.]*\b{name}\b", text), name


def test_the_tables_of_limits_are_the_registries():
    refusals = [value for value in vars(_refusals).values() if isinstance(value, _refusals.Refusal)]
    switches = [value for value in vars(_switches).values() if isinstance(value, _switches.Switch)]
    text = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    tables = [rows.splitlines() for rows in re.findall(r"^\| --- .*\n((?:\|.*\n)+)", text, re.MULTILINE)]
    assert [f"| {refusal.feature} | {refusal.combined_with} |" for refusal in refusals] == tables[0]
    assert [f"| {switch.limit:,} | {switch.counted} | {switch.beyond} |" for switch in switches] == tables[1]
