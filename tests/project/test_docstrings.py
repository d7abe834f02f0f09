"""The examples in the docstrings of the public names run, and print what they show."""

import doctest
import inspect
import shutil

import matplotlib
import matplotlib.pyplot as plt
import pytest
from support import DATASETS

import copulife as cl

pytestmark = pytest.mark.usefixtures("rough_pictures")


def public_objects():
    for module in (cl, cl.structural, cl.plot):
        for name in module.__all__:
            if callable(getattr(module, name)):
                yield f"{module.__name__}.{name}", getattr(module, name)


def docstrings():
    """Of the public names and their public members. One that several classes inherit is listed once."""
    found = {}
    for name, value in public_objects():
        found.setdefault(value.__doc__, name)
        for owner in value.__mro__ if inspect.isclass(value) else ():
            for key in vars(owner) if owner.__module__.startswith("copulife") else ():
                if not key.startswith("_"):
                    found.setdefault(getattr(owner, key).__doc__, f"{owner.__name__}.{key}")
    return {name: text for text, name in found.items() if text and ">>>" in text}


EXAMPLES = docstrings()


def test_every_public_name_has_an_example_and_every_function_its_result():
    for name, value in public_objects():
        assert "Examples\n" in value.__doc__ and value.__doc__ in EXAMPLES.values(), name
        assert inspect.isclass(value) or "Returns\n" in value.__doc__, name


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    if "import copulae" in EXAMPLES[name]:
        pytest.importorskip("copulae")
    matplotlib.use("Agg")
    shutil.copytree(DATASETS, tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    test, report = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    result = runner.run(test, out=report.append)
    plt.close("all")
    assert result.attempted and not result.failed, "".join(report)
