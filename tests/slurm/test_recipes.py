"""The manual's two recipes for SLURM, under a real one. `make test-slurm` starts it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ..histories import contents
from ..support import ROOT, cli_json

pytestmark = pytest.mark.skipif("SLURM_CONF" not in os.environ, reason="needs 'make test-slurm'")

MANUAL = (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
SWEEP = ("sweep", "paper17", "--modules", "30:60:10", "--seeds", 4)


def recipe(first_words):
    return re.search(rf"```text\n({first_words}.*?)```", MANUAL, re.S)[1]


def histories(swept):
    assert swept["finished"]
    return [contents(cell["history"]) for cell in swept["cells"]]


def test_a_job_array_fills_one_folder(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    Path("shards.sh").write_text(recipe("#!/bin/bash"))
    subprocess.run(["sbatch", "--wait", "shards.sh"], check=True, timeout=600)
    assert histories(cli_json("show", "sizes")) == histories(cli_json(*SWEEP, "--out", "local"))


def test_dask_jobqueue_lends_its_workers():
    def sweep_there(prompt):
        address = prompt.partition(";")[0]
        assert address.startswith("tcp://127.0.0.1")
        swept = cli_json(*SWEEP, "--scheduler", address, "--out", "spread")
        assert histories(swept) == histories(cli_json(*SWEEP, "--out", "local"))

    names = {"input": sweep_there}
    exec(recipe("from dask_jobqueue").replace("ib0", "lo"), names)
