"""Full disks, shared home folders, paused clients and Windows, each imitated."""

import os
import sys
from pathlib import Path

import pytest
from numba.core import registry

import gpu_modstock as gm
from gpu_modstock.backends.cpu.jit import HAS_SHORT_CUTS
from gpu_modstock.base import files
from gpu_modstock.base import text as phrases
from gpu_modstock.history.hdf import _FailSafeFile
from gpu_modstock.sweeps import worker as lease

from .support import refused


def test_what_could_not_be_written_is_read_back():
    with _FailSafeFile(Path("full")) as file:
        file.write(b"abcd")
        file.failure = OSError("full")
        file.seek(2)
        file.write(b"XYZ")
        file.seek(1)
        found = bytearray(6)
        assert (file.readinto(found), found, file.tell()) == (6, b"bXYZ\0\0", 7)
    assert Path("full").read_bytes() == b"abcd"


@pytest.mark.skipif(not HAS_SHORT_CUTS, reason="other versions of Numba keep their own cache")
def test_each_processor_has_cache_files_of_its_own(monkeypatch):
    from gpu_modstock.backends.cpu.short_cuts import _ForgivingCache

    cache = _ForgivingCache(test_each_processor_has_cache_files_of_its_own)
    codegen = registry.cpu_target.target_context.codegen()
    names = set()
    for processor, signature in (("old", "int"), ("new", "int"), ("new", "float")):
        monkeypatch.setattr(type(codegen), "magic_tuple", lambda _, processor=processor: processor)
        cache._use_files_of(signature, codegen)
        names.add(cache._cache_file._index_path)
    assert len(names) == 3


def test_one_failed_read_of_a_lease_is_no_lapse(monkeypatch):
    with lease.Lease(Path()) as held:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", lambda _: os.read(-1, 1))
            assert not lease.LeaseWatch(held.path).has_lapsed()
        held.end()
        held.renew()
        assert lease.LeaseWatch(held.path).has_lapsed()


def test_a_file_that_cannot_be_replaced_steps_aside_or_is_kept(monkeypatch):
    def replace(source, target):
        if Path(target).exists():
            raise PermissionError(13, "Access is denied")
        os.rename(source, target)  # noqa: PTH104

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(files, "_PAUSE_SECONDS", 0)
    for text in ("old", "new"):
        files.write_text(Path("held.txt"), text)
    monkeypatch.setattr(Path, "rename", lambda _, target: replace("", "held.txt"))
    with refused("Close any program that has it open", gm.StorageError):
        files.write_text(Path("held.txt"), "newer")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("held.txt", "new")]


def test_a_folder_that_denies_writing_is_tried_once(monkeypatch):
    tries = []

    def denied(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, refused("cannot be written"):
        patch.setattr(os, "open", denied)
        files.check_output(Path("plan.xlsx"), force=False)
    assert len(tries) == 1


def test_commands_are_quoted_for_cmd_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["C:\\in.csv", "a&b", "", '5" pipe', "my runs\\"]
    assert phrases.as_typed(*words) == 'C:\\in.csv "a&b" "" "5"" pipe" "my runs\\\\"'


def test_a_huge_table_of_parts_is_refused_from_its_first_rows():
    parts = {f"w{number}": "a" for number in range(20_000)} | {"last": "no expression ("}
    with refused("needs more than 4,096 of those parts"):
        gm.make_problem({"a": 1}, parts=parts)
