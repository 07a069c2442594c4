"""Remembering the conversions that failed or were refused, so that they are not tried over and over."""

from collections.abc import Sequence

from msgspec.structs import replace

from aipflow.model.migration import FAILED, FailedAttempt
from aipflow.model.provenance import Event
from aipflow.model.text import timestamp
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.watch_log import read_watch_log
from aipflow.workflows.migration.plan import MigrationTask


def failed_attempt_of(task: MigrationTask, kind: str, reason: str) -> FailedAttempt:
    """Return the record that keeps a task from being tried again. `kind` is FAILED or REJECTED."""
    # A companion that is absent is recorded too, so that the task is tried again if it arrives.
    companions = dict.fromkeys(task.recipe.rule.companions, "")
    companions |= {extension: form.sha256 for extension, form in task.companions.items()}
    return FailedAttempt(
        place=task.form.place,
        sha256=task.form.sha256,
        puid=task.form.format.puid,
        recipe=task.recipe.key,
        kind=kind,
        time=timestamp(),
        reason=reason,
        companions=companions,
        target="" if kind == FAILED else task.recipe.rule.target_puids[0],
    )


def record_failed_attempts(
    holdings: Holdings,
    aip: StoredAip,
    tasks: Sequence[MigrationTask],
    failed_attempts: list[FailedAttempt],
    events: list[Event],
) -> None:
    """Replace all that the AIP's watch log says of these tasks' files. The events are logged if that changes it."""
    watch_log = read_watch_log(aip)
    places = {task.form.place for task in tasks}
    of_other_files = [attempt for attempt in watch_log.failed_attempts if attempt.place not in places]
    updated = of_other_files + failed_attempts
    if updated != watch_log.failed_attempts:
        holdings.record_watch(aip, replace(watch_log, failed_attempts=updated), events)
