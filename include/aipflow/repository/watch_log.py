"""What was tried on an AIP and made no version. It lies in the object's `logs/`, so a new catalogue has it too."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct, field

from aipflow.model.derivatives import Companions
from aipflow.model.migration import FAILED, FailedAttempt, Form
from aipflow.model.policy import puids_like
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.undone import rolled_back_by_first_release
from aipflow.storage.root import object_path
from aipflow.storage.stores import Store

WATCH_LOG = "logs/watch.json"


class WatchLog(Struct, frozen=True):
    """The failed migrations and the repeated identifications of one AIP."""

    failed_attempts: list[FailedAttempt] = field(default_factory=list, name="setbacks")
    identified_by: dict[int, str] = {}  # the identifier's label, for each submission that was identified again


def read_watch_log(aip: StoredAip) -> WatchLog:
    """Read an AIP's watch log. A missing or damaged one counts as empty, as the work is then only done again."""
    return _read_log_in(aip.object.root)


def _read_log_in(object_root: Path) -> WatchLog:
    with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode((object_root / WATCH_LOG).read_bytes(), type=WatchLog)
    return WatchLog()


def has_refusals(object_root: Path) -> bool:
    """Tell whether an object's watch log has a person's refusal of a migration, which no version records."""
    return any(attempt.kind != FAILED for attempt in _read_log_in(object_root).failed_attempts)


def write_watch_log(aip: StoredAip, watch_log: WatchLog, storage: Store) -> None:
    """Replace an AIP's watch log. The caller holds the AIP's lock."""
    storage.write(f"{object_path(aip.uri)}/{WATCH_LOG}", msgspec.json.encode(watch_log) + b"\n")


def current_failed_attempts(aip: StoredAip, forms: Sequence[list[Form]]) -> list[FailedAttempt]:
    """Return what failed or was undone, of the files that are still as they were. `forms` is from `aip.forms`."""
    undone = (attempt for assessment in aip.assessments.values() for attempt in assessment.failed_attempts)
    failed_attempts = [*read_watch_log(aip).failed_attempts, *undone, *rolled_back_by_first_release(aip)]
    if not failed_attempts:
        return []
    current = {(form.place, form.sha256): form for file_forms in forms for form in file_forms}
    companions = Companions(file_forms[0] for file_forms in forms)

    def still_applies(attempt: FailedAttempt) -> bool:
        form = current.get((attempt.place, attempt.sha256))
        if form is None:
            return False
        if attempt.target and any(puid in form.others for puid in puids_like(attempt.target)):
            return False
        if attempt.kind != FAILED:  # a person's decision holds although a companion changes
            return True
        return companions.digests(attempt.place, list(attempt.companions)) == attempt.companions

    return [attempt for attempt in failed_attempts if still_applies(attempt)]


def release_of(label: str) -> tuple[int, ...]:
    """Return a key that orders an identifier's labels: by PRONOM signature file, and then by container signatures."""
    return _number_after("_V", label), _number_after("container-signature-", label)


def _number_after(prefix: str, label: str) -> int:
    match = re.search(rf"{prefix}(\d+)", label)
    return int(match[1]) if match else 0


def oldest_identification(aip: StoredAip, watch_log: WatchLog) -> str:
    """Return the label of the oldest signatures by which any submission in force was last identified."""
    labels = (watch_log.identified_by.get(submission.number, submission.identified_by) for submission in aip.in_force)
    return min((label for label in labels if label), key=release_of, default="")
