"""What a release promises, as plain data. At a release: python -m tests.released.record > tests/released/VERSION.json

A record is never made again: later code must offer all that it lists. When this file learns to record more, run the new
parts at the release's commit, by naming them as arguments, and keep them as VERSION-more.json.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import json
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import typer.main
from python_calamine import CalamineWorkbook

import gpu_modstock as gm
from gpu_modstock.commands.app import app

from ..support import cli

# Classes that users get from functions and never construct.
_NOT_CONSTRUCTED = ("Problem",)

_JSON_COMMANDS = (
    "run paper5 --modules 9 --generations 2 --bound --out run.h5",
    "show run.h5",
    "resume run.h5 --generations 3",
    "sweep paper5 --modules 8,9 --generations 1 --target 9 --out grid",
    "sweep paper5 --dry-run",
    "show grid",
    "resume grid",
    "evaluate paper5 --stock run.h5 --max-operations 0",
    "check paper5",
    "bound paper5",
    "plan run.h5",
    "compare run.h5",
    "report run.h5 --out run.html",
    "export run.h5 --out tables",
    "generate --components 4 --out four.csv",
    "doctor",
)

_COSTS = """
orders = 1000
operation = 1
[sites.near]
operation = 0.2
capacity = 5000
"""
_PRICED_COMMANDS = (
    "sweep paper5 --modules 6,7 --generations 1 --costs costs.toml --holdout 0.5 --out priced",
    "show priced --stock-out design.txt",
    "evaluate paper5 --stock design.txt --costs costs.toml",
    "plan priced",
    "check paper5 --take-rates rates.txt",
)

_GROUPED = "orders.csv --group-identical --max-operations 1 --on-time 80%"
_ORDERS = "product,demand\na+b+c,50\na+b+d+e,30\nc+d+e+f,10\na+b+c+f+g,5\nd+g,5\n"
_TAKT_COMMANDS = (
    f"run {_GROUPED} --smallest --generations 1 --holdout 0.5 --out takt.h5",
    f"run {_GROUPED} --assemblies 3 --generations 1 --start takt.h5 --out next.h5",
    f"evaluate {_GROUPED} --stock takt.h5",
    f"check {_GROUPED}",
    "plan takt.h5",
    "sweep orders.csv --smallest --max-operations 1,2 --generations 1 --costs costs.toml --out limits",
)

_PLANT = "orders.csv --rules plant.txt --start today.txt --generations 1"
_PLANT_COMMANDS = (
    "check orders.csv --rules plant.txt --max-module-size 2",
    f"run {_PLANT} --max-changes 1 --max-operations 4 --out plant.h5",
    "plan plant.h5 --orders orders.csv --by-order --costs changeover.toml",
    f"sweep {_PLANT} --max-changes 0:1 --vary population=2,3 --costs changeover.toml --out caps",
    f"sweep {_PLANT} --max-changes 0:2 --vary population=2,3 --out caps --dry-run",
    "show caps --max-changes 1",
    "compare caps",
)

_TABLE_COMMANDS = (
    f"run {_GROUPED} --smallest --generations 0 --out planned.h5",
    "plan planned.h5 --costs costs.toml --out written/plan.csv",
    "plan planned.h5 --costs costs.toml --out written/plan.xlsx",
    "export planned.h5 --out written/run",
    "sweep orders.csv --modules 8,9 --method hybrid,paper --generations 0 --out sizes",
    "export sizes --out written/sizes",
    "sweep orders.csv --smallest --max-operations 2,3 --generations 0 --out limits",
    "export limits --out written/limits",
    "plan planned.h5 --orders orders.csv --by-order --out written/picks.csv",
)

_DEFINED_SWEEPS = (
    "--modules 8,9",
    "--modules 9 --method hybrid,paper --vary overlap=0.3,0.5 --patience 3 --holdout 0.5",
    "--modules 9 --rules rules.txt --skip-illegal --module-rules exclusions --cover listed --keep kept.txt",
    "--smallest --max-operations 2,3 --on-time 80% --group-identical --start kept.txt --time-limit 600",
    "--costs costs.toml --seeds 1",
    "--start kept.txt --max-changes 0:1 --max-module-size 3 --evaluations 50",
)

_PAPER_RUNS = {
    "rules": ({"components": 9, "seed": 1, "requires": 2, "excludes": 1, "modules": 18}, {}),
    "start and keep": (
        {"components": 8, "modules": 16},
        {"start": [*(f"a{n}" for n in range(1, 9)), ("a1", "a3")], "keep": [("a2", "a4", "a5")]},
    ),
    "mined": ({"components": 70, "orders": 400, "seed": 3, "modules": 80}, {"overlap_gate": False}),
}


def commands():
    """Each command's arguments in order, and its flags with whether they take a value."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each.name for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each.param_type_name == "option"]
        flags = [flag + ("" if each.is_flag else "=") for each in options for flag in each.opts + each.secondary_opts]
        found[name] = sorted([*flags, *(f"{position}: {each}" for position, each in enumerate(arguments))])
    return found


def python_names():
    found = {}
    for name in gm.__all__:
        value = getattr(gm, name)
        if not inspect.isclass(value):
            found[name] = _parameters(value)
        elif issubclass(value, BaseException):
            found[name] = [f"is a {base.__name__}" for base in value.__mro__]
        else:
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            members = sorted(member for member in {*dir(value), *fields} if member[0] != "_")
            found[name] = members + ([] if name in _NOT_CONSTRUCTED else _parameters(value))
            for member in members:
                if inspect.isfunction(method := getattr(value, member, None)):
                    found[f"{name}.{member}"] = _parameters(method)
    return found


def json_keys():
    """Needs an empty working folder."""
    found = {line: sorted(_keys(json.loads(cli(*line.split(), "--json").stdout))) for line in _JSON_COMMANDS}
    found["a failure"] = sorted(json.loads(cli("show", "missing.h5", "--json", status=2).stdout))
    for table in Path("tables").iterdir():
        found[f"columns of {table.name}"] = table.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    with gm.open_history("run.h5") as history:
        found["History.settings"] = sorted(history.settings)
    return found


def priced_json_keys():
    """The keys that only costs and forecasts bring. Needs an empty working folder."""
    Path("costs.toml").write_text(_COSTS)
    Path("rates.txt").write_text("a1, 50%")
    found = {line: sorted(_keys(json.loads(cli(*line.split(), "--json").stdout))) for line in _PRICED_COMMANDS}
    found["prices.json"] = sorted(_keys(json.loads(Path("priced/prices.json").read_text())))
    found["manifest.json"] = sorted(_keys(json.loads(Path("priced/manifest.json").read_text())))
    return found


def takt_json_keys():
    """The keys that only limits, groups and a start bring. Needs an empty working folder."""
    Path("costs.toml").write_text(_COSTS)
    Path("orders.csv").write_text(_ORDERS)
    found = {line: sorted(_keys(json.loads(cli(*line.split(), "--json").stdout))) for line in _TAKT_COMMANDS}
    too_small = cli("run", *_GROUPED.split(), "--assemblies", 0, "--json", status=3)
    found["no feasible stock"] = sorted(json.loads(too_small.stdout))
    return found


def plant_json_keys():
    """The keys that only module rules, caps on changes and pick lists bring. Needs an empty working folder."""
    Path("orders.csv").write_text(_ORDERS)
    Path("plant.txt").write_text("a apart from c\n")
    Path("today.txt").write_text("PN-1: d + g\n")
    Path("changeover.toml").write_text("operation = 1\nchangeover = 2\n")
    return {line: sorted(_keys(json.loads(cli(*line.split(), "--json").stdout))) for line in _PLANT_COMMANDS}


def study_members():
    """What a stop function sees, a sweep's columns, and the figures' names. Needs an empty working folder."""
    statuses = []
    problem = gm.generate(4, modules=6)
    gm.solve(problem, generations=1, stop=statuses.append)
    sweep = gm.sweep(problem, method="paper", generations=[1, 2], reshuffle=[True, False], out="study")
    return _present_members({"status": (statuses[0], "generation best_stock")}) | {
        "runs": list(sweep.runs_table()),
        "generations": list(sweep.generations_table()),
        "stocks": list(sweep.stocks_table()),
        "figures": sorted(gm.figures("study")),
    }


def keywords():
    """The flags that each function takes as keywords, found by trying them. Needs an empty working folder."""
    problem = gm.generate(2, modules=3)
    gm.solve(problem, out="tiny.h5")
    calls = {
        "read_problem": lambda given: gm.read_problem("paper5", **given),
        "make_problem": lambda given: gm.make_problem({"a": 1}, **given),
        "solve": lambda given: gm.solve(problem, **given),
        "resume": lambda given: gm.resume("tiny.h5", **given),
        "sweep": lambda given: gm.sweep(problem, **given | {"out": "tiny"}),
    }
    found = {}
    for function, call in calls.items():
        command = typer.main.get_command(app).commands["resume" if function == "resume" else "run"]
        flags = [each.name for each in command.params if each.param_type_name == "option"]
        found[function] = [name for name in sorted([*flags, "progress"]) if _accepts(call, name)]
    return found


def _accepts(call, keyword):
    try:
        call({keyword: None})
    except gm.InputError:
        return False
    return True


def returned_members():
    """The documented members of the objects whose classes have no public name. Needs an empty working folder."""
    statuses = []
    problem = gm.generate(4, modules=6)
    gm.solve(problem, generations=2, progress=statuses.append)
    sweep = gm.sweep(problem, generations=1, costs={"operation": 1}, out="members")
    documented = {
        "sweep": (sweep, "cheapest as_dict"),
        "status": (statuses[0], "fraction best_mean_operations evaluations seconds"),
        "module of a design": (sweep.cheapest.modules[0], "components site uses level load cost"),
        "site of a design": (sweep.cheapest.sites[0], "name load capacity binding"),
    }
    return _present_members(documented)


def takt_members():
    """The same for what only limits and a start bring. Needs an empty working folder."""
    Path("orders.csv").write_text(_ORDERS)
    problem = gm.read_problem("orders.csv", max_operations=2, on_time=0.8)
    result = gm.solve(problem, smallest=True, generations=0, start=list("abcdefg"))
    documented = {
        "late product": (result.late[0], "components demand operations"),
        "changes": (result.changes, "kept added retired"),
        "no feasible stock": (gm.NoFeasibleStockError(), "smallest_found"),
        "interruption": (gm.Interrupted(), "result"),
    }
    return _present_members(documented)


def _present_members(documented):
    return {
        kind: [name for name in names.split() if hasattr(example, name)]
        for kind, (example, names) in documented.items()
    }


def speed_json_keys():
    timed = json.loads(cli("doctor", "--speed", "--json").stdout)
    return {"doctor --speed": sorted(_keys(timed["speed"])), "its commands": sorted(_keys(timed["command_speed"]))}


def written_tables():
    """Each table's columns and each workbook's sheets, in order. Needs an empty working folder."""
    Path("costs.toml").write_text(_COSTS)
    Path("orders.csv").write_text(_ORDERS)
    Path("written").mkdir()
    for line in _TABLE_COMMANDS:
        cli(*line.split())
    found = {
        table.relative_to("written").as_posix(): table.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
        for table in sorted(Path("written").rglob("*.csv"))
    }
    return found | {"plan.xlsx": CalamineWorkbook.from_path("written/plan.xlsx").sheet_names}


def sweep_definitions():
    """By these digests, a repeated command knows its own folder. Needs an empty working folder."""
    Path("costs.toml").write_text(_COSTS)
    Path("orders.csv").write_text(_ORDERS)
    Path("rules.txt").write_text("e requires d\nc excludes g\n")
    Path("kept.txt").write_text("a + b\n")
    found = {}
    for line in _DEFINED_SWEEPS:
        cli("sweep", "orders.csv", *line.split(), "--generations", 0, "--out", "defined", "--force")
        found[line] = json.loads(Path("defined/manifest.json").read_text())["definition"]
    return found


def paper_digests(backend="cpu"):
    """Of everything in the histories but their timings, read with plain h5py. Needs an empty working folder."""
    found = {}
    for name, (recipe, options) in _PAPER_RUNS.items():
        short = {"seeds": 2, "population": 12, "generations": 25, "reshuffle_after": 3, "force": True}
        gm.solve(gm.generate(**recipe), method="paper", out="paper.h5", backend=backend, **short, **options)
        with h5py.File("paper.h5") as file:
            arrays = [file["catalogue/modules"][()], file["problem/demand"][()]]
            for seed in file["seeds"].values():
                arrays += [seed[series][()] for series in ("stocks", "scores", "members")]
                arrays += [seed["trace"][field] for field in seed["trace"].dtype.names if field != "seconds"]
        found[name] = hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()
    return found


def _parameters(function):
    """A parameter's place is a promise only where it can be given by position."""
    described = []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD:
            described.append("**keywords")
        else:
            place = "" if each.kind == each.KEYWORD_ONLY else f"{position}: "
            described.append(place + each.name + ("" if each.default is each.empty else f"={each.default!r}"))
    return described


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for each in value for key in _keys(each, path + "[]")}
    if not isinstance(value, dict):
        return set()
    return {key for name, each in value.items() for key in {f"{path}.{name}", *_keys(each, f"{path}.{name}")}}


INTERFACE = (
    commands,
    python_names,
    json_keys,
    priced_json_keys,
    takt_json_keys,
    keywords,
    returned_members,
    takt_members,
    plant_json_keys,
    study_members,
)
_PARTS = (*INTERFACE, speed_json_keys, written_tables, sweep_definitions, paper_digests)

if __name__ == "__main__":
    wanted = [part for part in _PARTS if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    parts = {}
    for part in wanted:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            parts[part.__name__] = part()
    print(json.dumps(parts, indent=1))
