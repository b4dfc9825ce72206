import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.history.hdf import CHUNK_BYTES, SEGMENT, open_checked

from ..support import SHORT, cli, contents, refusal

RELEASED = Path(__file__).with_name("released")
PROBLEM = gm.generate(8, seed=1, requires=1, modules=14)


@pytest.mark.parametrize("method", SHORT)
def test_every_stored_stock_re_evaluates_to_its_stored_cost(method):
    result = gm.solve(PROBLEM, seeds=2, out="run.h5", **SHORT[method])
    with gm.open_history("run.h5") as history:
        assert history.result().as_dict() == result.as_dict()
        assert (history.problem.demand(), history.problem.rules) == (PROBLEM.demand(), PROBLEM.rules)
        catalogue = history.catalogue()
        for seed in history.seeds:
            for generation, means in enumerate(history.mean_operations(seed)):
                stocks = history.stocks(seed, generation)
                assert gm.evaluate(history.problem, stocks).tolist() == means.tolist()
                genes = np.unpackbits(history.chromosomes(seed, generation), axis=1, bitorder="little")
                assert [[catalogue[gene] for gene in np.flatnonzero(row)] for row in genes] == stocks
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


@pytest.mark.slow
def test_survivors_are_stored_once_and_blocks_join_up(monkeypatch):
    options = {"seeds": 2, "method": "paper", "population": 10, "generations": 300}
    gm.solve(PROBLEM, out="run.h5", **options)
    with h5py.File("run.h5") as file:
        stocks = file["seeds/0/stocks"][()]
        members = file["seeds/0/members"][()]
    assert members.shape == (301, 10)
    assert len(np.unique(stocks, axis=0)) == len(stocks) < members.size / 5
    monkeypatch.setattr("gpu_modstock.search.wave._MOST_GENERATIONS", 7)
    monkeypatch.setattr("gpu_modstock.history.writer._BUFFER_BYTES", 1)
    monkeypatch.setattr("gpu_modstock.history.store._OPEN_SEGMENTS", 2)
    gm.solve(PROBLEM, out="blocks.h5", **options)
    assert contents("blocks.h5") == contents("run.h5")


@pytest.mark.parametrize(("history", "width"), [("full", 9), ("best", 1)])
def test_thinner_histories_hold_the_same_search(history, width):
    gm.solve(PROBLEM, seeds=1, out="full.h5", **SHORT["paper"])
    gm.solve(PROBLEM, seeds=1, out="thin.h5", history=history, history_every=4, **SHORT["paper"])
    with gm.open_history("full.h5") as full, gm.open_history("thin.h5") as thin:
        kept = thin.generations(0).tolist()
        assert kept == [0, 4, 8, 12, 14]
        assert thin.mean_operations(0).tolist() == full.mean_operations(0)[kept, :width].tolist()
        assert thin.best_mean_operations(0).tolist() == full.best_mean_operations(0).tolist()
        assert all(thin.stocks(0, generation) == full.stocks(0, generation)[:width] for generation in kept)
        with pytest.raises(gm.InputError, match="multiples of 4"):
            thin.stocks(0, 5)
        with pytest.raises(gm.InputError, match="has no seed 3"):
            thin.mean_operations(3)


@pytest.mark.parametrize("history", ["full", "best"])
def test_the_hybrids_catalogue_is_its_modules_in_greedy_order_however_it_was_saved(history):
    options = SHORT["hybrid"] | {"seeds": 2, "history": history, "history_every": 2}
    gm.solve(PROBLEM, out="once.h5", **options)
    gm.solve(PROBLEM, out="often.h5", checkpoint_every=0, **options | {"generations": 3})
    gm.resume("often.h5", generations=options["generations"], checkpoint_every=0)
    with h5py.File("once.h5") as once, h5py.File("often.h5") as often:
        for path in ("catalogue/modules", "catalogue/pinned", "seeds/1/stocks", "survivors/stocks"):
            assert once[path][()].tolist() == often[path][()].tolist()
        numbers = once["catalogue/modules"][:, 0].tolist()
        assert numbers == sorted(set(numbers), key=lambda number: (-number.bit_count(), number))
        assert (np.diff(once["seeds/1/stocks"]) > 0).all()


@pytest.mark.parametrize("command", ["show", "resume", "export", "plan"])
@pytest.mark.parametrize("fault", ["truncated", "foreign", "newer", "text", "scrambled"])
def test_a_bad_file_gets_a_clear_error_and_is_left_alone(command, fault):
    path = Path(shutil.copy(RELEASED / "format-1/finished.h5", "run.h5"))
    whole = path.read_bytes()
    if fault in ("foreign", "newer"):
        with h5py.File(path, "w" if fault == "foreign" else "r+") as file:
            file.attrs["format_version"] = 99
    else:
        scrambled = whole[:200] + bytes(len(whole) - 200)
        path.write_bytes({"truncated": whole[: len(whole) // 2], "text": b"a,b\n", "scrambled": scrambled}[fault])
    before = path.read_bytes()
    expected = {"foreign": "not a gpu-modstock history", "newer": "Upgrade", "text": "not a history"}
    assert expected.get(fault, "damaged or truncated") in refusal(command, path)
    assert path.read_bytes() == before
    assert list(Path().iterdir()) == [path]


@pytest.mark.parametrize("name", ["killed.h5", "killed-hybrid.h5"])
def test_a_reader_keeps_what_it_opened_when_the_run_ends_under_it(name, monkeypatch):
    def everything_in(history):
        stocks = [history.stocks(1, generation) for generation in history.generations(1)]
        return history.mean_operations(1).tolist(), stocks, history.catalogue(), history.finished

    monkeypatch.setattr("gpu_modstock.history.store._OPEN_SEGMENTS", 1)
    shutil.copytree(RELEASED / "format-1", "old")
    with gm.open_history(f"old/{name}") as history:
        expected = everything_in(history)
    with gm.open_history(f"old/{name}") as history:
        gm.resume(f"old/{name}", generations=20)
        assert everything_in(history) == expected


def test_a_missing_segment_is_an_error_not_a_gap():
    shutil.copytree(RELEASED / "format-1", "old")
    segments = sorted(
        Path("old/killed.h5.parts").glob("*.h5"), key=lambda path: h5py.File(path)["runs"][0]["generation"]
    )
    segments[0].unlink()
    assert "lacks a segment" in cli("export", "old/killed.h5", "--table", "generations", status=2).stderr


def test_an_open_segment_keeps_only_one_chunk_of_a_series():
    segment = next((RELEASED / "format-1" / "killed.h5.parts").glob("*.h5"))
    with open_checked(segment, SEGMENT) as file:
        _unused, _slots, cache_bytes, _preemption = file.id.get_access_plist().get_cache()
    assert cache_bytes == CHUNK_BYTES
