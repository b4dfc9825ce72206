"""A kernel's machine code, as straight runs of instructions that each know their source line."""

import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

Line = tuple[str, int]
Chain = tuple[Line, ...]
"""An instruction's line, then each call that it was inlined through."""


def basic_blocks(cubin: Path, kernel: str) -> list[list[Chain]]:
    """The cubin must have been built with line information."""
    listing = subprocess.check_output([_disassembler(), "-c", "-gi", cubin], text=True, stderr=subprocess.DEVNULL)
    blocks: list[list[Chain]] = [[]]
    labels: dict[str, int] = {}
    endings: dict[int, str] = {}
    chain: Chain = ()
    marks: list[Line] = []
    for text in listing.split(f".text.{kernel}_kernel:")[1].split(".section")[0].splitlines():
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


def _disassembler() -> str:
    files = metadata.files("nvidia-cuda-nvdisasm") or []
    return next(
        (str(file.locate()) for file in files if file.name == "nvdisasm"), shutil.which("nvdisasm") or "nvdisasm"
    )
