"""Later releases may add to what an earlier one offered, and never take away."""

import json
from pathlib import Path

import pytest

from . import record

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}


def missing(promised, offered):
    return {name: gone for name, entries in promised.items() if (gone := set(entries) - set(offered.get(name, ())))}


@pytest.mark.parametrize("part", ["commands", "python_names", "json_keys"])
def test_nothing_is_taken_away(part):
    offered = getattr(record, part)()
    assert "1.0.0" in RELEASES
    for version, promised in RELEASES.items():
        assert missing(promised[part], offered) == {}, version


def test_the_papers_histories_stay_bit_for_bit(backend):
    digests = record.paper_digests(backend)
    for version, promised in RELEASES.items():
        assert promised["paper_digests"].items() <= digests.items(), version
