"""Kills, signals, failed writes and second writers."""

import json
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import COMMAND, SHORT, child, cli, cli_json, contents, flags, refusal, slow_after

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

LONG = {"paper": SHORT["paper"] | {"generations": 400}, "hybrid": SHORT["hybrid"] | {"generations": 400}}
RUN = ["run", "paper5", "--modules", 12, "--seeds", 3, "--backend", "cpu"]
OFTEN = ["--checkpoint-every", 0, "--backend", "cpu"]


def start(*arguments):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def reached(path):
    try:
        with gm.open_history(path) as history:
            return len(history.best_mean_operations(0)) - 1
    except gm.InputError:
        return -1


def wait_for_generation(process, path, generation):
    deadline = time.monotonic() + 240
    while reached(path) < generation:
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("trial", slow_after(1, [0, 1]))
@pytest.mark.parametrize("method", slow_after(1, ["hybrid", "paper"]))
def test_killed_twice_then_resumed_gives_the_unbroken_history(method, trial):
    chance = random.Random(f"{method}{trial}")
    cli(*RUN, *flags(LONG[method]), "--out", "whole.h5")
    whole = contents("whole.h5")
    for arguments in ([*RUN, *flags(LONG[method]), "--out", "run.h5"], ["resume", "run.h5"]):
        with start(*arguments, *OFTEN) as process:
            try:
                wait_for_generation(process, "run.h5", reached("run.h5") + chance.randint(1, 12))
                time.sleep(chance.random() / 50)
            finally:
                process.kill()
        so_far = contents("run.h5")[0]["means"]
        assert len(so_far) <= 400
        assert so_far == whole[0]["means"][: len(so_far)]
    cli("resume", "run.h5")
    assert contents("run.h5") == whole
    assert sorted(path.name for path in Path().iterdir()) == ["run.h5", "whole.h5"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_run_in_progress_can_be_shown_is_not_overwritten_and_stops_cleanly(number):
    endless = flags(SHORT["paper"] | {"generations": 10**8})
    with start(*RUN, *endless, "--out", "run.h5", "--json", "--checkpoint-every", 0.05) as process:
        try:
            wait_for_generation(process, "run.h5", 1)
            assert {run["stopped"] for run in cli_json("show", "run.h5")["runs"]} == {"running"}
            assert "Another process is writing" in refusal("resume", "run.h5")
            assert "Another process is writing" in refusal(*RUN, "--out", "run.h5", "--force")
            with gm.open_history("run.h5") as early:
                process.send_signal(number)
                output, errors = process.communicate(timeout=120)
                early_means = early.mean_operations(1).tolist()  # its segments have been merged away
        finally:
            process.kill()
    assert process.returncode == 130, errors
    runs = json.loads(output)["runs"]
    assert {run["stopped"] for run in runs} == {"interrupted"}
    total = runs[0]["generations"] + 5
    cli("resume", "run.h5", "--generations", total)
    cli(*RUN, *flags(SHORT["paper"] | {"generations": total}), "--out", "whole.h5")
    assert contents("run.h5") == contents("whole.h5")
    assert early_means == contents("whole.h5")[1]["means"][: len(early_means)]


@pytest.mark.parametrize("failing", ["segment", "merge"])
@pytest.mark.slow
def test_a_failed_write_loses_nothing_before_the_last_checkpoint(failing):
    import resource

    # Segments are not compressed, so it takes a small population for one generation's to be smaller than the whole.
    options = [*RUN, "--seeds", 12, "--method", "paper", "--population", 20, "--generations", 40]
    cli(*options, "--out", "whole.h5")
    cli(*options, "--generations", 3, "--out", "run.h5")
    # The limit on file size fails a write as a full disk does.
    most = Path("whole.h5").stat().st_size * 9 // 10
    assert Path("run.h5").stat().st_size < most

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    failed = child("resume", "run.h5", "--generations", 40, *(OFTEN if failing == "merge" else ()), preexec_fn=limit)
    assert failed.returncode == 1
    assert "could not be written" in failed.stderr and "resume" in failed.stderr and "Traceback" not in failed.stderr
    assert reached("run.h5") == (40 if failing == "merge" else 3)
    cli("resume", "run.h5")
    assert contents("run.h5") == contents("whole.h5")


def test_a_small_disk_is_warned_of(monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 1000}))
    assert "--history best" in cli(*RUN, "--generations", 1).stderr


def test_resuming_a_finished_run_changes_nothing():
    cli(*RUN, "--generations", 4, "--out", "run.h5")
    before = Path("run.h5").read_bytes()
    assert "is finished" in cli("resume", "run.h5").stderr
    assert "new total" in refusal("resume", "run.h5", "--generations", 2)
    assert Path("run.h5").read_bytes() == before
    assert cli_json("resume", "run.h5", "--time-limit", 0.2)["runs"][0]["generations"] > 4


def test_an_interrupted_exact_finish_is_done_again(monkeypatch):
    options = [*RUN, "--modules", 9, "--generations", 2, "--objective", "exact"]
    whole = cli_json(*options, "--out", "whole.h5")
    with monkeypatch.context() as patch:
        patch.setattr("gpu_modstock.runs.stages.settle_stop_reasons", lambda *_: signal.raise_signal(signal.SIGINT))
        cli(*options, "--out", "run.h5", status=130)
    resumed = cli("resume", "run.h5", "--json")
    assert "is finished" not in resumed.stderr
    assert json.loads(resumed.stdout)["stock"] == whole["stock"]
