"""The option `--like`, which reads and constrains new orders as those of an earlier run were."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError, UnclearInputError
from ..base.text import as_typed
from ..history.manifest import is_sweep, read_manifest, sweep_folder
from ..history.store import Store
from ..history.upgrade import full_reading
from ..inputs.ambiguity import MissingColumnError
from ..inputs.rule_files import InheritedRules, RepeatedRules
from ..model import bits
from ..model.groups import regrouped
from ..model.problem import Problem
from ..model.reading import Reading
from ..options.problem import LAYOUT_OPTIONS, ReadOptions, StockSize, terms_of

Keywords = dict[str, Any]

# These say where a file has its orders and items. They go together, since a file of another layout needs none of them.
_OF_A_LAYOUT = {*LAYOUT_OPTIONS, "columns", "header_row", "separator", "item_separator"}
# Baskets have no columns. They are alike if this share of their items are known; a table read as baskets has far fewer.
_KNOWN_ITEMS = 0.5


@dataclass(frozen=True)
class EarlierRun:
    source: str
    problem: Problem
    reading: Reading
    size: StockSize

    @classmethod
    def load(cls, path: Path) -> "EarlierRun":
        """Read the rules, size and reading options of an earlier run. For a sweep, leave the size unset."""
        with Store(_a_history_in(path) if is_sweep(path) else path) as store:
            problem = store.job.problem.as_ordered
            reading = full_reading(store.job, store.record.request.reading, store.record.request.labels)
        size = StockSize(problem.modules)
        if reading.assemblies is not None and reading.assemblies + problem.smallest_size == problem.modules:
            size = StockSize(assemblies=reading.assemblies)
        return cls(str(path), problem, reading, StockSize() if is_sweep(path) else size)

    @property
    def known_names(self) -> list[str]:
        """Return the name of every component that this run, or a run before it, knew."""
        return [*itertools.chain(*self.problem.members), *self.problem.left_out, *self.reading.absent]

    def with_repeated_rules(self, given: Keywords) -> Keywords:
        if given.get("rules") is None:
            return given
        return given | {"rules": RepeatedRules(given["rules"], self.known_names)}

    def remembering(self, problem: Problem) -> Problem:
        """Return the problem with a record of the components that this run knew, and its orders lack."""
        present = problem.component_of
        absent = [name for name in dict.fromkeys(self.known_names) if name not in present]
        codes = [code for reading in (self.reading, problem.reading) if reading for code in reading.codes]
        return problem.with_reading(absent=absent, codes=list(dict.fromkeys(codes)))

    def read_alike(self, read: Callable[[Keywords], Problem], given: Keywords, bind_orders: bool) -> Problem:
        """Read new orders with each stored flag that applies to them. A flag that is given overrides the stored one.

        The stored layout is tried first, then with the columns that its headings gave, and then no layout at all.
        """
        reading = self.reading
        stored = self._by_column_names(reading.given) | ({"parts": reading.parts} if reading.parts else {})
        of_any_layout = {name: value for name, value in stored.items() if name not in _OF_A_LAYOUT}
        tries = [stored, stored | reading.detected, of_any_layout]
        layout = ReadOptions(**{name: given[name] for name in given.keys() & LAYOUT_OPTIONS}).layout
        if layout not in ("auto", stored.get("layout", layout)):
            tries = [of_any_layout]
        errors = []
        for options in [each for at, each in enumerate(tries) if each not in tries[:at]]:
            try:
                problem = self._read_with(read, self._terms(bind_orders) | options, given)
            except InputError as error:
                errors.append(error)
                continue
            if options.get("layout") != "baskets" or self._knows_its_items(problem):
                return problem
            errors.append(InputError(f"These orders are not baskets like those of {self.source}. Give their --layout."))
        # A question about the file comes with its answers, so it helps more than a column that has gone.
        raise next((error for error in errors if isinstance(error, UnclearInputError)), errors[0])

    def _read_with(self, read: Callable[[Keywords], Problem], stored: Keywords, given: Keywords) -> Problem:
        """Read with the stored options, less any that only names a column which the new file does not have."""
        try:
            return read(stored | given)
        except MissingColumnError as missing:
            if missing.option in given or missing.option not in stored:
                raise
            if missing.option == "skip_where":
                raise InputError(
                    f"{missing.with_flags()} That flag is from {self.source}, and without the column nobody can tell "
                    f"which rows to leave out. Export it too, or give --skip-where {as_typed('')} to keep every row."
                ) from missing
            if missing.option in ("demand_column", "quantity_column"):  # any other column of numbers is asked about
                return self._read_with(read, stored | {missing.option: None}, given)
            if missing.option not in ("ignore_columns", "columns"):
                raise
            names = [part for name in stored[missing.option] for part in name.split(",") if part != missing.column]
            if names == stored[missing.option] or (missing.option == "columns" and not names):
                raise
            return self._read_with(read, stored | {missing.option: names}, given)

    def _by_column_names(self, options: Keywords) -> Keywords:
        """Return the options with headings in place of column numbers, since a new export may move its columns."""
        headings = self.reading.columns if options.get("header_row") != 0 else []
        by_number = {
            str(at): name
            for at, name in enumerate(headings, 1)
            if name and headings.count(name) == 1 and "," not in name
        }
        by_number = {number: name for number, name in by_number.items() if number not in headings}

        def named(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(named, value))
            return ",".join(by_number.get(part, part) for part in value.split(","))

        return {
            name: named(value) if name.endswith(("column", "columns", "choices")) else value
            for name, value in options.items()
        }

    def _terms(self, bind_orders: bool) -> Keywords:
        rules = self.reading.rules
        inherited = {"rules": InheritedRules(rules, self.source, bind_orders)} if rules else {}
        return terms_of(self.problem) | inherited

    def _knows_its_items(self, problem: Problem) -> bool:
        items = bits.weight_of_each(problem.products, problem.weights, len(problem.components))
        is_known = [members[0] in self.problem.component_of for members in problem.members]
        return bool(items[is_known].sum() >= _KNOWN_ITEMS * items.sum())

    def in_its_groups(self, problem: Problem) -> Problem:
        if self.problem.groups is None or problem.groups is None:
            return problem
        return regrouped(problem, list(self.problem.groups.values()))


def _a_history_in(path: Path) -> Path:
    folder = sweep_folder(path)
    manifest = read_manifest(folder)
    if len({cell.problem for cell in manifest.cells}) > 1:
        raise InputError(f"{path} holds several problems. Give --like one of its .h5 files.")
    histories = manifest.histories(folder)
    return next(filter(Path.exists, histories), histories[0])
