import ast
import functools
import graphlib

from support import ROOT

import copulife as cl

SOURCE = ROOT / "src" / "copulife"
LAYERS = [
    ["data"],
    ["copulas", "margins"],
    ["model", "systems"],
    ["empirical"],
    ["fitting"],
    ["diagnostics"],
    ["analysis"],
    ["reliability", "structural"],
    ["assessment"],
    ["reporting"],
    ["plot"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS, 1) for name in names}


@functools.cache
def imports(source=SOURCE):
    """For each module, the modules that it imports anywhere: also inside functions and for type checking."""
    paths = {
        ".".join(path.relative_to(source.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in source.rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {name if name in paths else node.module for name in named}
            elif isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
    return {module: others & set(paths) for module, others in found.items()}


def package(module):
    return module.partition(".")[2].partition(".")[0]


def circle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_imports_run_one_way():
    assert {path.name for path in SOURCE.iterdir() if path.is_dir() and path.name[0] != "_"} <= set(HEIGHT)
    for module, others in imports().items():
        own = package(module)
        for other in map(package, others):
            assert other == own or other not in HEIGHT or HEIGHT[other] < HEIGHT.get(own, 0), f"{module}: {other}"


def test_no_files_import_each_other_in_a_circle():
    assert circle(imports()) is None


def test_a_circle_is_found_also_inside_a_function(tmp_path):
    (source := tmp_path / "package").mkdir()
    (source / "a.py").write_text("from package.b import name")
    (source / "b.py").write_text("def late():\n    from package import a")
    assert set(circle(imports(source))) == {"package.a", "package.b"}


def test_reporting_and_the_command_line_fit_nothing_themselves():
    for module, others in imports().items():
        if package(module) in ("reporting", "cli"):
            assert not {"fitting", "diagnostics"} & set(map(package, others)), module


def test_every_public_name_loads():
    assert all(getattr(cl, name) for name in cl.__all__)


def test_the_stub_lists_the_public_names():
    stub = ast.parse((SOURCE / "__init__.pyi").read_text())
    assert {alias.name for node in stub.body for alias in node.names} == set(dir(cl))
