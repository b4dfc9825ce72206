"""`python -m bench gpu-check`, with the host standing in for the GPU."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from bench import gpu_check
from gpu_modstock.backends.cuda import probe

from ..support import ROOT

STAND_IN = """
import sys
from gpu_modstock.backends.cuda import probe
from gpu_modstock.runs import self_test
from tests.host_cuda.stand_in import StandInCupy
sys.modules["cupy"] = cupy = StandInCupy()
probe.driver_version = lambda: 12_080
self_test.verify_once = lambda backend: None
"""
# The host's walks take one step too few, as a fault that only long runs show would slip past the self-test.
PLANTED = """
from gpu_modstock.backends.cuda.backend import CudaBackend
launch = CudaBackend.launch
def shorter(self, kernel, items, *arguments):
    if kernel == "anneal":
        arguments = (*arguments[:-1], arguments[-1]._replace(steps=arguments[-1].steps - 1))
    launch(self, kernel, items, *arguments)
CudaBackend.launch = shorter
"""
SMALL = "paper5 --seeds 2 --generations 2 --local-steps 9"


def check(prelude):
    return gpu_check.Check(Path.cwd(), (f"run {SMALL}",), f"sweep {SMALL} --modules 8,9", prelude)


@pytest.fixture(autouse=True)
def without_dask(monkeypatch):
    """Workers are processes of their own, which have no stand-in."""
    monkeypatch.setattr(gpu_check, "find_spec", lambda name: None)


def test_equal_histories_pass_and_a_planted_difference_is_reported_in_the_same_file(stand_in):
    report = Path("report.md")
    assert gpu_check.write_report(check(STAND_IN), ["runs"], report)
    assert not gpu_check.write_report(check(STAND_IN + PLANTED), ["sweep"], report)
    runs, sweep = report.read_text().split("## ")[1:]
    assert runs.startswith("runs: no fault found") and "| the same |" in runs and "Host stand-in" in runs
    assert sweep.startswith("sweep: FAILED") and "DIFFERENT: seed 0 of 001-paper5" in sweep


def test_a_command_that_fails_or_outlasts_its_step_is_reported(stand_in, monkeypatch):
    assert "FAILED, status 1" in (section := check("raise SystemExit('no luck')").section("runs"))
    assert "no luck" in section
    monkeypatch.setattr(gpu_check, "STEP_SECONDS", 0)
    assert "the step's time ran out" in check("import time; time.sleep(600)").section("runs")


def test_nvidias_tools_are_run_where_they_are_installed(stand_in, monkeypatch):
    monkeypatch.setenv("PATH", str(Path.cwd()))
    assert "NOT RUN" in check("").section("sanitize") and "NOT RUN" in check("").section("profile")
    for tool, script in (("compute-sanitizer", 'echo "$@"; [ "$2" != racecheck ]'), ("ncu", 'echo "$@"')):
        Path(tool).write_text(f"#!/bin/sh\n{script}\n")
        Path(tool).chmod(0o755)
    checking = check("raise SystemExit")
    assert checking.section("sanitize").count("set_allocator(None)") == 4
    assert "-k cover_kernel" in checking.section("profile")
    assert checking.failures == ["The self-test under racecheck"]


def test_the_profiled_command_builds_its_kernels_with_line_numbers():
    program = f"{gpu_check._WITH_LINE_NUMBERS}\nprint(*launch.OPTIONS)"
    ran = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert "-lineinfo" in ran.stdout.split(), ran.stderr


@pytest.mark.slow
def test_the_self_test_is_part_of_it(stand_in):
    section = check(STAND_IN).section("verify")
    assert "The self-test passed" in section and "GPU tests were NOT RUN" in section


@pytest.mark.skipif(probe.driver_version() > 0, reason="this machine has a driver")
def test_with_no_gpu_it_says_so_before_compiling_anything(tmp_path):
    environment = os.environ | {"GPU_MODSTOCK_CACHE": str(tmp_path)}
    line = [sys.executable, "-m", "bench", "gpu-check", "--report", tmp_path / "report.md"]
    ran = subprocess.run(line, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ran.returncode == 2 and "There is no GPU to check" in ran.stderr
    assert not list(tmp_path.glob("**/*.*"))
