"""The host execution must catch the faults that a GPU would punish."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.launch import COMPONENT_LIMITS
from gpu_modstock.runs.self_test import CASES, DIGESTS, digest_on, self_test, verify_once

from ..host_cuda.building import host_library, sanitizer_environment
from ..support import ROOT, slow_after

WRONG_RESULTS = {
    "a link skips a record": ("linked & ~1u << lane_index()", "linked & ~3u << lane_index()"),
    "later tables' verdict inverted": ("agreed(passed) ?", "agreed(passed) != is_shared ?"),
    "every part is the first": ("decode_part(tiles, stock, part, room)", "decode_part(tiles, stock, 0, room)"),
    "anneal's barrier removed": ("__syncthreads();  // every part is in", ""),
    "off-by-one bound": ("tile < end_tile; tile +=", "tile < end_tile - 1; tile +="),
    "swapped argument": ("int first_rank, int end_rank,", "int end_rank, int first_rank,"),
}
# These give right results on the host, and only now and then wrong ones on a device.
RACES = {
    "blocks add without atomics": (
        "atomicAdd(score + OPERATIONS, (u64)part.operations);",
        "score[OPERATIONS] += (u64)part.operations;",
    ),
    "the cover's fence removed": ("__syncwarp();  // every lane is done with the last tile", ""),
    "a vote taken for a fence": ("__syncwarp();  // the pieces are listed", "__any_sync(ALL_LANES, true);"),
}


def plant(stand_in, right, wrong):
    def break_source(source):
        assert source.count(right) == 1
        return source.replace(right, wrong)

    stand_in.edit_source = break_source
    stand_in.properties["multiProcessorCount"] = 108


def run_sanitized(*arguments):
    command = [sys.executable, "-m", "tests.host_cuda.exercise", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, env=sanitizer_environment(), capture_output=True, text=True, timeout=400)


@pytest.mark.parametrize("fault", slow_after(1, list(WRONG_RESULTS)))
def test_a_broken_kernel_fails_the_first_use_self_test(untested_stand_in, fault):
    plant(untested_stand_in, *WRONG_RESULTS[fault])
    with pytest.raises((gm.DeviceError, AssertionError), match=r"disagree|same barrier|diverged"):
        verify_once(CudaBackend(17))


@pytest.mark.parametrize("fault", slow_after(1, list(RACES)))
def test_a_race_is_caught(stand_in, fault):
    plant(stand_in, *RACES[fault])
    stand_in.library = partial(host_library, watched=True)
    with pytest.raises(AssertionError, match="a race"):
        self_test(CudaBackend(17))


@pytest.mark.parametrize("limit", slow_after(1, COMPONENT_LIMITS))
def test_the_kernels_have_no_race(stand_in, limit):
    stand_in.library = partial(host_library, watched=True)
    assert self_test(CudaBackend(limit)) == len(CASES[limit])


def test_the_self_test_expects_what_the_cpu_gives():
    """After a deliberate change to the search, copy the new digests into `DIGESTS`."""
    assert {
        limit: " ".join(digest_on(CpuBackend(1), case) for case in cases) for limit, cases in CASES.items()
    } == DIGESTS


@pytest.mark.slow
def test_a_processor_with_no_vector_extensions_gives_the_same_bits():
    """The CPU's kernels have code of their own for AVX-512 and for AVX2, and portable code for all others."""
    program = (
        "from gpu_modstock.backends.cpu.backend import CpuBackend\n"
        "from gpu_modstock.runs.self_test import CASES, digest_on\n"
        "print(*(digest_on(CpuBackend(1), case) for case in CASES[32]))"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    ran = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ran.stdout.strip() == DIGESTS[32], ran.stderr


def test_a_buffer_cannot_change_streams_without_a_wait(stand_in):
    backend = CudaBackend(5)
    with stand_in.cuda.Stream(non_blocking=True):
        waited = backend.zeros((1,), np.int32)
        backend.download(waited)
        pending = backend.zeros((1,), np.int32)
    assert backend.download(waited).tolist() == [0]
    with pytest.raises(AssertionError, match="two streams"):
        backend.download(pending)


def test_the_host_cannot_read_device_memory_and_fresh_memory_is_poisoned(stand_in):
    fresh = stand_in.empty((4,), np.int32)
    with pytest.raises(TypeError):
        np.asarray(fresh)
    assert CudaBackend(5).download(fresh).all()


@pytest.mark.skipif(sys.platform != "linux", reason="preloading the sanitizers is set up for Linux")
@pytest.mark.usefixtures("stand_in")
@pytest.mark.slow
class TestSanitizers:
    @pytest.mark.parametrize("limit", COMPONENT_LIMITS)
    def test_they_are_clean(self, limit):
        ran = run_sanitized(limit)
        assert ran.returncode == 0, ran.stderr[-4000:]
        assert "runtime error" not in ran.stderr
        assert int(ran.stdout) > 100

    def test_they_catch_a_read_past_the_end(self):
        ran = run_sanitized(COMPONENT_LIMITS[0], "item < items ? rows", "item <= items ? rows")
        assert ran.returncode != 0
        assert "heap-buffer-overflow" in ran.stderr
