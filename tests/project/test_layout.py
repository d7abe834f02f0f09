import ast

from support import ROOT

import copulife as cl

SOURCE = ROOT / "src" / "copulife"
LAYERS = [
    ["copulas", "margins", "data"],
    ["model", "systems"],
    ["fitting"],
    ["reliability", "structural"],
    ["reporting"],
    ["plot"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS, 1) for name in names}


def test_imports_run_one_way():
    for path in SOURCE.rglob("*.py"):
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("copulife"):
                for other in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert other == own or other not in HEIGHT or HEIGHT[other] < HEIGHT.get(own, 0), (
                        f"{path} imports {other}"
                    )


def test_every_public_name_loads():
    assert all(getattr(cl, name) for name in cl.__all__)


def test_the_stub_lists_the_public_names():
    stub = ast.parse((SOURCE / "__init__.pyi").read_text())
    assert {alias.name for node in stub.body for alias in node.names} == set(dir(cl))
