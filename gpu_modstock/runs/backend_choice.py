"""Which back end `--backend` means on this machine."""

from ..backends.cuda import probe
from ..backends.protocol import Backend
from ..errors import InputError
from ..notes import note
from ..options.execution import Execution


def choose_backend(execution: Execution, component_count: int) -> Backend:
    if execution.backend != "cpu":
        obstacle = probe.why_no_gpu()
        if obstacle is None:
            from ..backends.cuda.backend import CudaBackend
            from .self_test import verify_once

            backend = CudaBackend(component_count)
            verify_once(backend)
            return backend
        if execution.backend == "cuda":
            raise InputError(f"--backend cuda cannot be used. {obstacle} Or run with --backend cpu.")
        note(f"Running on the CPU. {obstacle}")
    from ..backends.cpu.backend import CpuBackend

    return CpuBackend(execution.threads)
