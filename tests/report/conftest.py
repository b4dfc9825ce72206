import pytest

import gpu_modstock as gm

from ..support import SHORT

HOSTILE = ["<script>document.title='ran'</script>", "[red]", r"$\nope$", "=1+1", "暖房", "@SUM(A1)", '"><img src=x>']


@pytest.fixture
def hostile():
    """A history whose component names would do harm as markup, mathematics or formulas."""
    base = gm.generate(len(HOSTILE), seed=4)
    renamed = dict(zip(base.components, HOSTILE, strict=True))
    demand = {tuple(map(renamed.get, product)): amount for product, amount in base.demand().items()}
    problem = gm.make_problem(demand, components=HOSTILE, modules=14, name="<b>[/orders]")
    return gm.solve(problem, seeds=3, out="run.h5", **SHORT["paper"])
