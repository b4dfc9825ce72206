"""The default search against the best that longer ones have found. It is counted work, so no clock decides these."""

import pytest

import gpu_modstock as gm
from bench.reference import QUICK

# Wide, dense tables go on improving for much longer than the default search lasts.
ALLOWED = {"configured": 0.01}


@pytest.mark.parametrize("generated", QUICK, ids=lambda generated: generated.label)
def test_it_comes_close_to_the_best_known(generated):
    mean = gm.solve(generated.make(), backend="cpu").mean_operations
    assert mean <= (1 + ALLOWED.get(generated.label, 0.001)) * generated.best_known
