"""A sweep's cells share a GPU, or the CPU's threads."""

import os
import shutil
import signal
import threading
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.base import cancellation
from gpu_modstock.model import problem as instance
from gpu_modstock.runs import stages as searching
from gpu_modstock.search import starts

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


def test_cells_overlap_while_the_device_has_room_in_processors_memory_and_queues(stand_in):
    stand_in.properties |= {"multiProcessorCount": 132, "sharedMemPerMultiprocessor": 228 * 1024}
    backend = CudaBackend(17)
    assert [backend.runs_at_once(8 * seeds, 1) for seeds in (4, 50, 1000)] == [8, 3, 1]
    assert [backend.runs_at_once(32, share * 2**26) for share in (2, 5, 99)] == [5, 2, 1]


def test_memory_is_freed_once_when_no_cell_is_under_way_and_streams_are_used_again(stand_in):
    streams = set()
    stand_in.on_launch = lambda kernel, blocks: streams.add(stand_in.current_stream())
    cli(*SWEEP, "--backend", "cuda", "--out", "grid")
    assert stand_in.counts["frees"] == 1 and len(streams) <= 3


def test_a_cell_has_the_processors_that_the_others_leave(stand_in):
    stand_in.properties["multiProcessorCount"] = 132
    whole = CudaBackend(17)
    arguments = {"tiles": SimpleNamespace(components=17)}

    def warps(backend):
        return backend._geometry("anneal", 400, arguments).threads // 32

    with whole.sharing(2) as first, whole.sharing(2) as second:
        assert [warps(first), warps(second), warps(first)] == [4, 2, 2]
        second.release()
        assert warps(first) == 4


PIPELINE = ["sweep", "paper5", "--modules", "6:9", "--generations", 2, "--local-steps", 2, "--seeds", 2]


@pytest.fixture
def prepared(stand_in, monkeypatch):
    """The sizes that have been prepared. The first cell's search waits until the host has got two cells further."""
    stand_in.properties["multiProcessorCount"] = 1
    sizes = []
    progress = threading.Condition()
    prepare = searching.prepare

    def watched(run):
        record = prepare(run)
        with progress:
            sizes.append(record.job.problem.modules)
            progress.notify_all()
        return record

    def wait_for_the_host(kernel, blocks):
        if kernel == "anneal_kernel":
            with progress:
                assert progress.wait_for(lambda: len(sizes) >= 3, timeout=60)
            stand_in.on_launch = lambda kernel, blocks: None
            stand_in.meanwhile()

    monkeypatch.setattr(searching, "prepare", watched)
    stand_in.on_launch = wait_for_the_host
    return sizes


def unbroken():
    cli(*PIPELINE, "--backend", "cpu", "--threads", 1, "--out", "unbroken")
    return histories("unbroken")


def test_cells_are_prepared_while_one_is_searched_but_only_two_ahead_and_a_kill_then_loses_nothing(stand_in, prepared):
    seen = []

    def as_a_kill_would_leave_it():
        seen.extend(prepared)
        shutil.copytree("grid", "killed")

    stand_in.meanwhile = as_a_kill_would_leave_it
    cli(*PIPELINE, "--backend", "cuda", "--out", "grid")
    assert sorted(seen) == [6, 7, 8]
    assert len(list(Path("killed").glob("*.h5"))) == 1
    cli("resume", "killed", "--backend", "cpu")
    assert histories("grid") == histories("killed") == unbroken()


def test_ctrl_c_while_cells_wait_their_turn_loses_nothing(stand_in, prepared):
    def press_ctrl_c():
        os.kill(os.getpid(), signal.SIGINT)
        while not cancellation.is_interrupted():
            time.sleep(0.01)

    stand_in.meanwhile = press_ctrl_c
    cli(*PIPELINE, "--backend", "cuda", "--out", "grid", status=130)
    assert not cli_json("show", "grid")["finished"]
    cli("resume", "grid", "--backend", "cuda")
    assert histories("grid") == unbroken()


def test_the_host_prepares_while_the_kernels_are_compiled(stand_in, monkeypatch):
    has_prepared = threading.Event()
    monkeypatch.setattr(starts, "make_starting_stocks", calling(has_prepared.set, starts.make_starting_stocks))
    waits = []
    monkeypatch.setattr(stand_in, "RawModule", calling(lambda: waits.append(has_prepared.wait(60)), stand_in.RawModule))
    cli("run", "paper5", "--generations", 0, "--backend", "cuda")
    assert waits == [True]


@pytest.mark.parametrize("command", ["run", "resume", "sweep"])
def test_what_was_prepared_during_compiling_is_not_prepared_again(stand_in, monkeypatch, command):
    search = ["paper5", "--modules", 9, "--generations", 0, "--out", "out"]
    if command == "resume":
        cli("run", *search, "--backend", "cpu")
        search = ["out", "--seeds", 5]
    made = []
    monkeypatch.setattr(starts, "make_starting_stocks", calling(partial(made.append, 1), starts.make_starting_stocks))
    cli(command, *search, "--backend", "cuda")
    assert made == [1]


def calling(first, function):
    def call(*arguments, **keywords):
        first()
        return function(*arguments, **keywords)

    return call


def test_sizes_share_their_tables_and_still_equal_runs_alone(monkeypatch):
    monkeypatch.setattr(instance, "_MEMOS_IN_USE", {})  # an earlier test's equal problem may not be collected yet
    problem = gm.generate(11)
    options = {"seeds": 2, "generations": 1, "local_steps": 5, "backend": "cpu"}
    made = []
    monkeypatch.setattr(CpuBackend, "tiles", staticmethod(calling(partial(made.append, "tiles"), CpuBackend.tiles)))
    gm.sweep(problem, modules=[20, 26, 33], out="grid", **options)
    assert made == ["tiles"]
    for size in (33, 26, 20):
        gm.solve(problem, modules=size, out=f"{size}.h5", **options)
    assert histories("grid") == histories(".")
