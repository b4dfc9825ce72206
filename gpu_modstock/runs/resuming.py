"""The settings with which a stored run goes on."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..history.store import Store
from ..history.writer import write_history
from ..notes import note
from ..options.search import Extension, Settings
from ..search.methods import method_of
from ..search.standings import unfinished
from ..version import __version__


def resumed_settings(store: Store, extension: Extension) -> Settings | None:
    """The settings to go on with, or None if there is nothing to do."""
    reached = int(store.checkpoint.standings["generation"].max())
    if extension.generations is not None and extension.generations < reached:
        raise InputError(
            f"{store.path} has reached generation {reached:,}. --generations is the new total, so give more."
        )
    settings = store.job.settings
    if extension.is_given:
        settings = _extended(store, extension)
    elif store.record.is_finished and settings.generations is not None:
        settings = replace(settings, time_limit=None)  # the clock may have cut it short of its generations
    elif store.record.is_finished:
        return None
    has_seeds_to_run = len(unfinished(replace(store.job, settings=settings), store.checkpoint)) > 0
    return settings if has_seeds_to_run or not store.record.is_finished else None


def _extended(store: Store, extension: Extension) -> Settings:
    """More time alone keeps the old total of generations and the patience, unless they have stopped every seed."""
    time_limit = None if extension.time_limit is None else store.record.seconds + extension.time_limit
    settings = replace(store.job.settings, time_limit=time_limit)
    if extension.generations is None and len(unfinished(store.job, store.checkpoint)):
        return settings
    return replace(settings, generations=extension.generations, patience=None)


def note_earlier_search(store: Store) -> None:
    may_have_changed = not method_of(store.job.settings).has_promised_history
    if may_have_changed and store.seeds and store.versions["gpu-modstock"] != __version__:
        note(f"{store.path} was begun by an earlier hybrid. Its generations stay, and today's goes on from them.")


def reopen(path: Path, extension: Extension) -> bool:
    """Store the settings to go on with, so that a later resume keeps them. False if there is nothing to do."""
    with Store(path) as store:
        settings = resumed_settings(store, extension)
        if settings is not None and (settings != store.job.settings or store.record.is_finished):
            note_earlier_search(store)  # the new file will not tell
            job = replace(store.job, settings=settings)
            write_history(path, replace(store.record, job=job).reopened(), store)
        return settings is not None
