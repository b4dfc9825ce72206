"""The CUDA source, as it is handed to the compiler."""

from functools import cache
from pathlib import Path

from ... import limits
from ...tuning.search import TUNING
from .. import annealing_tables, records, tiling
from . import geometry
from .geometry import NARROW_COMPONENTS

OPTIONS = ("--std=c++17",)

# The source is built for the smallest of these that holds the problem's components.
COMPONENT_LIMITS = (NARROW_COMPONENTS, 128, limits.SEARCHED_COMPONENTS)

# Joined here, not by #include: CuPy's cache would miss a change in an included file.
_FILES = (
    "shared/records.cuh",
    "shared/stocks.cuh",
    "shared/streams.cuh",
    "shared/sets.cuh",
    "cover/counter.cuh",
    "cover/stock.cuh",
    "cover/narrow_room.cuh",
    "cover/narrow.cuh",
    "cover/wide.cuh",
    "cover/cover.cuh",
    "cover/cover.cu",
    "paper/rows.cuh",
    "paper/gene_lists.cuh",
    "paper/decode.cu",
    "paper/breed.cu",
    "paper/reshuffle.cu",
    "hybrid/warp_stream.cuh",
    "hybrid/walk.cuh",
    "hybrid/planes.cuh",
    "hybrid/rescoring.cuh",
    "hybrid/allowed.cuh",
    "hybrid/staging.cuh",
    "hybrid/joining.cuh",
    "hybrid/moves.cuh",
    "hybrid/acceptance.cuh",
    "hybrid/judging.cuh",
    "hybrid/anneal.cu",
    "hybrid/replace.cu",
    "survivors/select.cu",
    "survivors/record.cu",
)
_NARROW_ONLY = ("cover/narrow_room.cuh", "cover/narrow.cuh")
_WIDE_ONLY = ("cover/wide.cuh",)


def component_limit(components: int) -> int:
    return next(limit for limit in COMPONENT_LIMITS if min(components, COMPONENT_LIMITS[-1]) <= limit)


@cache
def kernel_source(limit: int) -> str:
    lines = [f"#define COMPONENT_LIMIT {limit}", *_declarations(_shared_constants())]
    lines += ["namespace tuning {", *_declarations(vars(TUNING)), "}"]
    left_out = _WIDE_ONLY if limit == NARROW_COMPONENTS else _NARROW_ONLY
    for name in _FILES:
        if name not in left_out:
            lines += [f'#line 1 "{name}"', (_source_folder() / name).read_text(encoding="ascii")]
    return "\n".join(lines)


def _source_folder() -> Path:
    """A wheel has the sources inside the package, and a clone beside it."""
    package = Path(__file__).parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


def _shared_constants() -> dict[str, object]:
    constants: dict[str, object] = {"MOST_SURVIVORS": limits.POPULATION}
    for module in (geometry, records, tiling, annealing_tables):
        constants |= {name: value for name, value in vars(module).items() if name.isupper() and name[0] != "_"}
    return constants


def _declarations(values: dict[str, object]) -> list[str]:
    """Of those that are whole numbers. The kernels use no others."""
    lines = []
    for name, value in values.items():
        if isinstance(value, int):
            kind = "int" if value < 2**31 else "long long"
            lines.append(f"[[maybe_unused]] const {kind} {name} = {value};")
    return lines
