"""What the CUDA back end asks of a device, and what happens when the device fails."""

import sys

import numpy as np
import pytest

import gpu_modstock as gm
from bench.common import Setup, array_cover
from bench.cuda_traffic import traffic
from bench.gpu import measure
from gpu_modstock.backends.cuda import probe

from ..support import SHORT, cli, cli_json, contents, refusal

PROBLEM = gm.generate(7, modules=12)


def counts_for(stand_in, **options):
    stand_in.counts.clear()
    gm.solve(PROBLEM, backend="cuda", out="run.h5", force=True, reshuffle=False, population=4, **options)
    return stand_in.counts.copy()


@pytest.mark.parametrize("options", [{"method": "paper"}, {"local_steps": 2}])
def test_launches_and_waits_per_generation(stand_in, options):
    per_generation = []
    for seeds in (1, 7):
        more = counts_for(stand_in, seeds=seeds, generations=12, **options)
        more.subtract(counts_for(stand_in, seeds=seeds, generations=2, **options))
        per_generation.append((more["launches"] / 10, more["waits"] / 10))
    assert per_generation[0] == per_generation[1]
    assert 0 < per_generation[0][0] <= 10
    assert per_generation[0][1] == 1


@pytest.mark.parametrize("seeds", [4, 50, 1000])
def test_a_generation_of_the_papers_ga_makes_one_blocking_copy_at_the_real_size(stand_in, seeds):
    counted = traffic("paper", seeds, generations=6)
    assert (counted.launches, counted.blocking_copies, counted.bytes_down) == (5, 1, 56 * seeds)


def test_a_long_run_waits_once_a_generation(stand_in):
    """Collecting the journal copies from a device that is already idle, so only waits on pending work count."""
    assert counts_for(stand_in, seeds=1, generations=300, method="paper")["stalls"] <= 301


def test_the_bit_matrix_never_goes_to_the_host(stand_in):
    gm.solve(PROBLEM, backend="cuda", out="run.h5", seeds=2, checkpoint_every=0, **SHORT["paper"])
    assert len(stand_in.downloads) > 14
    assert all(dtype != np.uint64 for _, dtype in stand_in.downloads)


def test_waves_are_sized_from_free_memory_and_shrink_when_it_runs_out(stand_in, caplog):
    caplog.set_level("INFO")
    options = SHORT["paper"] | {"seeds": 7, "generations": 5}
    gm.solve(PROBLEM, backend="cpu", out="cpu.h5", **options)
    stand_in.memory_bytes = stand_in.reported_bytes = 300_000
    gm.solve(PROBLEM, backend="cuda", out="sized.h5", **options)
    assert "Out of memory" not in caplog.text
    stand_in.reported_bytes = 2**30
    gm.solve(PROBLEM, backend="cuda", out="shrunk.h5", **options)
    assert "Out of memory; trying again" in caplog.text
    assert contents("sized.h5") == contents("shrunk.h5") == contents("cpu.h5")
    stand_in.memory_bytes = 30_000
    with pytest.raises(gm.DeviceError, match="Not even one seed fits"):
        gm.solve(PROBLEM, backend="cuda", out="none.h5", **options)


def test_a_device_error_leaves_a_history_that_opens_and_resumes(stand_in):
    options = SHORT["paper"] | {"seeds": 2}
    stand_in.failing_launch = 40
    with pytest.raises(gm.DeviceError, match=r"(?s)illegal memory access.*doctor.*resume"):
        gm.solve(PROBLEM, backend="cuda", out="run.h5", checkpoint_every=0, **options)
    with gm.open_history("run.h5") as history:
        assert not history.finished
        assert 0 < len(history.mean_operations(0)) < 15
    gm.resume("run.h5", backend="cpu")
    gm.solve(PROBLEM, backend="cpu", out="whole.h5", **options)
    assert contents("run.h5") == contents("whole.h5")


def test_the_self_test_runs_on_first_use_only(untested_stand_in, monkeypatch):
    def first_use():
        return "First use" in cli("run", "paper5", "--generations", 0, "--seeds", 1, "--local-steps", 1).stderr

    assert [first_use(), first_use()] == [True, False]
    monkeypatch.setattr(probe, "driver_version", lambda: 13_000)
    assert first_use()


def test_a_mismatch_stops_the_run(untested_stand_in, tmp_path):
    untested_stand_in.edit_source = lambda source: source.replace(
        "tile < end_tile; tile +=", "tile < end_tile - 1; tile +="
    )
    assert "disagree" in cli("run", "paper5", "--out", "run.h5", status=1).stderr
    assert not list(tmp_path.iterdir())
    assert "FAILED" in cli("doctor", status=1).stdout


@pytest.mark.slow
def test_doctor_tests_each_device(cuda):
    devices = cli_json("doctor")["devices"]
    assert devices and all(device["passed"] for device in devices)


@pytest.fixture
def brief_speed_test(monkeypatch):
    monkeypatch.setattr("gpu_modstock.api.problems.read_problem", lambda: gm.generate(3, modules=4))
    monkeypatch.setattr("gpu_modstock.runs.speed_test.SEED_COUNTS", (1, 2))
    monkeypatch.setattr("gpu_modstock.runs.speed_test.COMMANDS", ["sweep paper5 --modules 6,7 --generations 1"])


def test_doctor_times_the_same_moves_on_the_cpu_and_each_gpu(stand_in, brief_speed_test, monkeypatch):
    monkeypatch.setattr("gpu_modstock.runs.self_test.self_test", lambda backend: 1)
    # The stand-in lives only in this process.
    monkeypatch.setattr("gpu_modstock.runs.speed_test._command_seconds", lambda _, gpu: 6.0 if gpu is None else 2.0)
    facts = cli_json("doctor", "--speed")
    assert [(each["hardware"][:3], each["against_cpu"]) for each in facts["command_speed"]] == [("CPU", 1), ("GPU", 3)]
    timings = facts["speed"]
    assert [(each["hardware"][:3], each["seeds"]) for each in timings] == [
        ("CPU", 1),
        ("CPU", 2),
        ("GPU", 1),
        ("GPU", 2),
    ]
    for cpu, gpu in zip(timings[:2], timings[2:], strict=True):
        assert gpu["against_cpu"] == pytest.approx(gpu["moves_a_second"] / cpu["moves_a_second"])


def test_doctor_times_the_cpu_alone(brief_speed_test, monkeypatch):
    monkeypatch.setattr(probe, "driver_version", lambda: 0)
    assert cli("doctor", "--speed").stdout.count("1.0x") == 3


def test_a_run_says_how_many_seeds_the_gpu_has_room_for(stand_in):
    def notes(*flags):
        return cli("run", "paper5", "--generations", 0, *flags).stderr

    stand_in.properties["multiProcessorCount"] = 108
    assert "has room for 13 seeds" in notes("--local-steps", 1)
    assert "has room" not in notes("--local-steps", 1, "--seeds", 13) + notes("--method", "paper", "--population", 4)


@pytest.mark.parametrize(
    ("installed", "driver", "message"),
    [
        (False, 0, "CuPy is not installed. On a CUDA machine, install the 'cuda12' or 'cuda13' extra"),
        (False, 13_010, "CuPy is not installed. Install the 'cuda13' extra"),
        (False, 11_080, "update it"),
        (True, 0, "CuPy is installed, but this machine has no NVIDIA driver"),
    ],
)
def test_with_no_gpu(monkeypatch, installed, driver, message):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(probe, "find_spec", lambda name: installed or None)
    monkeypatch.setattr(probe, "driver_version", lambda: driver)
    assert message in cli("doctor").stdout
    assert message in refusal("run", "paper5", "--backend", "cuda")
    ran = cli("run", "paper5", "--generations", 1, "--json")
    assert (message in ran.stderr) == ("CuPy" in ran.stderr) == bool(driver)
    assert '"backend": "cpu"' in ran.stdout


@pytest.mark.slow
def test_the_gpu_benchmark_runs(cuda, tmp_path):
    rows = measure(Setup(None, tmp_path, share=0.001), gm.generate(5, modules=8), np)
    assert len(rows) == 1
    assert all(float(row[1]) >= 0 and float(row[2]) >= 0 for row in rows)


def test_the_gpu_benchmark_refuses_evaluators_that_disagree(stand_in, tmp_path, monkeypatch):
    monkeypatch.setattr("bench.gpu.array_cover", lambda *arguments: array_cover(*arguments) + 1)
    with pytest.raises(AssertionError, match="the evaluators disagree"):
        measure(Setup(None, tmp_path, share=0.001), gm.generate(5, modules=8), np)
