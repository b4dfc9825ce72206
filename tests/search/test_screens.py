"""The samples on which the hybrid judges its moves."""

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.tables import guide_tables, plan_screening
from gpu_modstock.model import bits

from ..support import contents


def guides_of(problem, free_modules=20):
    return guide_tables(problem, plan_screening(problem, free_modules))


@pytest.mark.parametrize("components", [14, 16], ids=["drawn from the whole", "drawn from a sample"])
def test_guides_differ_and_each_stands_in_for_the_demand(components):
    problem = gm.generate(components)
    guides = guides_of(problem)
    assert len({guide.products.tobytes() for guide in guides}) == len(guides) == 16
    for guide in guides:
        assert 1700 < len(guide.products) <= 2048
        operations = guide.unit * int(guide.weights @ (bits.sizes(guide.products) - 1))
        assert operations / problem.total_demand == pytest.approx(problem.singles_mean_operations, rel=0.03)


def test_a_small_table_is_its_own_guide():
    [guide] = guides_of(gm.generate(10))
    assert (len(guide.products), guide.unit, guide.margin) == (1023, 1, 0)


def test_each_generation_has_the_next_guide(monkeypatch):
    seen = []
    launch = CpuBackend.launch

    def spy(backend, kernel, items, *arguments):
        if kernel == "anneal":
            *_, guide, _, _ = arguments
            seen.append(guide.planes.tobytes())
        launch(backend, kernel, items, *arguments)

    monkeypatch.setattr(CpuBackend, "launch", spy)
    gm.solve(gm.generate(14, modules=20), seeds=1, population=2, generations=16, local_steps=1, backend="cpu")
    assert len(set(seen[:16])) == 16
    assert seen[16] == seen[0]


def test_seeds_resumed_from_different_generations_meet_their_own_guides(backend):
    problem = gm.generate(14, seed=2, modules=22)
    options = {"seeds": 3, "population": 2, "generations": 6, "local_steps": 40, "backend": "cpu"}
    gm.solve(problem, out="whole.h5", **options)
    stalled = gm.solve(problem, out="parts.h5", patience=1, **options)
    stopped_at = np.array([run.generations for run in stalled.runs])
    assert len(set(stopped_at[stopped_at < 6])) > 1
    gm.resume("parts.h5", generations=6, backend=backend)
    assert contents("parts.h5") == contents("whole.h5")
