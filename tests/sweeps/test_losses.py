"""A scheduler, a client or the last worker is killed. All are processes of the test's own, on loopback."""

import contextlib
import glob
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import COMMAND, cli_json

pytestmark = pytest.mark.slow

DASK = [
    sys.executable,
    "-m",
    "distributed.cli.{}",
    "--host",
    "127.0.0.1",
    "--no-dashboard",
    "--dashboard-address",
    "127.0.0.1:0",
]
ENDLESS = [
    "paper5",
    "--modules",
    "9",
    "--method",
    "paper",
    "--time-limit",
    "600",
    "--checkpoint-every",
    "0.1",
    "--backend",
    "cpu",
]


def has_a_checkpoint():
    """Unlike `Path.glob`, this bears a folder that goes while it is read."""
    return bool(glob.glob("grid/*.parts/*.h5"))  # noqa: PTH207


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def sweeping():
    """The scheduler, the worker and the client, once the worker has saved something."""
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, text=True, stdout=subprocess.DEVNULL, **options))
            stack.callback(process.kill)
            return process

        dask = [[word.format(part) for word in DASK] for part in ("dask_scheduler", "dask_worker")]
        scheduler = start(*dask[0], "--port", "0", "--scheduler-file", "dask.json", stderr=subprocess.DEVNULL)
        wait_until(lambda: Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"))
        address = json.loads(Path("dask.json").read_text())["address"]
        worker = start(*dask[1], address, "--no-nanny", "--nthreads", "1", stderr=subprocess.DEVNULL)
        client = start(*COMMAND, "sweep", *ENDLESS, "--scheduler", address, "--out", "grid", stderr=subprocess.PIPE)
        wait_until(has_a_checkpoint)
        yield scheduler, worker, client


def test_a_killed_scheduler_gets_a_sentence(sweeping):
    scheduler, _, client = sweeping
    scheduler.kill()
    errors = client.communicate(timeout=200)[1]
    assert (client.returncode, "Traceback" in errors) == (1, False), errors
    assert "scheduler was lost" in errors


def test_a_killed_clients_worker_lets_go(sweeping):
    sweeping[2].kill()
    assert cli_json("resume", "grid", "--time-limit", 0.1, "--backend", "cpu")["cells"][0]["finished"]


def test_local_workers_save_when_their_client_is_killed():
    """No checkpoint falls due, so only a save at the end can leave a generation."""
    flags = [*ENDLESS[:7], "--checkpoint-every", "600", "--backend", "cpu", "--workers", "1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "sweep", *flags, "--out", "grid"], **quiet) as client:
        wait_until(has_a_checkpoint)
        before = generations_saved()
        time.sleep(1)
        client.kill()
        client.communicate(timeout=200)  # The worker holds the pipe until it ends.
    assert generations_saved() > before


def generations_saved():
    (history,) = Path("grid").glob("*.h5")
    return sum(run["generations"] for run in cli_json("show", history)["runs"])


def test_local_workers_leave_the_environment_alone():
    before = dict(os.environ)
    gm.solve(gm.generate(5, modules=8), seeds=2, generations=1, workers=1, out="run.h5")
    assert dict(os.environ) == before


def test_with_no_worker_left_the_client_says_so_and_can_be_stopped(sweeping):
    _, worker, client = sweeping
    worker.kill()
    next(line for line in client.stderr if "No Dask worker is left" in line)
    client.send_signal(signal.SIGTERM)
    assert client.wait(200) == 130
