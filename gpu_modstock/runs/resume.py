"""Extend a stored run, with more generations, more time or more seeds."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..history.record import RunRecord
from ..history.store import Store
from ..history.upgrade import note_earlier_search
from ..history.writer import write_history
from ..options.search import Extension, Settings
from ..search.job import WORST_SCORE, Stop
from ..search.stopping import blank_checkpoint, stop_reasons, unfinished


def resumed(store: Store, extension: Extension) -> RunRecord | None:
    """Return the record of the run as it is to go on, or None if there is nothing to do."""
    record = store.record
    if record.request.own_method:
        raise InputError(f"{store.path} records your own search, {record.method!r}. Only that can continue it.")
    refuse_less(store, extension)
    settings = record.job.settings
    if extension.seeds is not None and extension.seeds > settings.seeds:
        record = with_seeds(record, extension.seeds, settings)
    if extension.goes_further:
        record = _extended(record, extension)
    elif record.is_finished and settings.has_a_counted_end:
        record = _with_settings(record, time_limit=None)  # the clock may have cut it short
    elif record.is_finished:
        return None
    has_seeds_to_run = len(unfinished(record.job, record.checkpoint)) > 0
    return record.reopened() if has_seeds_to_run or not record.is_finished else None


def refuse_less(store: Store, extension: Extension) -> None:
    reached = int(store.checkpoint.seed_states["generation"].max())
    if extension.generations is not None and extension.generations < reached:
        raise InputError(
            f"{store.path} has reached generation {reached:,}. --generations is the new total, so give more."
        )
    for name in ("seeds", "evaluations"):
        total = getattr(store.job.settings, name) or 0
        if (getattr(extension, name) or total) < total:
            raise InputError(f"{store.path} has {total:,} {name}. --{name} is the new total, so give more.")


def with_seeds(record: RunRecord, seeds: int, pace: Settings) -> RunRecord:
    """Add seeds to a run, up to `seeds`.

    Under a time limit, each new seed brings as much time as a seed of `pace` has.
    """
    settings = record.job.settings
    added = seeds - settings.seeds
    newcomers = _with_settings(record, first_seed=settings.seed_range.stop, seeds=added).job
    time_limit = settings.time_limit
    if time_limit is not None:
        so_far = record.seconds if record.is_finished else time_limit
        time_limit = so_far + added * (pace.time_limit or time_limit) / pace.seeds
    findings = record.findings
    if findings.exact_stocks is not None and findings.exact_scores is not None:
        findings = replace(
            findings,
            exact_stocks=np.pad(findings.exact_stocks, ((0, added), (0, 0), (0, 0))),
            exact_scores=np.pad(findings.exact_scores, ((0, added), (0, 0)), constant_values=WORST_SCORE),
        )
    grown = replace(record, checkpoint=record.checkpoint.joined(blank_checkpoint(newcomers)), findings=findings)
    return _with_settings(grown, seeds=seeds, time_limit=time_limit).reopened()


def _extended(record: RunRecord, extension: Extension) -> RunRecord:
    """Apply new stop rules to a run.

    More time alone keeps the counted stop rules, unless they have stopped every seed.
    """
    seed_states = record.checkpoint.seed_states.copy()
    seed_states["stopped"][seed_states["stopped"] == Stop.TIME_LIMIT] = Stop.RUNNING
    time_limit = None if extension.time_limit is None else record.seconds + extension.time_limit
    record = replace(record, checkpoint=replace(record.checkpoint, seed_states=seed_states))
    record = _with_settings(record, time_limit=time_limit)
    is_only_time = extension.generations is None and extension.evaluations is None
    if is_only_time and (stop_reasons(record.job, seed_states) == Stop.RUNNING).any():
        return record
    return _with_settings(record, generations=extension.generations, evaluations=extension.evaluations, patience=None)


def extended_settings(settings: Settings, extension: Extension) -> Settings:
    """Extend the settings of a run that has yet to be made, to match others that were extended.

    Each seed keeps its share of the time.
    """
    seeds = extension.seeds or settings.seeds
    time_limit = settings.time_limit and settings.time_limit * seeds / settings.seeds
    settings = replace(settings, seeds=seeds, time_limit=time_limit)
    if extension.generations is None and extension.evaluations is None:
        return settings
    return replace(
        settings,
        generations=extension.generations,
        evaluations=extension.evaluations,
        time_limit=extension.time_limit,
        patience=None,
    )


def _with_settings(record: RunRecord, **changes: Any) -> RunRecord:
    job = record.job
    return replace(record, job=replace(job, settings=replace(job.settings, **changes)))


def reopen(store: Store, extension: Extension) -> bool:
    """Store the settings to go on with, so that a later resume keeps them. False if there is nothing to do."""
    record = resumed(store, extension)
    if record is not None and (record.job.settings != store.job.settings or store.record.is_finished):
        rewrite(store, record)
    return record is not None


def rewrite(store: Store, record: RunRecord) -> None:
    note_earlier_search(store.path, store.versions)  # the new file will not tell
    write_history(store.path, record, store)
    store.load()
