"""How tight `bound` is within a minute, and whether it keeps to it."""

import json
from collections.abc import Iterator
from dataclasses import replace

from .common import ROOT, Setup, print_table, run_python, verdict
from .reference import FULL17, GROCERIES, RENAULT, SMALL_SYNTHETIC, WIDE

# Its known optimum counts each item once. With quantities, a bound proves no optimum.
_CHIPOTLE = replace(GROCERIES, file="real/chipotle.tsv", modules=80, reading={"presence_only": True})
# The least that is asked of each: a figure, or with None, a proof of the optimum.
_ASKED = [
    (GROCERIES, 2.61),
    (RENAULT[5], 0.52),
    (RENAULT[6], 0.0355),
    (RENAULT[3], 0.344660),
    (RENAULT[4], 0.326417),
    (SMALL_SYNTHETIC[2], 0.805894),
    (SMALL_SYNTHETIC[3], 1.302),
    *((reference, None) for reference in (*SMALL_SYNTHETIC[:2], *RENAULT[:3], _CHIPOTLE)),
    *((reference, 0) for reference in (*WIDE[1:], FULL17)),
]
_BOUND = """
import json, pathlib, sys
sys.path.insert(0, sys.argv[1])
import gpu_modstock as gm
bound = gm.bound(gm.read_problem(sys.argv[2], **json.loads(sys.argv[3])), time_limit=float(sys.argv[4]), backend="cpu")
pathlib.Path("bound.json").write_text(json.dumps(bound.as_dict()))
"""


def run(setup: Setup) -> None:
    if setup.data is None:
        print("\nbounds: skipped, because it needs --data.")
        return
    print_table(
        "Bounds", ["Problem", "Bound", "Method", "Best stock", "Gap", "Seconds", "Peak MB", "Target"], _rows(setup)
    )


def _rows(setup: Setup) -> Iterator[list[object]]:
    for reference, least in _ASKED:
        terms = json.dumps({"modules": reference.modules, **reference.reading})
        seconds, memory = run_python(
            setup.scratch, "-c", _BOUND, ROOT, f"{setup.data}/{reference.file}", terms, 60 * setup.share
        )
        found = json.loads((setup.scratch / "bound.json").read_text())
        met = found["optimal"] if least is None else round(found["lower_bound"], 6) >= least
        target = verdict(met and seconds <= 65 and memory <= 2000, "optimal" if least is None else f"{least:g}")
        stock = [f"{found['mean_operations']:.6f}", f"{found['gap']:.1%}"] if "gap" in found else ["", ""]
        yield [
            reference.label,
            f"{found['lower_bound']:.6f}",
            found["method"],
            *stock,
            f"{seconds:.0f}",
            f"{memory:.0f}",
            target,
        ]
