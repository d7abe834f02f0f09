"""Print pip constraints that hold every package a user installs at the lowest version in pyproject.toml.

copulae's own minimums are at or below these. Should a release of it raise one, pip names the conflict.
"""

import re
import tomllib
from pathlib import Path

USERS_EXTRAS = ("parquet", "dask", "copulae")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [requirement for extra in USERS_EXTRAS for requirement in project["optional-dependencies"][extra]]
for requirement in [*project["dependencies"], *extras]:
    if minimum := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement):
        print(f"{minimum[1]}=={minimum[2]}")
