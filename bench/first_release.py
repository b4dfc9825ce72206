"""Release 1.0.0, installed from its commit and run in processes of its own."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import gpu_modstock as gm
from gpu_modstock.inputs.synthetic import table_lines
from gpu_modstock.model.problem import instance_of

from .common import ROOT, Setup

_COMMIT = "e44b9da"
_SOLVE = """
import json, sys
import gpu_modstock as gm
assert gm.__version__ == "1.0.0"
gm.solve(gm.read_problem("paper5"), generations=1, backend="cpu")
problem = gm.read_problem("orders.csv", modules=int(sys.argv[1]), layout="table", demand_column="demand")
result = gm.solve(problem, backend="cpu", **json.loads(sys.argv[2]))
print(json.dumps([result.mean_operations, result.seconds]))
"""


@cache
def installed(scratch: Path) -> Path:
    """The folder to import it from."""
    source = scratch / "first-release.tar"
    target = scratch / "first-release"
    subprocess.run(["git", "archive", "--prefix=source/", "--output", source, _COMMIT], cwd=ROOT, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(target), str(source)]
    subprocess.run(pip, check=True, capture_output=True)
    return target


def solve(setup: Setup, problem: gm.Problem, **options: Any) -> tuple[float, float]:
    """The mean and the seconds, with the kernels already compiled."""
    (setup.scratch / "orders.csv").write_text("".join(table_lines(instance_of(problem))))
    command = [sys.executable, "-c", _SOLVE, str(problem.modules), json.dumps(options)]
    environment = os.environ | {"PYTHONPATH": str(installed(setup.scratch))}
    mean, seconds = json.loads(subprocess.check_output(command, cwd=setup.scratch, env=environment))
    return mean, seconds
