"""Signals, caches, containers and odd values."""

import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cpu import backend as cpu
from gpu_modstock.backends.cpu.jit import HAS_SHORT_CUTS
from gpu_modstock.base import cancellation, machine
from gpu_modstock.runs.waves import Runner
from gpu_modstock.search.job import Stop

from .support import COMMAND, SHORT, child, cli, cli_json, contents, refusal


@pytest.mark.parametrize("method", SHORT)
def test_a_generation_left_half_way_leaves_no_trace(method, monkeypatch):
    problem = gm.generate(7, modules=12)
    options = SHORT[method] | {"seeds": 2, "backend": "cpu"}
    gm.solve(problem, out="whole.h5", **options)
    with monkeypatch.context() as patch:
        patch.setattr("gpu_modstock.search.wave._SLOW_WORK", 0)
        patch.setattr(cpu, "_SECONDS_A_SHARE", 0)
        selections = []
        select = cpu._KERNELS["select"]
        patch.setitem(cpu._KERNELS, "select", lambda *arguments: selections.append(select(*arguments)))
        patch.setattr(Runner, "reason_to_stop", lambda self: Stop.TIME_LIMIT if len(selections) > 6 else None)
        cut = gm.solve(problem, out="parts.h5", threads=1, **options)
    assert cut.runs[0].stopped == "time-limit" and 0 < cut.runs[0].generations <= 2
    gm.resume("parts.h5")
    assert contents("parts.h5") == contents("whole.h5")


def test_the_exact_cover_can_be_halted(monkeypatch):
    from gpu_modstock.solvers.exact_cover import assemble_exactly

    monkeypatch.setattr("gpu_modstock.solvers.exact_cover.MOST_EFFORT", 2**62)
    pairs = [[1 << one | 1 << other] for other in range(41) for one in range(other)]  # no pairs build 41 components
    with pytest.raises(cancellation.Cancelled), cancellation.cancellable(lambda: True):
        assemble_exactly(np.array([[2**41 - 1]], np.uint64), np.ones(1, np.int64), np.array(pairs, np.uint64))


@pytest.mark.parametrize("signals", [1, 2])
@pytest.mark.slow
def test_ctrl_c_is_acknowledged_during_the_first_compile(signals, tmp_path):
    environment = os.environ | {"GPU_MODSTOCK_CACHE": str(tmp_path / "cache")}
    with subprocess.Popen(
        [*COMMAND, "run", "paper5", "--backend", "cpu"], stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            next(line for line in process.stderr if "Compiling" in line)
            for word in ("Stopping", "Quit")[:signals]:
                process.send_signal(signal.SIGINT)
                if word == "Stopping":
                    next(line for line in process.stderr if word in line)
            assert process.wait(120) in (130, -signal.SIGINT)
        finally:
            process.kill()
    assert not list(tmp_path.glob("cache/**/anneal*.nbc"))
    with gm.open_history("paper5.h5") as history:
        assert not history.finished


@pytest.mark.slow
@pytest.mark.skipif(not HAS_SHORT_CUTS, reason="other versions of Numba keep their own cache")
def test_a_damaged_or_unwritable_cache_costs_only_a_compile(tmp_path):
    import resource

    cached = {"env": os.environ | {"GPU_MODSTOCK_CACHE": str(tmp_path / "cache")}}
    script = "from gpu_modstock.solvers.exact_cover import *; one = np.ones((1, 1), np.uint64)\n"
    script += "print(assemble_exactly(one, one[0], one).operations)"

    def compile_and_run(**more):
        return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **cached, **more).stdout

    assert compile_and_run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))) == "[0]\n"
    assert not list(tmp_path.glob("cache/**/*.nbc"))
    assert compile_and_run() == "[0]\n"
    next(tmp_path.glob("cache/**/*.nbi")).write_bytes(b"")
    assert "1 damaged file" in child("doctor", **cached).stdout
    assert compile_and_run() == "[0]\n"
    assert "damaged file" not in child("doctor", **cached).stdout


@pytest.mark.parametrize("version", [1, 2])
def test_cgroup_limits_count(version, tmp_path, monkeypatch):
    files = {
        "job/cpu.max": "100000 100000",
        "job/step/cpu.max": "max 100000",
        "job/memory.max": "9000",
        "job/memory.current": "4000",
    }
    own = "0::/job/step"
    if version == 1:
        files = {"cpu,cpuacct/job/cpu.cfs_quota_us": "50000", "cpu,cpuacct/job/cpu.cfs_period_us": "100000"}
        files |= {"memory/job/memory.limit_in_bytes": "9000", "memory/job/memory.usage_in_bytes": "4000"}
        own = "3:cpu,cpuacct:/job/step\n2:memory:/job"
    for name, content in (files | {"own": own}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content + "\n")
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    assert (cli_json("doctor")["cores"], machine.available_memory()) == (1, 5000)


def test_a_file_name_that_is_not_utf_8():
    name = os.fsdecode(b"caf\xe9.csv")
    Path(name).write_text("a,b,demand\n1,0,3\n1,1,2\n")
    gm.solve(gm.read_problem(name, modules=2), out="run.h5")
    cli("report", "run.h5", "--out", "run.html", "--figures", "figures")
    assert "caf\N{REPLACEMENT CHARACTER}.csv" in Path("run.html").read_text()


def test_odd_values_get_an_answer_or_a_clear_error():
    gm.solve(gm.generate(4, modules=6), reshuffle=np.False_, generations=1, out="run.h5")
    with gm.open_history("run.h5") as history:
        assert history.settings["reshuffle"] is False
    for call, message in (
        (lambda: gm.make_problem({"a": 10**400}), "has demand"),
        (lambda: gm.make_problem({"a\ud800": 1}), "half of a character"),
        (lambda: gm.evaluate("paper5", [["a1"]]), "is not a problem"),
    ):
        with pytest.raises(gm.InputError, match=message):
            call()


def test_a_plan_is_never_cut_to_fit_a_cell():
    gm.solve(gm.make_problem({("a" * 20_000, "b" * 20_000): 1}, modules=2), out="run.h5")
    assert "Write a .csv or .json" in refusal("plan", "run.h5", "--out", "plan.xlsx")
    assert not Path("plan.xlsx").exists()


@pytest.mark.skipif(not HAS_SHORT_CUTS, reason="other versions of Numba load kernels in their own way")
def test_cached_kernels_load_without_numbas_registries():
    gm.solve(gm.read_problem("paper5"), generations=1, backend="cpu")
    script = "import sys, gpu_modstock as gm; gm.solve(gm.read_problem('paper5'), backend='cpu'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numba" in loaded and not {"scipy.linalg", "scipy.sparse"} & set(loaded)


@pytest.mark.slow
def test_an_untested_numba_gives_the_same_run_by_its_documented_ways(tmp_path):
    script = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(0, 999))
import gpu_modstock as gm
print(gm.solve(gm.read_problem("paper5", modules=9), generations=2, backend="cpu").seed_means)
print("gpu_modstock.backends.cpu.short_cuts" in sys.modules)
"""
    environment = os.environ | {"GPU_MODSTOCK_CACHE": str(tmp_path / "cache")}
    means = gm.solve(gm.read_problem("paper5", modules=9), generations=2, backend="cpu").seed_means
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == f"{means}\nFalse\n"
    assert list(tmp_path.glob("cache/**/anneal*.nbc"))


@pytest.mark.parametrize("kind", [DeprecationWarning, FutureWarning])
def test_a_deprecation_that_our_own_call_causes_fails_the_tests(kind):
    with pytest.raises(kind):
        warnings.warn_explicit("going away", kind, "workbooks.py", 1, module="gpu_modstock.inputs.workbooks")
