"""A kernel's warp instructions: its machine code, weighted by how often real work runs each line.

NVRTC marks each instruction with its source line and the calls that it was inlined through. gcov counts the lines in
the host build of the same source, and each size of a template apart. A line's count is shared among its inlined copies
in proportion to their callers' counts, and each straight run of machine code is taken to run as often as the median of
its instructions' lines.
"""

import ctypes
import itertools
import json
import re
import statistics
import subprocess
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tests.host_cuda.building import gxx, host_source

from .machine_code import Chain, Line, basic_blocks

Place = tuple[Line, int | None]
"""A line, and within a template, the size that it was made for."""

_WARP = 32
_ONE_LANE = re.compile(r"(lane_index\(\)|threadIdx\.x) == (0|first_of)")
_SIZE_IN_A_CALL = re.compile(r"\w<(\d+)>\(")
_SIZE_IN_A_MANGLED_NAME = re.compile(r"ILi(\d+)E")
_GCOV_CONTROLS = """
extern "C" {
void __gcov_dump(), __gcov_reset();
void save_counts() { __gcov_dump(); }
void clear_counts() { __gcov_reset(); }
}
"""


@dataclass(frozen=True)
class Count:
    by_line: Counter[Line]
    """Each instruction counts with the innermost of its lines that is not a shared helper's."""
    on_one_lane: int

    @property
    def total(self) -> int:
        return self.by_line.total()

    def share_in(self, folder: str) -> float:
        return sum(count for (file, _), count in self.by_line.items() if file.startswith(folder)) / self.total


class InstructionCounter:
    """Call `reset`, have the stand-in run some work on `library`, and then call `count`."""

    def __init__(self, source: str, cubin: bytes, folder: Path) -> None:
        self._folder = folder
        self._source = _source_lines(source)
        (folder / "kernels.cubin").write_bytes(cubin)
        (folder / "counted.cpp").write_text(host_source(source) + _GCOV_CONTROLS)
        flags = ["-std=c++17", "-O0", "-fPIC", "-shared", "-fcf-protection=none", "--coverage", "-D__CUDA_ARCH__=800"]
        gxx(*flags, folder / "counted.cpp", "-o", folder / "counted.so")
        self.library = ctypes.CDLL(str(folder / "counted.so"))

    def reset(self) -> None:
        self.library.clear_counts()
        for saved in self._folder.glob("*.gcda"):
            saved.unlink()

    def count(self, kernel: str) -> Count:
        line_counts = self._line_counts()
        blocks = basic_blocks(self._folder / "kernels.cubin", kernel)
        unrolled = _unrolled_lines(self._source)
        guarded = _one_lane_lines(self._source)

        @cache
        def place_of(chain: Chain) -> Place:
            calls = (_SIZE_IN_A_CALL.search(self._source.get(line, "")) for line in chain[1:])
            size = next((int(call[1]) for call in calls if call), None)
            line = unrolled.get(chain[0], chain[0])
            return (line, size) if (line, size) in line_counts else (line, None)

        copies: dict[Place, set[Chain]] = defaultdict(set)
        for chain in itertools.chain.from_iterable(blocks):
            for depth in range(len(chain)):
                copies[place_of(chain[depth:])].add(chain[depth + 1 :])

        @cache
        def runs(chain: Chain) -> float:
            if not chain:
                return 1
            callers = sum(map(runs, copies[place_of(chain)]))
            return line_counts[place_of(chain)] * runs(chain[1:]) / callers if callers else 0

        def is_counted(chain: Chain) -> bool:
            return all(place_of(chain[depth:]) in line_counts for depth in range(len(chain)))

        by_line = Counter[Line]()
        on_one_lane = 0
        for block in blocks:
            known = [runs(chain) for chain in block if is_counted(chain)]
            times = round(statistics.median(known) / _WARP) if known else 0
            for chain in block:
                by_line[next((line for line in chain if not line[0].startswith("shared/")), ("shared", 0))] += times
                on_one_lane += times * any(line in guarded for line in chain)
        return Count(by_line, on_one_lane)

    def _line_counts(self) -> Counter[Place]:
        """How often any lane ran each line."""
        self.library.save_counts()
        command = ["gcov", "--json-format", "--stdout", *map(str, self._folder.glob("*.gcda"))]
        counts = Counter[Place]()
        for file in json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))["files"]:
            for line in file["lines"]:
                size = _SIZE_IN_A_MANGLED_NAME.search(line.get("function_name", ""))
                counts[(file["file"], line["line_number"]), int(size[1]) if size else None] += line["count"]
        return counts


def _source_lines(source: str) -> dict[Line, str]:
    parts = re.split(r'#line 1 "(.*)"\n', source)[1:]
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
