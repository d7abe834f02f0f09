"""Rules that keep a feature behind its seam. They read the source and run none of it."""

import ast
from collections import defaultdict

from support import ROOT

SOURCE = ROOT / "src" / "copulife"
TEXTS = {path.relative_to(SOURCE): path.read_text(encoding="utf-8") for path in sorted(SOURCE.rglob("*.py"))}
TREES = {path: ast.parse(text) for path, text in TEXTS.items()}
FRONT = ("reporting", "cli", "plot.py")
#: The public members of a named tuple, which only look private.
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields", "_make"}
REASON = "# Class test:"


def classes():
    nodes = ((path, node) for path, tree in TREES.items() for node in ast.walk(tree))
    return [(path, node) for path, node in nodes if isinstance(node, ast.ClassDef)]


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path, node in classes():
        places[node.name.lstrip("_")].append(f"{path}:{node.lineno}")
    assert not [f"{name}: {', '.join(found)}" for name, found in places.items() if len(found) > 1]


def names_in(node):
    return {getattr(part, "id", None) or getattr(part, "attr", None) for part in ast.walk(node)} - {None}


def kinds_of_copula():
    """The subclasses of Copula. Whether something is a Copula at all may be asked anywhere."""
    found, size, known = {"Copula"}, 0, classes()
    while size < len(found):
        size = len(found)
        found |= {node.name for _, node in known if any(names_in(base) & found for base in node.bases)}
    return found - {"Copula"}


def is_class_test(node, kinds):
    """Such as isinstance(c, Gaussian), type(c) is Gaussian, c.family == Gaussian.family or case Gaussian()."""
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
        return bool(names_in(node.args[1]) & kinds)
    return isinstance(node, ast.Compare | ast.MatchClass) and bool(names_in(node) & kinds)


def unexplained_class_tests(text, kinds):
    """The lines of those without a reason in their statement, or in the comment just above it."""
    lines, found = text.splitlines(), set()

    def visit(node, start):
        start = node.lineno if isinstance(node, ast.stmt) else start
        if is_class_test(node, kinds):
            while lines[start - 2].lstrip().startswith("#") and start > 1:
                start -= 1
            if not any(REASON in line for line in lines[start - 1 : node.end_lineno]):
                found.add(node.lineno)
        for child in ast.iter_child_nodes(node):
            visit(child, start)

    visit(ast.parse(text), 1)
    return sorted(found)


def test_a_copulas_class_is_tested_only_with_a_reason():
    """Ask the copula instead, or write "# Class test: why" above the statement."""
    kinds = kinds_of_copula()
    above = {path: text for path, text in TEXTS.items() if path.parts[0] not in ("copulas", "systems")}
    assert {"Gaussian", "Clayton", "FactorCopula"} <= kinds
    assert not [f"{path}:{line}" for path, text in above.items() for line in unexplained_class_tests(text, kinds)]


def test_class_tests_are_found():
    text = """
a = isinstance(c, Copula)
b = isinstance(c, int | Gaussian)
# Class test: a reason.
c = type(c) is Gaussian
d = c.family == Gaussian.family
"""
    assert unexplained_class_tests(text, {"Gaussian"}) == [3, 6]


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_NAMED_TUPLES


def private_reads(tree):
    """The lines and names of private attributes, but for those of self."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("self", "cls"):
            name = node.attr
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "hasattr"):
            name = str(getattr(node.args[1], "value", ""))
        else:
            continue
        if is_private(name):
            yield node.lineno, name


def test_reporting_and_the_command_line_read_nothing_private():
    """They show finished values. What they need is gathered for them, as in an assessment."""
    front = {path: tree for path, tree in TREES.items() if path.parts[0] in FRONT}
    assert not [f"{path}:{line} {name}" for path, tree in front.items() for line, name in private_reads(tree)]


def test_private_reads_are_found():
    tree = ast.parse("self._own, row._asdict(), type(x).__name__, self.fit._fleet, getattr(fit, '_groups')")
    assert {name for _, name in private_reads(tree)} == {"_fleet", "_groups"}
