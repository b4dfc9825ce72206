"""Nothing that was found is lost, and nothing that was written changes unnoticed."""

import contextlib
import json
import random
import threading
from pathlib import Path

import h5py
import pytest

import gpu_modstock as gm
from gpu_modstock.backends import tuning
from gpu_modstock.runs import stages as searching
from gpu_modstock.runs import waves

from ..support import SHORT, cli, contents, refusal


def test_h5py_takes_its_lock_to_write_a_chunk():
    """HDF5 is not thread-safe, and a sweep's cells write their histories on several threads."""
    with h5py.File("chunks.h5", "w") as file:
        dataset = file.create_dataset("bytes", (4,), "u1", chunks=(4,)).id
        writer = threading.Thread(target=dataset.write_direct_chunk, args=((0,), b"abcd"))
        with h5py._objects.phil:
            writer.start()
            writer.join(0.2)
            was_kept_waiting = writer.is_alive()
        writer.join()
    assert was_kept_waiting


class Killed(BaseException):
    """Leaves a run as a kill does: with whatever had been written."""


def kill(*_):
    raise Killed


def standing():
    with gm.open_history("run.h5") as history, contextlib.suppress(gm.NoFeasibleStockError):
        result = history.result()
        return result.mean_operations, result.bound and result.bound.lower_bound
    return float("inf"), None


@pytest.mark.parametrize("objective", ["greedy", "exact"])
@pytest.mark.parametrize("method", SHORT)
@pytest.mark.slow
def test_through_runs_kills_and_resumes_the_best_never_worsens_and_a_bound_stays(method, objective, monkeypatch):
    chance = random.Random(method + objective)
    problem = gm.generate(6, seed=3, modules=13)
    monkeypatch.setattr(tuning, "EXACT_EFFORT_A_TURN", 3000)  # so that its results vary
    options = SHORT[method] | {"generations": 1, "seeds": 2, "objective": objective, "checkpoint_every": 0}
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(searching, "settle_stop_reasons", kill)
        gm.solve(problem, out="run.h5", bound=True, bound_time_limit=1, **options)
    assert standing()[1] is None
    gm.resume("run.h5")
    best, bound = standing()
    assert 0 < bound <= best
    for generations in range(2, 14):
        with monkeypatch.context() as patch, contextlib.suppress(Killed):
            if where := chance.choice(
                [None, None, (waves.Runner, "saw_generation"), (searching, "settle_stop_reasons")]
            ):
                patch.setattr(*where, kill)
            gm.resume("run.h5", generations=generations, checkpoint_every=0)
        assert standing()[0] <= best and standing()[1] == bound
        best = standing()[0]


@pytest.mark.parametrize("order", [1, -1])
def test_h5py_and_open_history_share_a_file(order):
    gm.solve(gm.generate(5, modules=8), generations=1, out="run.h5")
    with contextlib.ExitStack() as stack:
        opened = {opener: stack.enter_context(opener("run.h5")) for opener in [h5py.File, gm.open_history][::order]}
        assert len(opened[h5py.File]["seeds"]) == len(opened[gm.open_history].seeds) == 4


def everything():
    with gm.open_history("run.h5") as history:
        return (
            contents("run.h5"),
            history.result().as_dict(),
            history.settings,
            history.problem.demand(),
            history.problem.notes,
        )


@pytest.mark.parametrize("damaged", ["history", "segment"])
@pytest.mark.slow
def test_a_flipped_bit_is_refused_or_changes_nothing(damaged, monkeypatch):
    with contextlib.suppress(Killed):
        if damaged == "segment":
            monkeypatch.setattr(searching, "settle_stop_reasons", kill)
        gm.solve(gm.read_problem("paper5", modules=9), out="run.h5", seeds=1, **SHORT["hybrid"])
    path = next(Path("run.h5.parts").glob("*.h5")) if damaged == "segment" else Path("run.h5")
    whole = path.read_bytes()
    right = everything()
    chance = random.Random(0)
    refused = 0
    text = whole.find(b"paper5" if damaged == "history" else b"cpu")
    for place in [text, *chance.sample([at for at, byte in enumerate(whole) if byte], 150)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << chance.randrange(3)]) + whole[place + 1 :])
        try:
            assert everything() == right, place
        except gm.InputError:
            refused += 1
    assert refused > 100


def test_a_manifest_that_changed_is_refused():
    cli("sweep", "paper5", "--modules", 8, "--generations", 0, "--out", "grid")
    manifest = json.loads(Path("grid/manifest.json").read_text())
    manifest["cells"][0]["modules"] = 9
    Path("grid/manifest.json").write_text(json.dumps(manifest))
    assert "checksum" in refusal("show", "grid")
