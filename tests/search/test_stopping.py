from dataclasses import replace

import pytest

import gpu_modstock as gm

from ..support import cli, cli_json, contents, refused

PROBLEM = gm.generate(8, modules=15)
PAPER = {"method": "paper", "population": 10}


def test_each_seed_stops_on_its_own_stall():
    result = gm.solve(PROBLEM, seeds=4, stall=7, out="run.h5", **PAPER)
    assert {run.stopped for run in result.runs} == {"stall"}
    assert len({run.generations for run in result.runs}) > 1
    with gm.open_history("run.h5") as history:
        for seed in history.seeds:
            best = history.best_mean_operations(seed)
            assert best[-9] > best[-8] == best[-1]


def test_only_a_run_with_no_limit_stops_early_by_default():
    problem = gm.generate(4, modules=7)
    assert gm.solve(problem, seeds=1, backend="cpu").runs[0].stopped == "stall"
    assert gm.solve(replace(problem, max_operations=2), seeds=1, backend="cpu").runs[0].stopped == "generations"


def test_patience_grows_with_the_time_that_a_seed_took_to_improve():
    result = gm.solve(PROBLEM, seeds=4, patience=5, out="run.h5", **PAPER)
    with gm.open_history("run.h5") as history:
        last_improved = [int(history.best_mean_operations(seed).argmin()) for seed in history.seeds]
    assert max(last_improved) > 5
    assert [run.generations for run in result.runs] == [last + max(last, 5) for last in last_improved]


def test_by_default_the_hybrid_stops_once_it_has_its_answer_and_an_extension_goes_on():
    easy = gm.generate(5, modules=9)
    result = gm.solve(easy, seeds=2, out="run.h5")
    assert all(run.stopped == "stall" and run.generations < 12 for run in result.runs)
    assert not result.still_improving
    assert {run.generations for run in gm.resume("run.h5", generations=20).runs} == {20}
    gm.solve(easy, seeds=2, generations=20, out="whole.h5")
    assert contents("run.h5") == contents("whole.h5")


def test_a_run_that_is_cut_off_while_improving_says_so():
    flags = ("run", "cars", "--seeds", 1, "--generations", 1, "--local-steps", 50, "--out", "my run.h5")
    assert "gpu-modstock resume 'my run.h5' --time-limit" in " ".join(cli(*flags).stdout.split())
    assert cli_json("show", "my run.h5")["still_improving"]


def test_a_seed_stops_when_it_first_meets_the_target():
    target = gm.solve(PROBLEM, seeds=1, generations=30, **PAPER).mean_operations
    assert gm.solve(PROBLEM, seeds=1, target=round(target, 6), out="run.h5", **PAPER).runs[0].stopped == "target"
    with gm.open_history("run.h5") as history:
        assert history.best_mean_operations(0)[-2] > history.best_mean_operations(0)[-1] == target


def test_the_clock_stops_a_run_and_does_not_steer_it():
    timed = gm.solve(PROBLEM, seeds=2, time_limit=0.2, out="timed.h5", **PAPER)
    assert {run.stopped for run in timed.runs} == {"time-limit"}
    with gm.open_history("timed.h5") as history:
        assert history.settings["generations"] is None
    gm.solve(PROBLEM, seeds=2, generations=timed.runs[0].generations, out="counted.h5", **PAPER)
    assert contents("timed.h5") == contents("counted.h5")


def test_waves_give_the_same_histories(monkeypatch):
    gm.solve(PROBLEM, seeds=5, generations=20, out="one.h5", backend="cpu", **PAPER)
    monkeypatch.setattr("gpu_modstock.search.wave._MOST_SEEDS", 2)
    gm.solve(PROBLEM, seeds=5, generations=20, out="three.h5", backend="cpu", **PAPER)
    assert contents("one.h5") == contents("three.h5")


def test_seeds_whose_turn_never_came_are_left_out_of_the_spread(monkeypatch):
    monkeypatch.setattr("gpu_modstock.search.wave._MOST_SEEDS", 1)
    result = gm.solve(PROBLEM, seeds=5000, time_limit=0.001, out="run.h5", population=2)
    assert len(result.runs) == 5000
    assert 1 <= len(result.seed_means) < 5000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": 0}, "--seeds cannot be 0"),
        ({"seeds": 1.5}, "whole number"),
        ({"time_limit": float("nan")}, "--time-limit"),
        ({"method": "best"}, "hybrid, paper"),
        ({"mutation_rate": 0.1}, "no effect on --method hybrid"),
        ({"generation": 5}, "Did you mean 'generations'"),
        ({"threads": 0}, "--threads"),
        ({"keep": [("a1", "a2")] * 2}, "twice"),
    ],
)
def test_bad_settings(options, message):
    with refused(message):
        gm.solve(PROBLEM, **options)


@pytest.mark.parametrize("method", ["hybrid", "paper"])
def test_evaluations_stop_a_seed_in_the_generation_that_reaches_them(method):
    result = gm.solve(gm.generate(7, modules=12), method=method, seeds=2, evaluations=20_000, out="run.h5")
    assert {run.stopped for run in result.runs} == {"evaluations"}
    gm.resume("run.h5", evaluations=30_000)
    with gm.open_history("run.h5") as history:
        assert (history.settings["generations"], history.settings["patience"]) == (None, None)
        for _, seed in history.generations_table().groupby("seed"):
            assert seed.evaluations.iloc[-2] < 30_000 <= seed.evaluations.iloc[-1]


def test_a_program_watches_the_best_stock_and_ends_the_search(backend):
    problem = gm.generate(7, modules=12)
    seen = []

    def stop(status):
        seen.append(status)
        return status.generation == 2

    options = {"seeds": 2, "generations": 5, "local_steps": 3, "backend": backend}
    result = gm.solve(problem, stop=stop, out="run.h5", **options)
    assert [(run.stopped, run.generations) for run in result.runs] == [("callback", 2)] * 2
    assert [status.generation for status in seen] == [0, 1, 2]
    means = gm.evaluate(problem, [status.best_stock for status in seen], backend="cpu")
    assert means.tolist() == [status.best_mean_operations for status in seen]
    assert gm.resume("run.h5", stop=stop).stock == gm.solve(problem, **options).stock
    assert seen[3].generation == 3
    with pytest.raises(gm.InputError, match="in this process"):
        gm.solve(problem, stop=stop, workers=1)
