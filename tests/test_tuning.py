"""A number that tunes the search or the bound comes with its reason."""

import ast
import inspect
import itertools

import pytest

from gpu_modstock.tuning import bound, costing, search, takt


@pytest.mark.parametrize("module", [search, bound, takt, costing])
def test_every_tuning_number_is_explained(module):
    record = ast.parse(inspect.getsource(type(module.TUNING))).body[0]
    statements = itertools.pairwise([*record.body, None])
    following = {field.target.id: after for field, after in statements if isinstance(field, ast.AnnAssign)}
    assert following.keys() == vars(module.TUNING).keys()
    assert [name for name, after in following.items() if not isinstance(after, ast.Expr)] == []
