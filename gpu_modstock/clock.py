"""Search time: wall-clock time, less what is spent compiling kernels."""

import time


class Stopwatch:
    compiling_seconds = 0.0
    """Spent by this process so far. A first run would otherwise use up its time limit before it began."""

    def __init__(self, already: float = 0.0) -> None:
        self._origin = self._now() - already

    def seconds(self) -> float:
        return self._now() - self._origin

    @staticmethod
    def _now() -> float:
        return time.perf_counter() - Stopwatch.compiling_seconds
