"""`generate`."""

import gzip
import sys
from pathlib import Path

from ..api.problems import read_problem
from ..errors import InputError
from ..files import check_output, replacing, write_text
from ..inputs.harness import harness_files
from ..inputs.problems import synthetic_problem
from ..inputs.synthetic import table_lines
from ..model.problem import instance_of
from ..options.definition import flag_of
from ..options.problem import Recipe
from .flags import Given
from .output import print_json, show

# The gzip command's own. Python's 9 is much slower, and saves little.
_GZIP_LEVEL = 6


def generate(given: Given, harness: bool, out: Path | None, force: bool, as_json: bool) -> None:
    if harness:
        _write_harness(given, out, force, as_json)
        return
    recipe = Recipe(**given)
    has_rules = recipe.requires > 0 or recipe.excludes > 0
    if out is None:
        if has_rules or as_json:
            raise InputError("With rules or --json, the table needs a file of its own. Give --out FILE.")
        sys.stdout.writelines(table_lines(instance_of(synthetic_problem(recipe))))
        return
    check_output(out, force)
    rules_out = _beside(out, "rules.txt") if has_rules else None
    if rules_out:
        check_output(rules_out, force)
    problem = instance_of(synthetic_problem(recipe))
    _write_table(out, "".join(table_lines(problem)).encode())
    if rules_out:
        write_text(rules_out, "".join(rule + "\n" for rule in problem.rule_texts))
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
