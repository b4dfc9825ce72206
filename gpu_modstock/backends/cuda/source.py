"""The CUDA source, as it is handed to the compiler."""

from functools import cache
from pathlib import Path

from ... import limits
from .. import annealing_tables, records, tiling
from .geometry import MOST_THREADS, NARROW_COMPONENTS

OPTIONS = ("--std=c++17",)

# The source is built for the smallest of these that holds the problem's components.
COMPONENT_LIMITS = (NARROW_COMPONENTS, 128, limits.SEARCHED_COMPONENTS)

# Joined here, not by #include: CuPy's cache would miss a change in an included file.
_FILES = (
    *("shared/records.cuh", "shared/stocks.cuh", "shared/streams.cuh", "shared/sets.cuh"),
    *("cover/cover.cuh", "cover/cover.cu"),
    *("paper/rows.cuh", "paper/gene_lists.cuh", "paper/decode.cu", "paper/breed.cu", "paper/reshuffle.cu"),
    *("hybrid/walk.cuh", "hybrid/rescoring.cuh", "hybrid/staging.cuh", "hybrid/moves.cuh"),
    *("hybrid/anneal.cu", "hybrid/replace.cu"),
    *("survivors/select.cu", "survivors/record.cu"),
)


def component_limit(components: int) -> int:
    return next(limit for limit in COMPONENT_LIMITS if min(components, COMPONENT_LIMITS[-1]) <= limit)


@cache
def kernel_source(limit: int) -> str:
    constants = {"MOST_THREADS": MOST_THREADS, "MOST_SURVIVORS": limits.POPULATION}
    for module in (records, tiling, annealing_tables):
        public = {name: value for name, value in vars(module).items() if name.isupper() and name[0] != "_"}
        constants |= {name: value for name, value in public.items() if isinstance(value, int)}
    lines = [f"#define COMPONENT_LIMIT {limit}", *(_declaration(*constant) for constant in constants.items())]
    package = Path(__file__).parents[2]
    # A wheel has the sources inside the package, and a clone beside it.
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    for name in _FILES:
        lines += [f'#line 1 "{name}"', folder.joinpath(name).read_text(encoding="ascii")]
    return "\n".join(lines)


def _declaration(name: str, value: int) -> str:
    kind, suffix = (
        ("int", "") if value < 2**31 else ("long long", "ll") if value < 2**63 else ("unsigned long long", "ull")
    )
    return f"[[maybe_unused]] const {kind} {name} = {value}{suffix};"
