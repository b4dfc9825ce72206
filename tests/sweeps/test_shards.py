"""Shards fill one folder with what one command would."""

import subprocess
from pathlib import Path

import pytest

from gpu_modstock.runs import conclude

from ..histories import contents
from ..support import COMMAND, cli, cli_json, refusal

SWEEP = ["sweep", "paper5", "--modules", "6:10:1", "--seeds", "2", "--generations", "2", "--costs", "costs.toml"]


@pytest.fixture
def whole():
    Path("costs.toml").write_text("operation = 1\nmodule = 300\n")
    return outcome(cli_json(*SWEEP, "--out", "whole"))


def outcome(swept):
    return swept["finished"], swept["cheapest"], [contents(cell["history"]) for cell in swept["cells"]]


def test_three_shards_at_once_equal_one_command(whole):
    shards = [subprocess.Popen([*COMMAND, *SWEEP, "--out", "grid", "--shard", f"{number}/3"]) for number in range(3)]
    assert [shard.wait() for shard in shards] == [0, 0, 0]
    assert outcome(cli_json("show", "grid")) == whole


@pytest.mark.parametrize(
    "again", [(*SWEEP, "--out", "grid", "--shard", "1/3"), ("resume", "grid")], ids=["shard", "resume"]
)
def test_a_shard_that_fails_is_repeated_or_resumed(whole, again, monkeypatch):
    first = cli_json(*SWEEP, "--out", "grid", "--shard", "2/3")
    assert [cell["finished"] for cell in first["cells"]] == [False, False, True, False, False]
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(conclude, "score", lambda run: 1 / 0)
        cli(*SWEEP, "--out", "grid", "--shard", "1/3")
    assert cli_json(*SWEEP, "--out", "grid", "--shard", "0/3")["cheapest"] is None
    assert outcome(cli_json(*again)) == whole


@pytest.mark.parametrize("flags", [("3/3",), ("one",), ("0/2", "--force"), ("0/2", "--workers", 2)])
def test_a_shard_that_makes_no_sense_is_refused(flags):
    assert "--shard" in refusal("sweep", "paper5", "--out", "grid", "--shard", *flags)
