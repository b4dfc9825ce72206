"""The `check` command, which says how an order file was read, and `generate`, which writes a synthetic one."""

import gzip
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..api.problems import read_problem
from ..base import limits
from ..base.errors import InputError
from ..base.files import check_output, replacing, write_text
from ..base.text import counted, listing, percent, shortened
from ..inputs.examples import harness_files, table_lines
from ..inputs.problems import synthetic_problem
from ..model.catalogue import candidate_modules
from ..model.core import find_core
from ..model.feasibility import fewest_operations, pairs_left_out, why_the_limit_cannot_be_met
from ..model.groups import group_count
from ..model.lots import for_proofs, in_lots
from ..model.problem import Problem
from ..options.definition import flag_of
from ..options.problem import Recipe
from ..options.search import Settings
from ..runs.jobs import history_bytes, make_job, memory_bytes
from ..search.job import Job
from .output import mean_text, print_json, show, show_lines, show_table, size_text
from .plumbing import Given
from .reading import order_text, read_or_ask

# With no size given, the estimates are for the paper's own, or if that is too small, for a few assemblies.
_USUAL_SIZE = 50
_FEWEST_ASSEMBLIES = 10
_MOST_MEMBERS_SHOWN = 6
# The screen has what matters first, and fits in about 50 lines. `--json` has all.
_MOST_RATES_SHOWN = 12
_MOST_ORDERS_SHOWN = 3
_LONGEST_NOTE = 300

# The gzip command's own. Python's 9 is much slower, and saves little.
_GZIP_LEVEL = 6


def check(reading: Given, search: Given, problem: str, as_json: bool) -> None:
    as_read = read_or_ask(problem, reading, lists_orders=True)
    job = _job_to_estimate(in_lots(as_read), Settings(**search))
    facts = _facts(as_read, job)
    if as_json:
        print_json(facts)
    else:
        _show_summary(as_read, job, facts)
        _show_take_rates(facts)


def _job_to_estimate(problem: Problem, settings: Settings) -> Job:
    size = problem.modules or min(max(_USUAL_SIZE, problem.smallest_size + _FEWEST_ASSEMBLIES), limits.STOCK_SIZE)
    sized = problem.with_modules(size)
    if why_the_limit_cannot_be_met(problem):  # the summary says so
        sized = replace(sized, max_operations=None, on_time=1.0)
    return make_job(sized, settings)


def _facts(problem: Problem, job: Job) -> dict[str, Any]:
    """Return what `--json` prints. The screen shows a part of the same."""
    core = find_core(job.problem.with_modules(None), job.problem.no_modules, job.problem.no_modules)
    candidates = candidate_modules(core.problem)
    return {
        "components": problem.components,
        "groups": problem.groups,
        "group_count": group_count(job.problem.as_ordered),
        "left_out": problem.left_out,
        "products": problem.product_count,
        "total_demand": problem.total_demand,
        "several_of_an_item_share": problem.order_list.several_share if problem.order_list else 0,
        "take_rates": problem.take_rates(),
        "past_take_rates": None if problem.past is None else problem.before_forecast().take_rates(),
        "rules": problem.rules,
        "module_rules_leave_out": _left_out_by_rules(problem) if problem.allowed.has_module_rules else None,
        "notes": problem.notes,
        "singles_mean_operations": problem.singles_mean_operations,
        "catalogue_size": len(candidates.modules),
        "catalogue_mined": candidates.mined,
        "smallest_modules": job.problem.smallest_size,
        "modules": problem.modules,
        "memory_bytes": memory_bytes(job),
        "history_bytes": history_bytes(job) or 0,
        "first_orders": [order._asdict() for order in problem.first_orders],
    }


def _left_out_by_rules(as_read: Problem) -> dict[str, Any]:
    problem = for_proofs(in_lots(as_read))
    pairs, ordered_pairs = pairs_left_out(problem)
    is_split = ~problem.allowed.allows(problem.products) & (problem.weights > 0)
    return {
        "pairs": pairs,
        "of_pairs": ordered_pairs,
        "products": int(is_split.sum()),
        "demand_share": int(problem.weights @ is_split) / problem.total_weight,
        "least_mean_operations": fewest_operations(problem) / problem.total_weight,
    }


def _show_take_rates(facts: dict[str, Any]) -> None:
    rates = facts["take_rates"]
    past = facts["past_take_rates"]
    # Those that a forecast has moved the most, or else the most ordered.
    first = sorted(rates, key=lambda name: -abs(rates[name] - (past[name] if past else 0)))[:_MOST_RATES_SHOWN]
    shown = list(rates) if len(first) == len(rates) else first
    show()
    columns = {"Take rate": rates} if past is None else {"Rate before": past, "Rate after": rates}
    rows = ([name, *(f"{column[name]:.2%}" for column in columns.values())] for name in shown)
    if (groups := facts["groups"]) is None:
        show_table(["Component", *columns], rows)
    else:
        with_members = ([*row, listing(groups[row[0]], _MOST_MEMBERS_SHOWN)] for row in rows)
        show_table(["Component", *columns, "Members"], with_members, text_columns=(0, len(columns) + 1))
    if len(shown) < len(rates):
        show(f"and {len(rates) - len(shown):,} more, which --json lists")


def _groups_text(problem: Problem, possible_count: int) -> str:
    if problem.groups is not None:
        return f"{len(problem.groups):,}, with {sum(map(len, problem.members)):,} members in all"
    if possible_count == len(problem.components):
        return "no two components always go together"
    return f"--group-identical would make {possible_count:,} of the components that always go together"


def _quantities_text(problem: Problem, share: float) -> str:
    if not share:
        return "no order has more than one of an item"
    several = f"{percent(share)} of the orders have more than one of some item"
    return f"{several}, which counts as one" if problem.presence_only else several


def _module_rule_lines(problem: Problem, left_out: dict[str, Any] | None) -> dict[str, str]:
    if left_out is None:
        return {}
    lines = {"Largest module": counted(problem.max_module_size, "component")} if problem.max_module_size else {}
    lines["Ruled out"] = (
        f"{left_out['pairs']:,} of the {left_out['of_pairs']:,} pairs that are ordered together. "
        f"{counted(left_out['products'], 'product')}, with {left_out['demand_share']:.1%} of the demand, cannot be one "
        f"module. No stock of any size has a mean below {mean_text(left_out['least_mean_operations'])}"
    )
    return lines | ({"The limit": reason} if (reason := why_the_limit_cannot_be_met(in_lots(problem))) else {})


def _show_summary(problem: Problem, job: Job, facts: dict[str, Any]) -> None:
    show("".join(shortened(text, _LONGEST_NOTE) + "\n" for text in problem.notes))
    first_orders = "".join(f"  {order_text(order)}\n" for order in problem.first_orders[:_MOST_ORDERS_SHOWN])
    show(f"The first orders, as understood:\n{first_orders}")
    mined = ", mined from the demand" if facts["catalogue_mined"] else ""
    show_lines(
        {
            "Components": f"{len(problem.components):,}",
            "Groups": _groups_text(problem, facts["group_count"]),
            "Products": f"{problem.product_count:,} distinct, with demand",
            "Total demand": f"{problem.total_demand:,.12g}",
            "Quantities": _quantities_text(problem, facts["several_of_an_item_share"]),
            "Rules": listing(problem.rules) or "none",
            **_module_rule_lines(problem, facts["module_rules_leave_out"]),
            "Singles only": f"{mean_text(problem.singles_mean_operations)} mean operations",
            "Catalogue": f"{counted(facts['catalogue_size'], 'candidate module')} for --method paper{mined}",
            "Smallest stock": f"{counted(facts['smallest_modules'], 'module')}; each one more can save operations",
            "Estimates": f"{size_text(facts['memory_bytes'])} of working memory and a history of "
            f"{size_text(facts['history_bytes'])}, for --modules {job.problem.modules} --seeds {job.settings.seeds} "
            f"--method {job.settings.method}",
        }
    )


def generate(given: Given, harness: bool, out: Path | None, force: bool, as_json: bool) -> None:
    if harness:
        _write_harness(given, out, force, as_json)
        return
    recipe = Recipe(**given)
    has_rules = recipe.requires > 0 or recipe.excludes > 0
    if out is None:
        if has_rules or as_json:
            raise InputError("With rules or --json, the table needs a file of its own. Give --out FILE.")
        sys.stdout.writelines(table_lines(synthetic_problem(recipe)))
        return
    check_output(out, force)
    rules_out = _beside(out, "rules.txt") if has_rules else None
    if rules_out:
        check_output(rules_out, force)
    problem = synthetic_problem(recipe)
    _write_table(out, "".join(table_lines(problem)).encode())
    if rules_out:
        write_text(rules_out, "".join(rule + "\n" for rule in problem.rules))
    if as_json:
        print_json(
            {"out": str(out), "rules": rules_out and str(rules_out), "parts": None, "products": problem.product_count}
        )
    else:
        rules = f", and their rules to {rules_out}" if rules_out else ""
        show(f"Wrote {problem.product_count:,} synthetic products to {out}{rules}.")


def _write_harness(given: Given, out: Path | None, force: bool, as_json: bool) -> None:
    if given:
        raise InputError(
            f"--harness is one fixed example, so {flag_of(next(iter(given)))} has no effect. Leave it out."
        )
    if out is None:
        raise InputError("--harness writes two files. Give --out FILE.")
    parts_out = _beside(out, "parts.csv")
    check_output(out, force)
    check_output(parts_out, force)
    orders, parts = harness_files()
    _write_table(out, orders.encode())
    write_text(parts_out, parts)
    if as_json:
        products = read_problem("harness").product_count
        print_json({"out": str(out), "rules": None, "parts": str(parts_out), "products": products})
    else:
        show(f"Wrote synthetic orders of option codes to {out}, and their parts to {parts_out}.")


def _beside(table: Path, ending: str) -> Path:
    return table.with_name(table.name.removesuffix(".gz").removesuffix(".csv") + "." + ending)


def _write_table(path: Path, content: bytes) -> None:
    if path.suffix == ".gz":
        content = gzip.compress(content, _GZIP_LEVEL, mtime=0)  # with no time, it is the same every time
    with replacing(path) as temporary:
        temporary.write_bytes(content)
