"""The seconds outside the search's kernels, by part. A GPU would wait for whatever of this is not done ahead."""

import json
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from .common import ROOT, Setup, print_table, run_python, verdict

_SWEEP = "sweep plain17 --modules 20:80:10"
_SEARCH = "The search's kernels"
_REST = "The rest"
_LOADING = "Imports, and loading kernels"
# Each part is the time within these functions, less that within any other part.
_PARTS = {
    _LOADING: [("numba.core.dispatcher", "Dispatcher._compile_for_args")],
    "Starting stocks": [
        ("gpu_modstock.search.starts", "make_starting_stocks"),
        ("gpu_modstock.search.starts", "StockMaker.own_partitions"),
    ],
    "Tables and samples": [("gpu_modstock.search.hybrid", "make_screens")],
    "Histories": [
        ("gpu_modstock.runs.stages", "write_history"),
        ("gpu_modstock.history.writer", "SegmentWriter._save"),
        ("gpu_modstock.history.store", "Store.load"),
        ("gpu_modstock.history.hdf", "_filtered"),
    ],
    "The exact mean": [("gpu_modstock.runs.conclude", "score"), ("gpu_modstock.solvers.exact_cover", "partition_all")],
    _SEARCH: [("gpu_modstock.backends.cpu.backend", "CpuBackend._call")],
}


def run(setup: Setup) -> None:
    seeds = setup.scaled(50)
    commands = [f"run --seeds {seeds}", _SWEEP, f"{_SWEEP} --seeds {seeds} --generations 0 --local-steps 1"]
    _measured(setup, "run --seeds 1 --generations 0", "warm-up")
    columns = [_measured(setup, command, str(number)) for number, command in enumerate(commands)]
    rows = [[part, *(f"{column[part]:.1f}" for column in columns)] for part in columns[0]]
    print_table("CPU seconds, by part", ["Part", *(f"`{command}`" for command in commands)], rows)
    share = columns[1]["Host"] / columns[1][_SEARCH]
    print(f"\nIn the default sweep, the host takes {share:.2f} of the kernels' time; {verdict(share <= 0.15, '0.15')}.")
    print_table("Tiny cells", ["Cells", "ms a cell", "Peak MB", "Target"], _tiny_cells(setup))


def _measured(setup: Setup, command: str, name: str) -> dict[str, float]:
    result = setup.scratch / f"{name}.json"
    arguments = [*command.split(), "--backend", "cpu", "--out", setup.scratch / name]
    wall_seconds, _ = run_python(ROOT, "-m", __name__, result, *arguments)
    parts: dict[str, float] = json.loads(result.read_text())
    search = parts.pop(_SEARCH)
    return parts | {"Host": sum(parts.values()), _SEARCH: search, "Seconds on the clock": wall_seconds}


def _tiny_cells(setup: Setup) -> Iterator[list[str]]:
    peaks = []
    for variants in (setup.scaled(5), 5 * setup.scaled(5)):
        seeds = ",".join(map(str, range(variants)))
        command = f"sweep paper5 --modules 6:25 --vary first_seed={seeds} --generations 2 --backend cpu"
        seconds, peak = run_python(setup.scratch, ROOT / "cli.py", *command.split(), "--out", f"tiny-{variants}")
        peaks.append(peak)
        flat = verdict(peak <= 1.1 * peaks[0], "memory within a tenth of the first") if len(peaks) > 1 else ""
        yield [str(20 * variants), f"{1000 * seconds / (20 * variants):.0f}", f"{peak:.0f}", flat]


class _Clock:
    """Each thread's own CPU time, so that waiting counts for nothing."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._inner = threading.local()

    def watch(self, part: str, module: str, path: str) -> None:
        *owners, name = path.split(".")
        owner = getattr(import_module(module), owners[0]) if owners else import_module(module)
        setattr(owner, name, self._timed(part, getattr(owner, name)))

    def _timed(self, part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            earlier = getattr(self._inner, "seconds", 0.0)
            started = time.thread_time()
            try:
                return function(*arguments, **keywords)
            finally:
                spent = time.thread_time() - started
                self.seconds[part] += spent - (getattr(self._inner, "seconds", 0.0) - earlier)
                self._inner.seconds = earlier + spent

        return timed


def _run_one_command(result: Path, arguments: list[str]) -> None:
    clock = _Clock()
    for part, functions in _PARTS.items():
        clock.seconds[part] = 0
        for module, path in functions:
            clock.watch(part, module, path)
    app = import_module("gpu_modstock.commands.app").app
    import_module("gpu_modstock.commands.search")
    clock.seconds[_LOADING] += time.process_time()
    app(arguments, standalone_mode=False)
    clock.seconds[_REST] = time.process_time() - sum(clock.seconds.values())
    result.write_text(json.dumps(clock.seconds))


if __name__ == "__main__":
    _run_one_command(Path(sys.argv[1]), sys.argv[2:])
