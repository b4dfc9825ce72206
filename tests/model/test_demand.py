import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.model.demand import as_integers, systematic_sample


def test_whole_demand_is_used_as_it_is():
    weights, scale = as_integers(np.array([3.0, 0.0, 2.0**40]), 16)
    assert (weights.tolist(), scale) == ([3, 0, 2**40], 1)


@pytest.mark.parametrize("magnitude", [1e-12, 1, 1e20])
def test_fractional_demand_keeps_any_mean_right(magnitude):
    random = np.random.default_rng(0)
    demand = random.random(50_000) ** 8 * magnitude
    weights, scale = as_integers(demand, 16)
    rounded_up = 16 * (weights > demand * scale)  # the operations that the rounding distorts most
    assert weights.min() > 0
    assert int(weights @ rounded_up) / int(weights.sum()) == pytest.approx(demand @ rounded_up / demand.sum(), abs=1e-9)


def test_a_sample_stands_in_for_the_demand():
    problem = gm.generate(13)
    products, weights, unit = systematic_sample(problem.products, problem.weights, 1000)
    assert 900 < len(products) <= 1000
    assert abs(weights.sum() * unit - problem.total_demand) <= unit
    sizes = np.bitwise_count(products[:, 0]) - 1
    assert weights @ sizes / weights.sum() == pytest.approx(problem.singles_mean_operations, rel=0.02)


def test_a_jittered_sample_of_even_demand_has_every_component_in_half():
    products = np.arange(1, 2**16, dtype=np.uint64)[:, None]
    sample, weights, _ = systematic_sample(products, np.ones(len(products), np.int64), 4096, jitter=True)
    assert len(sample) <= 4096
    assert all(
        abs(weights @ (sample[:, 0] >> np.uint64(bit) & np.uint64(1)) / weights.sum() - 0.5) < 0.02 for bit in range(16)
    )
