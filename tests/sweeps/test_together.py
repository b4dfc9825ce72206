"""A sweep's cells share a GPU, or the CPU's threads."""

import threading
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.cuda.backend import CudaBackend

from ..support import cli, cli_json, contents

SIZES = range(6, 13)
SWEEP = ["sweep", "paper5", "--modules", "6:12", "--generations", 2, "--local-steps", 2, "--checkpoint-every", 0]


def histories(folder):
    return [contents(path) for path in sorted(Path(folder).glob("*.h5"))]


@pytest.fixture
def alone():
    for size in SIZES:
        gm.solve(
            gm.read_problem("paper5", modules=size), generations=2, local_steps=2, backend="cpu", out=f"{size:02}.h5"
        )
    return histories(".")


@pytest.mark.slow
def test_seven_cells_of_four_seeds_supply_every_processor_of_a_large_gpu(stand_in, alone):
    stand_in.properties["multiProcessorCount"] = 108
    together = threading.Barrier(len(SIZES), timeout=120)
    in_flight = {}

    def hold_until_all_have_launched(kernel, blocks):
        if kernel == "anneal_kernel":
            in_flight[stand_in.current_stream()] = blocks
            together.wait()

    stand_in.on_launch = hold_until_all_have_launched
    cli(*SWEEP, "--backend", "cuda", "--out", "grid")
    assert len(in_flight) == len(SIZES) and sum(in_flight.values()) >= 2 * 108
    assert histories("grid") == alone


@pytest.mark.slow
def test_cells_cut_off_together_resume_to_the_same(stand_in, alone):
    """A device fault ends every cell between checkpoints, as a kill does."""
    stand_in.properties["multiProcessorCount"] = 108
    stand_in.failing_launch = 55
    assert "illegal memory access" in cli(*SWEEP, "--backend", "cuda", "--out", "grid", status=1).stderr
    assert not all(cell["finished"] for cell in cli_json("show", "grid")["cells"])
    stand_in.fault = None
    cli("resume", "grid", "--backend", "cuda")
    assert histories("grid") == alone


@pytest.mark.slow
def test_cells_share_threads_that_one_cannot_occupy_and_each_gets_the_time_of_its_round(alone):
    assert [CpuBackend(threads).runs_at_once(32, 1) for threads in (2, 16, 64)] == [1, 2, 8]
    cli(*SWEEP, "--backend", "cpu", "--threads", 32, "--time-limit", 600, "--out", "grid")
    assert histories("grid") == alone
    with gm.open_history(next(Path("grid").glob("*.h5"))) as history:
        assert history.settings["time_limit"] == 300


def test_no_more_cells_than_fit_in_memory(stand_in):
    stand_in.properties["multiProcessorCount"] = 108
    assert [CudaBackend(17).runs_at_once(32, share * 2**26) for share in (1, 5, 99)] == [7, 2, 1]
