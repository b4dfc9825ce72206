"""A number that tunes an algorithm comes with its reason."""

import ast
import itertools

import pytest

from ..support import ROOT

FILES = sorted((ROOT / "gpu_modstock").rglob("*tuning.py"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.parent.name)
def test_every_tuning_number_is_explained(path):
    statements = itertools.pairwise([*ast.parse(path.read_text()).body, None])
    following = {each.targets[0].id: after for each, after in statements if isinstance(each, ast.Assign)}
    assert following and [name for name, after in following.items() if not isinstance(after, ast.Expr)] == []
