"""`python -m bench gpu-check`: verify and time the project on a CUDA machine, and write one Markdown report.

Every command runs in a process of its own, so the GPU and the CPU share no tables or starting stocks. Nothing here
needs a network or make.
"""

import argparse
import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import psutil

from gpu_modstock.backends.cuda import probe
from tests.histories import contents

from .common import ROOT, machine_line

STEP_SECONDS = 450
_SWEEP_GOAL = 5
_SANITIZERS = ("memcheck", "racecheck", "synccheck", "initcheck")
# Python's own frames would push an error's first line out of the report.
_SANITIZER_FLAGS = ("--error-exitcode", "1", "--show-backtrace", "device")
_LINES_OF_A_FAILURE = 40
_LINES_OF_A_PROFILE = 200
_MAIN = "from gpu_modstock.commands.app import main; main()"
# An overrun inside one of the pool's large blocks would go unseen.
_WITHOUT_THE_POOL = "from gpu_modstock.backends.cuda import probe; probe.import_cupy().cuda.set_allocator(None)"
_WITH_LINE_NUMBERS = "from gpu_modstock.backends.cuda import launch; launch.OPTIONS += ('-lineinfo',)"
# Enough to compile, load and self-test every kernel that the timed command will use.
_WARM_UP = ("--seeds", "1", "--generations", "2", "--reshuffle-after", "1")


class Outcome(NamedTuple):
    """How a process ended. Its status is None if the step's time ran out first."""

    status: int | None
    seconds: float
    output: str


@dataclass
class Check:
    """The steps, each of which yields the lines of its section, and notes in `failures` what went wrong."""

    scratch: Path
    runs: tuple[str, ...] = ("run --seeds 50", "run --method paper --seeds 50", "run cars --generations 2")
    sweep: str = "sweep plain17 --modules 20:80:10 --seeds 50"
    prelude: str = ""
    """Python that each command runs first. The tests put a stand-in for the GPU there."""
    failures: list[str] = field(default_factory=list)
    _deadline: float = 0

    @property
    def steps(self) -> dict[str, Callable[[], Iterator[str]]]:
        return {
            "verify": self._verify,
            "runs": self._runs,
            "sweep": self._sweep,
            "sanitize": self._sanitize,
            "profile": self._profile,
        }

    def section(self, step: str) -> str:
        """Run a step, print its lines as they come, and return them under a heading that says whether it passed."""
        self._deadline = time.monotonic() + STEP_SECONDS
        earlier_failures = len(self.failures)
        lines = []
        for line in self.steps[step]():
            print(line, flush=True)
            lines.append(line)
        state = "FAILED" if len(self.failures) > earlier_failures else "no fault found"
        return "\n".join([f"## {step}: {state}", "", _hardware(), "", *lines, "", ""])

    def _verify(self) -> Iterator[str]:
        yield from self._logged("The self-test", self._execute(self._command("doctor")))
        if not (find_spec("pytest") and find_spec("xdist")):
            yield "The GPU tests were NOT RUN, since pytest and pytest-xdist are not both installed."
            return
        tests = [sys.executable, "-m", "pytest", "-m", "gpu", "-n", "auto", "--maxprocesses", "8", "-q", "--tb=short"]
        yield from self._logged("The GPU tests", self._execute(tests))

    def _runs(self) -> Iterator[str]:
        yield from self._races(self.runs)

    def _sweep(self) -> Iterator[str]:
        yield from self._races((self.sweep,))
        yield f"\nThe goal for this sweep is {_SWEEP_GOAL} times the speed of 16 cores.\n"
        if not find_spec("distributed"):
            yield "Two workers on one GPU were NOT RUN, since Dask is not installed."
            return
        small = f"sweep paper5 --modules 8:20:4 --devices all --workers 2 --out {shlex.quote(str(self.scratch))}/dask"
        yield from self._logged("Two workers", self._execute(self._command(small)))

    def _races(self, commands: tuple[str, ...]) -> Iterator[str]:
        """Time each command on the GPU and on all cores, and compare the histories."""
        yield "| Command | GPU, s | CPU, s | Speed-up | Histories |\n|---|---|---|---|---|"
        broken = {}
        for number, command in enumerate(commands):
            paths = {backend: self.scratch / f"{command.split()[0]}-{number}-{backend}" for backend in ("cuda", "cpu")}
            gpu, cpu = (self._timed_warm(command, backend, path) for backend, path in paths.items())
            if gpu.status != 0 or cpu.status != 0:
                broken[command] = gpu if gpu.status != 0 else cpu
                yield f"| `{command}` | | | | FAILED |"
                continue
            difference = first_difference(paths["cuda"], paths["cpu"])
            if difference:
                self.failures.append(command)
            figures = f"{gpu.seconds:.1f} | {cpu.seconds:.1f} | {cpu.seconds / gpu.seconds:.1f}"
            yield f"| `{command}` | {figures} | {f'DIFFERENT: {difference}' if difference else 'the same'} |"
        for command, outcome in broken.items():
            yield from self._logged(f"`{command}`", outcome)

    def _timed_warm(self, command: str, backend: str, path: Path) -> Outcome:
        line = [*self._command(command), "--backend", backend]
        warm_up = self._execute([*line, *_WARM_UP, "--out", f"{path}-warm"])
        return self._execute([*line, "--out", str(path)]) if warm_up.status == 0 else warm_up

    def _sanitize(self) -> Iterator[str]:
        if not shutil.which("compute-sanitizer"):
            yield "NOT RUN, since compute-sanitizer is not installed."
            return
        self._execute(self._command("doctor"))  # so that the four do not each compile the kernels
        doctor = self._command("doctor", _WITHOUT_THE_POOL)
        lines = [["compute-sanitizer", "--tool", tool, *_SANITIZER_FLAGS, *doctor] for tool in _SANITIZERS]
        with ThreadPoolExecutor(len(lines)) as executor:
            for tool, outcome in zip(_SANITIZERS, executor.map(self._execute, lines), strict=True):
                yield from self._logged(f"The self-test under {tool}", outcome)

    def _profile(self) -> Iterator[str]:
        if not shutil.which("ncu"):
            yield "NOT RUN, since ncu is not installed."
            return
        for kernel, method in (("anneal", "hybrid"), ("cover", "paper")):
            search = f"run --method {method} --seeds 50 --generations 3 --backend cuda"
            command = [*self._command(search, _WITH_LINE_NUMBERS), "--out", str(self.scratch / f"{kernel}.h5")]
            # A first run gets the self-test over with, so that the profiler meets only the search's launches.
            self._execute([*self._command(search), "--out", str(self.scratch / f"{kernel}-warm.h5")])
            profiler = f"ncu --clock-control none --set full -k {kernel}_kernel -s 2 -c 1".split()
            yield from self._logged(
                f"The profile of `{kernel}`", self._execute(profiler + command), _LINES_OF_A_PROFILE
            )

    def _command(self, words: str, python: str = "") -> list[str]:
        return [sys.executable, "-c", "\n".join([self.prelude, python, _MAIN]), *shlex.split(words)]

    def _execute(self, line: list[str]) -> Outcome:
        """Run a process from the project's folder, and end it with its children if the step's time runs out."""
        started = time.monotonic()
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with psutil.Popen(line, cwd=ROOT, env=environment, text=True, errors="replace", **pipes) as process:
            try:
                output, _ = process.communicate(timeout=max(0, self._deadline - started))
                return Outcome(process.returncode, time.monotonic() - started, output)
            except subprocess.TimeoutExpired:
                for each in [*process.children(recursive=True), process]:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        each.kill()
                return Outcome(None, time.monotonic() - started, process.communicate()[0])

    def _logged(self, what: str, outcome: Outcome, most_lines: int = _LINES_OF_A_FAILURE) -> Iterator[str]:
        """Yield how something ended, and the end of its output."""
        state = "passed"
        if outcome.status != 0:
            self.failures.append(what)
            state = "FAILED: the step's time ran out" if outcome.status is None else f"FAILED, status {outcome.status}"
        yield f"\n{what} {state}, after {outcome.seconds:.0f} s.\n"
        yield "\n".join(["```text", *outcome.output.splitlines()[-most_lines:], "```"])


def first_difference(gpu_path: Path, cpu_path: Path) -> str | None:
    """Say where two histories, or two sweeps' folders, first differ in anything but their timings."""
    names = sorted({path.name for folder in (gpu_path, cpu_path) if folder.is_dir() for path in folder.glob("*.h5")})
    for name in names or [""]:
        if not (gpu_path / name).exists() or not (cpu_path / name).exists():
            return f"only one side has {name}"
        gpu, cpu = contents(gpu_path / name), contents(cpu_path / name)
        for seed in sorted(gpu.keys() | cpu.keys()):
            if gpu.get(seed) != cpu.get(seed):
                return f"seed {seed} of {name or 'the run'}"
    return None


def _hardware() -> str:
    devices = "; ".join(f"{each.name} (sm_{each.capability.replace('.', '')})" for each in probe.list_devices())
    return f"{devices}, driver for CUDA {probe.version_text(probe.driver_version())}. {machine_line()}."


def write_report(check: Check, steps: list[str], report: Path) -> bool:
    """Run the steps, and return whether all passed. Each replaces its own section of the report, and keeps the rest."""
    earlier = report.read_text() if report.exists() else ""
    sections = {found[1]: found[0] for found in re.finditer(r"(?ms)^## (\w+): .*?(?=^## \w+: |\Z)", earlier)}
    for step in steps:
        print(f"\n## {step}\n", flush=True)
        sections[step] = check.section(step)
        report.write_text("# GPU check\n\n" + "".join(sections[name] for name in check.steps if name in sections))
    return not check.failures


def main(arguments: list[str]) -> int:
    """Return the exit status: 0 if no step found a fault, 1 if one did, and 2 with no GPU."""
    parser = argparse.ArgumentParser(prog="python -m bench gpu-check", description=__doc__)
    names = list(Check(Path()).steps)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument("--report", type=Path, default=Path("gpu-check.md"), help="default: gpu-check.md")
    given = parser.parse_args(arguments)
    if unknown := set(given.steps) - set(names):
        parser.error(f"no step is named {', '.join(unknown)}")
    if obstacle := probe.why_no_gpu():
        print(f"There is no GPU to check. {obstacle}", file=sys.stderr)
        return 2
    if given.report.exists() and not given.report.read_text(errors="replace").startswith("# GPU check"):
        parser.error(f"{given.report} exists and is no report of this check. Choose another --report")
    with tempfile.TemporaryDirectory() as scratch:
        has_passed = write_report(Check(Path(scratch)), given.steps or names, given.report)
    print(f"\n{'No fault was found' if has_passed else 'The check FAILED'}. The report is {given.report}.")
    return 0 if has_passed else 1
