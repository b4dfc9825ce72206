"""Warp instructions for a move of the hybrid: sm_80 machine code, weighted by how often real walks run each line.

NVRTC marks each instruction with its source line and the calls that it was inlined through. gcov counts the lines in
the host build of the same source. A line's count is shared among its inlined copies in proportion to their callers'
counts, and each straight run of machine code is taken to run as often as the median of its instructions' lines.
"""

import ctypes
import itertools
import json
import re
import shutil
import statistics
import subprocess
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from unittest import mock

from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.source import kernel_source
from gpu_modstock.runs.self_test import Recorder
from gpu_modstock.search.checkpoint import Checkpoint
from gpu_modstock.search.job import Job
from gpu_modstock.search.methods import method_of
from gpu_modstock.search.standings import fresh_standings
from gpu_modstock.search.wave import Wave
from tests.host_cuda.building import gxx, host_source
from tests.host_cuda.stand_in import StandInCupy

from . import nvrtc

Line = tuple[str, int]
Chain = tuple[Line, ...]
"""An instruction's line, then each call that it was inlined through."""

_ONE_LANE = re.compile(r"(lane_index\(\)|threadIdx\.x) == (0|first_of)")


@dataclass(frozen=True)
class Count:
    moves: int
    instructions: float
    on_one_lane: float
    by_file: Counter[str]


def count_moves(job: Job, generations: range, warps: int, folder: Path) -> Count:
    """Over some generations of the job, which the CPU runs up to there."""
    line_counts, moves = _line_counts(job, generations, warps, folder)
    blocks = _basic_blocks(folder)
    source = _source_lines()
    unrolled = _unrolled_lines(source)
    guarded = _one_lane_lines(source)
    copies: dict[Line, set[Chain]] = defaultdict(set)
    for chain in itertools.chain.from_iterable(blocks):
        for depth, line in enumerate(chain):
            copies[line].add(chain[depth + 1 :])

    @cache
    def runs(chain: Chain) -> float:
        if not chain:
            return 1
        callers = sum(map(runs, copies[chain[0]]))
        return callers and line_counts[unrolled.get(chain[0], chain[0])] * runs(chain[1:]) / callers

    by_file = Counter[str]()
    alone = 0.0
    for block in blocks:
        known = [runs(chain) for chain in block if all(line in line_counts for line in chain)]
        times = round(statistics.median(known) / geometry.WARP) if known else 0
        for chain in block:
            by_file[next((file for file, _ in chain if not file.startswith("shared/")), "shared")] += times
            alone += times * any(line in guarded for line in chain)
    return Count(moves, by_file.total() / moves, alone / moves, by_file)


def _line_counts(job: Job, generations: range, warps: int, folder: Path) -> tuple[dict[Line, int], int]:
    """How often any lane ran each line, and the moves that were tried."""

    def run(backend: CpuBackend | CudaBackend, last: int, saved: Checkpoint | None) -> Checkpoint:
        context = method_of(job.settings).prepare(backend, job)
        shortened = replace(job, settings=replace(job.settings, generations=last))
        recorder = Recorder()
        standings = saved.standings if saved else fresh_standings(job, job.settings.seed_range)
        if saved:
            library.clear_counts()  # of scoring the starting stocks
        Wave(shortened, context, standings, saved, keep_history=False).run(recorder)
        return recorder.checkpoint

    controls = 'extern "C" { void __gcov_dump(), __gcov_reset(); void save_counts() { __gcov_dump(); } '
    controls += "void clear_counts() { __gcov_reset(); } }"
    (folder / "counted.cpp").write_text(host_source(kernel_source(32)) + "\n" + controls)
    flags = ["-std=c++17", "-O0", "-fPIC", "-shared", "-fcf-protection=none", "--coverage"]
    gxx(*flags, folder / "counted.cpp", "-o", folder / "counted.so")
    library = ctypes.CDLL(str(folder / "counted.so"))
    cupy = StandInCupy()
    cupy.library = lambda source: library
    before = run(CpuBackend(), generations.start - 1, None)
    shape = geometry.anneal_geometry(1, len(job.problem.components), 1)
    with (
        mock.patch.object(probe, "import_cupy", lambda: cupy),
        mock.patch.object(
            geometry, "anneal_geometry", lambda walks, *_: shape._replace(grid=(walks, 1), threads=32 * warps)
        ),
    ):
        after = run(CudaBackend(32), generations.stop - 1, before)
    library.save_counts()
    listing = subprocess.check_output(
        ["gcov", "--json-format", "--stdout", *folder.glob("*.gcda")], stderr=subprocess.DEVNULL
    )
    counts = Counter[Line]()
    for file in json.loads(listing)["files"]:
        for line in file["lines"]:
            counts[file["file"], line["line_number"]] += line["count"]
    return counts, int((after.standings["evaluations"] - before.standings["evaluations"]).sum())


def _basic_blocks(folder: Path) -> list[list[Chain]]:
    cubin = folder / "kernels.cubin"
    cubin.write_bytes(nvrtc.build(32, 80, line_info=True).cubin)
    listing = subprocess.check_output([_disassembler(), "-c", "-gi", cubin], text=True, stderr=subprocess.DEVNULL)
    blocks: list[list[Chain]] = [[]]
    labels: dict[str, int] = {}
    endings: dict[int, str] = {}
    chain: Chain = ()
    marks: list[Line] = []
    for text in listing.split(".text.anneal_kernel:")[1].split(".section")[0].splitlines():
        if mark := re.match(r'\s*//## File ".*?(\w+/\w+\.\w+)", line (\d+)', text):
            marks.append((mark[1], int(mark[2])))
        elif instruction := re.match(r"\s+/\*[0-9a-f]{4,}\*/\s+(.*);", text):
            # A lambda may share a line with the call that takes it. Its code then counts with what calls it.
            chain = tuple(dict.fromkeys(marks[::-1]))[::-1] or chain
            marks = []
            blocks[-1].append(chain)
            if re.search(r"\b(BRA|EXIT|RET|CALL)", instruction[1]):
                endings[len(blocks) - 1] = instruction[1]
                blocks.append([])
        elif text.endswith(":"):
            labels[text[:-1]] = len(blocks)
            blocks.append([])
    return [blocks[at] for at in sorted(_reached(labels, endings, len(blocks)))]


def _reached(labels: dict[str, int], endings: dict[int, str], count: int) -> set[int]:
    """The blocks that a warp can run. The compiler adds others for lanes that have diverged, which ours never have."""
    reached = set()
    waiting = [0]
    while waiting:
        if (at := waiting.pop()) in reached or at == count:
            continue
        reached.add(at)
        ending = endings.get(at, "@")
        if (target := re.search(r"`\((.*)\)", ending)) and "BRA.DIV" not in ending and target[1] in labels:
            waiting.append(labels[target[1]])
        if "BRA.CONV" not in ending and re.search(r"^@|BRA\.DIV|CALL|BRA !?U?P", ending):
            waiting.append(at + 1)
    return reached


def _source_lines() -> dict[Line, str]:
    parts = re.split(r'#line 1 "(.*)"\n', kernel_source(32))[1:]
    files = zip(parts[::2], parts[1::2], strict=True)
    return {(name, number): line for name, text in files for number, line in enumerate(text.splitlines(), 1)}


def _body(source: dict[Line, str], head: Line) -> list[Line]:
    """A statement's first line, and those that are indented under it."""
    file, number = head
    indent = " " * (len(source[head]) - len(source[head].lstrip()) + 1)
    lines = [head]
    while source.get((file, number + len(lines)), "").startswith(indent):
        lines.append((file, number + len(lines)))
    return lines


def _unrolled_lines(source: dict[Line, str]) -> dict[Line, Line]:
    """Each copy of an unrolled loop's body runs as often as the line before the loop."""
    pragmas = [place for place, text in source.items() if text == "#pragma unroll"]
    return {line: (file, number - 1) for file, number in pragmas for line in _body(source, (file, number + 1))}


def _one_lane_lines(source: dict[Line, str]) -> set[Line]:
    return {
        line
        for place, text in source.items()
        if "if (" in text and _ONE_LANE.search(text)
        for line in _body(source, place)
    }


def _disassembler() -> str:
    files = metadata.files("nvidia-cuda-nvdisasm") or []
    return next(
        (str(file.locate()) for file in files if file.name == "nvdisasm"), shutil.which("nvdisasm") or "nvdisasm"
    )
