"""What was tried on an AIP and made no version. It lies in the object's `logs/`, so a new catalogue has it too."""

import re
from contextlib import suppress

import msgspec
from msgspec import Struct

from aipflow.model.migration import Form, Setback
from aipflow.storage.root import object_path
from aipflow.storage.stores import Store
from aipflow.workflows.stored_aip import StoredAip

JOURNAL = "logs/watch.json"


class Journal(Struct, frozen=True):
    setbacks: list[Setback] = []
    identified_by: dict[int, str] = {}  # for a submission whose files were identified again


def read_journal(aip: StoredAip) -> Journal:
    # Without it, work is only done again.
    with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode((aip.object.root / JOURNAL).read_bytes(), type=Journal)
    return Journal()


def write_journal(aip: StoredAip, journal: Journal, storage: Store) -> None:
    """For the holder of the AIP's lock."""
    storage.write(f"{object_path(aip.uri)}/{JOURNAL}", msgspec.json.encode(journal) + b"\n")


def standing_setbacks(journal: Journal, forms: list[Form]) -> list[Setback]:
    current = {(form.place, form.sha256) for form in forms} if journal.setbacks else set()
    return [setback for setback in journal.setbacks if (setback.place, setback.sha256) in current]


def release_of(label: str) -> tuple[int, ...]:
    """Orders the labels of an identifier by their PRONOM signature file, and then their container signatures."""
    found = (re.search(pattern, label) for pattern in (r"_V(\d+)", r"container-signature-(\d+)"))
    return tuple(int(match[1]) if match else 0 for match in found)


def oldest_identification(aip: StoredAip, journal: Journal) -> str:
    labels = (journal.identified_by.get(one.number, one.identified_by) for one in aip.in_force)
    return min(filter(None, labels), key=release_of, default="")
