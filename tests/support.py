"""Helpers that several test files use."""

import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import gpu_modstock as gm
from gpu_modstock.commands.app import app

from .histories import contents as contents

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, str(ROOT / "cli.py")]

# Short runs in which every step, reshuffles included, takes place.
SHORT = {
    "paper": {"method": "paper", "population": 9, "generations": 14, "reshuffle_after": 2},
    "hybrid": {"population": 3, "generations": 6, "local_steps": 30, "reshuffle_after": 1},
}


def slow_after(count, cases):
    """Parameters of which `make test` takes the first few, and `make test-all` the rest too."""
    return [*cases[:count], *(pytest.param(case, marks=pytest.mark.slow) for case in cases[count:])]


def flags(options):
    return [word for name, value in options.items() for word in ("--" + name.replace("_", "-"), str(value))]


def cli(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stdout + result.stderr
    return result


def cli_json(*arguments, status=0):
    return json.loads(cli(*arguments, "--json", status=status).stdout)


def refusal(*arguments):
    """The message of a command that must be refused as bad input."""
    return cli(*arguments, status=2).stderr


@contextlib.contextmanager
def refused(pattern, kind=gm.InputError):
    """Expect an error from a Python call, and match its message as the command line words it."""
    with pytest.raises(kind) as raised:
        yield
    assert re.search(pattern, raised.value.with_flags())


def readings(*arguments):
    """What a command prints under --json, and then what it prints with each of its suggestions."""
    first = json.loads(CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False).stdout)
    return [first, *(cli_json(*arguments, *flags) for flags in first.get("suggestions", ()))]


def child(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def random_problem(seed, components, products, *, density=0.4, most_demand=1000, **terms):
    """Exactly this many distinct products, with every component in some product."""
    random = np.random.default_rng(seed)
    rows = {(True,) * components}
    while len(rows) < products:
        if (row := random.random(components) < density).any():
            rows.add(tuple(row.tolist()))
    return gm.make_problem(np.array(sorted(rows)), demand=random.integers(1, most_demand + 1, products), **terms)
