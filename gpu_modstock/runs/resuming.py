"""The settings with which a stored run goes on."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..history.store import Store
from ..history.writer import write_history
from ..search.settings import Settings
from .waves import unfinished


def resumed_settings(store: Store, generations: int | None, time_limit: float | None) -> Settings | None:
    """The settings to go on with, or None if there is nothing to do."""
    settings = store.job.settings
    Settings(generations=generations, time_limit=time_limit)  # checks them
    reached = int(store.checkpoint.standings["generation"].max())
    if generations is not None and generations < reached:
        raise InputError(
            f"{store.path} has reached generation {reached:,}. --generations is the new total, so give more."
        )
    if time_limit is not None:
        lifted = generations is None and not len(unfinished(store.job, store.checkpoint))
        total = None if lifted else settings.generations if generations is None else generations
        settings = replace(settings, generations=total, time_limit=store.seconds + time_limit)
    elif generations is not None:
        settings = replace(settings, generations=generations, time_limit=None)
    elif store.finished:
        if settings.generations is None:
            return None
        settings = replace(settings, time_limit=None)  # the clock cut it short of its generations
    more = len(unfinished(replace(store.job, settings=settings), store.checkpoint))
    return settings if more or not store.finished else None


def reopen(path: Path, generations: int | None, time_limit: float | None) -> bool:
    """Store the settings to go on with, so that a later resume keeps them. False if there is nothing to do."""
    with Store(path) as store:
        settings = resumed_settings(store, generations, time_limit)
        if settings is not None and settings != store.job.settings:
            write_history(
                path,
                replace(store.job, settings=settings),
                store.checkpoint,
                store.backend,
                store.seconds,
                store,
                store.findings and store.findings.carried_on(),
            )
        return settings is not None
