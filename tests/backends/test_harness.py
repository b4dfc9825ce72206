"""The host execution must catch the faults that a GPU would punish."""

import subprocess
import sys

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.source import COMPONENT_LIMITS
from gpu_modstock.runs.self_test import self_test

from ..host_cuda.building import sanitizer_environment
from ..support import ROOT

FAULTS = {
    "removed barrier": ("__syncthreads();  // every part is in", ""),
    "off-by-one bound": ("tile < end_tile; tile +=", "tile < end_tile - 1; tile +="),
    "swapped argument": ("int first_rank, int end_rank,", "int end_rank, int first_rank,"),
}


def run_sanitized(*arguments):
    command = [sys.executable, "-m", "tests.host_cuda.exercise", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, env=sanitizer_environment(), capture_output=True, text=True, timeout=400)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_kernel_fails_the_self_test(stand_in, fault):
    right, wrong = FAULTS[fault]

    def break_source(source):
        assert source.count(right) == 1
        return source.replace(right, wrong)

    stand_in.edit_source = break_source
    with pytest.raises((gm.DeviceError, AssertionError), match=r"disagree|same barrier|diverged"):
        self_test(CudaBackend(17), thorough=False)


def test_the_host_cannot_read_device_memory_and_fresh_memory_is_poisoned(stand_in):
    fresh = stand_in.empty((4,), np.int32)
    with pytest.raises(TypeError):
        np.asarray(fresh)
    assert CudaBackend(5).download(fresh).all()


@pytest.mark.skipif(sys.platform != "linux", reason="preloading the sanitizers is set up for Linux")
@pytest.mark.usefixtures("stand_in")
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
