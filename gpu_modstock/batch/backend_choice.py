"""Which back end `--backend` means on this machine."""

from ..errors import InputError, require_choice, require_whole
from ..notes import note
from ..backends.protocol import Backend


def choose_backend(name: str, threads: int | None, component_count: int) -> Backend:
    require_choice("--backend", name, ("auto", "cuda", "cpu"))
    if threads is not None:
        require_whole("--threads", threads, 1, 4096)
    if name != "cpu":
        from ..backends.cuda.probe import why_no_gpu

        obstacle = why_no_gpu()
        if obstacle is None:
            from ..backends.cuda.backend import CudaBackend
            from .self_test import verify_once

            backend = CudaBackend()
            verify_once(backend, component_count)
            return backend
        if name == "cuda":
            raise InputError(f"--backend cuda cannot be used. {obstacle} Or run with --backend cpu.")
        note(f"Running on the CPU. {obstacle}")
    from ..backends.cpu.backend import CpuBackend

    return CpuBackend(threads)
