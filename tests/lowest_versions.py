"""Prints the lowest version that pyproject.toml allows of all that the tests need, as pip takes them."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in ("analysis", "bound", "dask", "parquet", "test")]
for requirement in [*project["dependencies"], *(each for extra in extras for each in extra)]:
    if floor := re.fullmatch(r"([\w-]+)>=([\d.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
