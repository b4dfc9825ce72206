"""Later releases may add to what an earlier one offered, and never take away."""

import json
from importlib.util import find_spec
from pathlib import Path

import pytest

from . import record

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}


def recorded(part):
    """One part of each record that has it."""
    found = {version: parts[part.__name__] for version, parts in RELEASES.items() if part.__name__ in parts}
    assert found
    return found


def missing(promised, offered):
    return {name: gone for name, entries in promised.items() if (gone := set(entries) - set(offered.get(name, ())))}


@pytest.mark.parametrize(
    "part",
    [*record.INTERFACE, pytest.param(record.speed_json_keys, marks=pytest.mark.slow)],
    ids=lambda part: part.__name__,
)
def test_nothing_is_taken_away(part):
    promises = recorded(part)
    offered = part()
    if "doctor" in offered and part is record.json_keys and not find_spec("cupy"):
        offered["doctor"] += [".versions.cupy-cuda12x", ".versions.nvrtc"]  # it lists only what is installed
    for version, promised in promises.items():
        assert missing(promised, offered) == {}, version


def test_new_columns_and_sheets_come_after_the_old():
    written = record.written_tables()
    for version, promised in recorded(record.written_tables).items():
        assert {name: written[name][: len(old)] for name, old in promised.items()} == promised, version


def test_old_problems_keep_their_fingerprints_and_sweeps_their_definitions():
    """A new term or setting must leave them alone while it has its default."""
    definitions = record.sweep_definitions()
    for version, promised in recorded(record.sweep_definitions).items():
        assert promised.items() <= definitions.items(), version


def test_the_papers_histories_stay_bit_for_bit(backend):
    digests = record.paper_digests(backend)
    for version, promised in recorded(record.paper_digests).items():
        assert promised.items() <= digests.items(), version
