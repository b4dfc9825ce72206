"""A seed's history is the same wherever and however it runs."""

from contextlib import suppress
from dataclasses import replace

import pytest

import gpu_modstock as gm
from gpu_modstock.backends import tuning

from ..support import SHORT, contents, random_problem, slow_after

PROBLEMS = {
    "rules": lambda: gm.generate(8, seed=1, requires=2, excludes=1, modules=14),
    "tried in lanes": lambda: random_problem(4, 26, 700, density=0.2, modules=45, cover="listed", most_demand=2**30),
    "lanes of large weights": lambda: random_problem(5, 14, 300, modules=40, most_demand=2**40),
    "nearly the whole catalogue": lambda: gm.generate(5, modules=30),
    "fewer modules than components": lambda: random_problem(2, 10, 33, density=0.3, modules=9, cover="listed"),
    "operations limit": lambda: random_problem(3, 11, 65, modules=20, max_operations=3, most_demand=2**44),
    "100 components": lambda: replace(gm.generate(100, orders=150, seed=4), modules=110),
    "300 components": lambda: replace(gm.generate(300, orders=500, seed=5), modules=305),
    "wide and dense": lambda: gm.generate(90, kind="configured", orders=2500, excludes=2, assemblies=70),
    "wide and listed": lambda: replace(gm.generate(140, kind="configured", orders=60, modules=100), cover="listed"),
}


def history(problem, name, **options):
    with suppress(gm.NoFeasibleStockError):  # the search through infeasible stocks must agree too
        gm.solve(problem, out=name, **options)
    return contents(name)


@pytest.mark.parametrize("method", SHORT)
@pytest.mark.parametrize("name", slow_after(7, list(PROBLEMS)))
def test_both_back_ends_give_the_same_history(cuda, name, method):
    problem = PROBLEMS[name]()
    options = SHORT[method] | {"seeds": 2}
    assert history(problem, "cuda.h5", backend=cuda, **options) == history(problem, "cpu.h5", backend="cpu", **options)


@pytest.mark.parametrize("requires", [0, 2])
def test_walks_that_screen_on_samples_agree(cuda, requires, monkeypatch):
    """With no rule, the walks stop short of the whole table, which then scores only their children."""
    monkeypatch.setattr(tuning, "LARGEST_SAMPLE", 4096)
    problem = gm.generate(15, seed=3, modules=26, requires=requires)
    options = {"seeds": 1, "population": 2, "generations": 4, "local_steps": 60}
    assert history(problem, "cuda.h5", backend=cuda, **options) == history(problem, "cpu.h5", backend="cpu", **options)
    with gm.open_history("cpu.h5") as stored:
        assert (
            gm.evaluate(problem, stored.stocks(0, -1), backend="cpu").tolist() == stored.mean_operations(0)[-1].tolist()
        )


def test_a_population_larger_than_a_block_agrees(cuda):
    options = {"seeds": 1, "method": "paper", "population": 270, "generations": 2, "history_every": 2}
    problem = gm.generate(6, modules=9)
    assert history(problem, "cuda.h5", backend=cuda, **options) == history(problem, "cpu.h5", backend="cpu", **options)


@pytest.mark.parametrize("method", SHORT)
def test_alone_in_a_batch_and_on_any_threads(method, monkeypatch):
    monkeypatch.setattr("gpu_modstock.backends.cpu.backend._SECONDS_A_TURN", 1e-9)
    problem = PROBLEMS["rules"]()
    options = SHORT[method] | {"backend": "cpu"}
    batch = history(problem, "batch.h5", seeds=5, first_seed=3, threads=1, **options)
    renewed = next(seed for seed in range(7, 3, -1) if any(batch[seed]["trace"]["reshuffled"]))
    assert batch[4] != batch[5]
    assert history(problem, "threads.h5", seeds=5, first_seed=3, threads=3, **options) == batch
    assert history(problem, "alone.h5", seeds=1, first_seed=renewed, **options) == {renewed: batch[renewed]}


def test_a_seed_has_its_own_starting_stocks_alone_and_in_any_batch(backend, monkeypatch):
    monkeypatch.setattr(tuning, "START_SETS", 3)
    monkeypatch.setattr(tuning, "OWN_CLIMBS", 1)
    problem = gm.generate(10, modules=22)
    options = {"generations": 0, "local_steps": 0}
    batch = history(problem, "batch.h5", seeds=5, first_seed=2, backend=backend, **options)
    for seed in (4, 6):
        assert history(problem, f"{seed}.h5", seeds=1, first_seed=seed, backend="cpu", **options) == {seed: batch[seed]}


@pytest.mark.parametrize("method", SHORT)
def test_a_run_extends_on_the_other_back_end(cuda, method):
    problem = PROBLEMS["rules"]()
    options = SHORT[method] | {"seeds": 2}
    whole = history(problem, "whole.h5", backend="cpu", **options)
    gm.solve(problem, out="parts.h5", backend="cpu", **options | {"generations": 4})
    gm.resume("parts.h5", generations=5, backend=cuda)
    gm.resume("parts.h5", generations=options["generations"], backend="cpu")
    assert contents("parts.h5") == whole


def test_the_cpus_reuse_of_tile_sums_gives_the_gpus_whole_covers(cuda):
    problem = gm.generate(13, seed=3, requires=1, modules=30)
    options = {"method": "paper", "seeds": 1, "population": 8, "generations": 60, "mutation_rate": 0.03}
    on_the_cpu = history(problem, "cpu.h5", backend="cpu", **options)
    assert on_the_cpu == history(problem, "cuda.h5", backend="cuda", **options)
    with gm.open_history("cpu.h5") as stored:
        assert stored.best_mean_operations(0)[30] < float("inf")  # only tiles with no shortfall are reused
