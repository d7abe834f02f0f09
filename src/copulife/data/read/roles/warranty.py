"""Tests of cells that only the roles of warranty records ask for."""

from copulife.data.read.roles.evidence import CellTest

#: Each name reads after "it holds".
TESTS: dict[str, CellTest] = {}
