"""`--like`: new orders, read and constrained as those of an earlier run were."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..history.manifest import is_sweep, read_manifest, sweep_folder
from ..history.run_record import RunRecord
from ..history.store import Store
from ..inputs.doubts import Doubt
from ..inputs.side_files.rule_files import InheritedRules, StandingRules
from ..model import bits
from ..model.groups import regrouped
from ..model.instance import Instance, spelled_out
from ..model.problem import Problem, instance_of, reading_of, with_instance, with_reading
from ..model.reading import Reading
from ..options.problem import StockSize, terms_of
from ..options.reading import LAYOUT_OPTIONS, ReadOptions

Keywords = dict[str, Any]

# These say what to make of the orders, whatever their columns are.
_OF_ANY_FILE = ("group_identical", "binds_tighter", "top_items", "skip_illegal")
# Baskets have no columns. They are alike if this share of their items are known; a table read as baskets has far fewer.
_KNOWN_ITEMS = 0.8


@dataclass(frozen=True)
class Precedent:
    source: str
    problem: Instance
    reading: Reading | None
    """Releases up to 1.2.0 kept none."""
    size: StockSize
    keep: list[list[str]]

    @classmethod
    def load(cls, path: Path) -> "Precedent":
        """A sweep has no one size."""
        with Store(_a_history_in(path) if is_sweep(path) else path) as store:
            problem = store.job.problem
            reading = store.record.request.reading
            keep = (reading and reading.keep) or _kept_modules(store.record)
        size = StockSize(problem.modules)
        if reading and reading.assemblies is not None and reading.assemblies + problem.smallest_size == problem.modules:
            size = StockSize(assemblies=reading.assemblies)
        return cls(str(path), problem, reading, StockSize() if is_sweep(path) else size, keep)

    @property
    def known_names(self) -> list[str]:
        """Every component that this run or the ones before it knew."""
        absent = self.reading.absent if self.reading else []
        return [*itertools.chain(*self.problem.members), *self.problem.left_out, *absent]

    def with_standing_rules(self, given: Keywords) -> Keywords:
        if given.get("rules") is None:
            return given
        return given | {"rules": StandingRules(given["rules"], self.known_names)}

    def remembering(self, problem: Problem) -> Problem:
        """Return the problem with a record of the components that this run knew, and its orders lack."""
        present = instance_of(problem).component_of
        return with_reading(problem, absent=[name for name in dict.fromkeys(self.known_names) if name not in present])

    def read_alike(self, read: Callable[[Keywords], Problem], given: Keywords) -> Problem:
        """What detection found last time is a second try, where the new file leaves doubt."""
        first, *others = (self._terms(bind_orders=True) | options | given for options in self._options(given))
        try:
            problem = read(first)
        except InputError:
            second_try = next(_successes(read, others), None)
            if second_try is None:
                raise
            problem = second_try
        remark = f"{self.source} is of an earlier release, and does not say how its file was read."
        return problem if self.reading else _with_remark(problem, remark)

    def read_for_a_plan(self, read: Callable[[Keywords], Problem], given: Keywords, is_asked_for: bool) -> Problem:
        """Unasked, the reading options are taken only for a file with the old one's columns."""
        terms = self._terms(bind_orders=False)
        if is_asked_for:
            return self.read_alike(read, {name: terms[name] for name in terms.keys() & {"rules"}} | given)
        ways = list(self._options(given))
        general = {name: value for name, value in ways[0].items() if name in _OF_ANY_FILE or name == "parts"}
        for problem in _successes(read, [terms | options | given for options in ways]):
            if ways[0] == general or self._has_its_columns(problem):
                return problem
        without_parts = {name: value for name, value in general.items() if name not in ("parts", "binds_tighter")}
        with_parts = next(_successes(read, [terms | general | given] if general != without_parts else []), None)
        remark = f"These orders are not laid out as those of {self.source} were, so its reading options are not used."
        return _with_remark(with_parts or read(terms | without_parts | given), remark)

    def _terms(self, bind_orders: bool) -> Keywords:
        rules = self.reading.rules if self.reading else _named_rules(self.problem)
        inherited = {"rules": InheritedRules(rules, self.source, bind_orders)} if rules else {}
        return terms_of(self.problem) | inherited

    def _options(self, given: Keywords) -> Iterator[Keywords]:
        """Those given last time, and then with those detected. Flags for another layout displace the old layout's."""
        reading = self.reading or Reading(given={"group_identical": self.problem.groups is not None})
        layout = ReadOptions(**{name: given[name] for name in given.keys() & LAYOUT_OPTIONS}).layout
        for options in (reading.given, reading.given | reading.detected)[: 2 if reading.detected else 1]:
            is_displaced = layout not in ("auto", options.get("layout", layout))
            kept = {name: value for name, value in options.items() if not (is_displaced and name in LAYOUT_OPTIONS)}
            yield kept | ({"parts": reading.parts} if reading.parts else {})

    def _has_its_columns(self, problem: Problem) -> bool:
        """A column of flags may have gone with its component."""
        old = set((self.reading or Reading()).columns)
        if not old:
            instance = instance_of(problem)
            items = bits.weight_of_each(instance.products, instance.weights, len(instance.components))
            is_known = [members[0] in self.problem.component_of for members in instance.members]
            return bool(items[is_known].sum() >= _KNOWN_ITEMS * items.sum())
        gone = old - set((reading_of(problem) or Reading()).columns)
        return gone <= {*self.problem.component_of, *self.problem.left_out} and 2 * len(gone) < len(old)

    def in_its_groups(self, problem: Problem) -> Problem:
        instance = instance_of(problem)
        if self.problem.groups is None or instance.groups is None:
            return problem
        return with_instance(problem, regrouped(instance, list(self.problem.groups.values())), problem.notes)


def _kept_modules(record: RunRecord) -> list[list[str]]:
    """Return the modules of `--keep`, for a history that does not record them as they were given.

    Under a cap on changes, today's singles were kept too, though nobody asked for that.
    """
    problem = record.job.problem
    is_capped = record.job.settings.max_changes is not None
    modules = [module for module in problem.names(record.job.keep) if len(module) > 1 or not is_capped]
    return [
        [record.request.labels.given(each, problem.groups) or "", *spelled_out(each, problem.groups)]
        for each in modules
    ]


def _with_remark(problem: Problem, remark: str) -> Problem:
    return replace(problem, notes=(*problem.notes, Doubt(remark)))


def _successes(read: Callable[[Keywords], Problem], tries: list[Keywords]) -> Iterator[Problem]:
    for keywords in tries:
        try:
            yield read(keywords)
        except InputError:
            continue  # the caller's last resort says what is wrong


def _a_history_in(path: Path) -> Path:
    folder = sweep_folder(path)
    manifest = read_manifest(folder)
    if len({cell.problem for cell in manifest.cells}) > 1:
        raise InputError(f"{path} holds several problems. Give --like one of its .h5 files.")
    histories = manifest.histories(folder)
    return next(filter(Path.exists, histories), histories[0])


def _named_rules(problem: Instance) -> list[list[str]]:
    return [
        [rule.kind, subject, other, rule.zone]
        for rule in problem.rules
        for subject, other in itertools.product(problem.members[rule.subject], problem.members[rule.other])
    ]
