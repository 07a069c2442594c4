"""An object's `logs/` folder: checks that found nothing wrong, and so made no version."""

import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from aipflow.model.copies import CopyState
from aipflow.model.provenance import Event
from aipflow.storage.root import object_path
from aipflow.storage.stores import ColdFile, Store

CHECKS = "logs/copies.json"  # how each copy was last found


def read_checks(object_root: Path) -> list[CopyState]:
    with suppress(OSError, msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode((object_root / CHECKS).read_bytes(), type=list[CopyState])
    return []


def write_log(store: Store, uri: str, name: str, events: Iterable[Event]) -> None:
    store.write(f"{object_path(uri)}/logs/{name}.jsonl", msgspec.json.Encoder().encode_lines(list(events)))


def send_logs(source: Store, target: Store, source_folder: str, target_folder: str, *, only_missing: bool) -> None:
    """Copy an object's logs, which hold history that no version has taken in yet. A .jsonl never changes."""
    there = target.listing(f"{target_folder}/logs")
    for name, size in source.listing(f"{source_folder}/logs").items():
        if size <= 0 or (name in there and (only_missing or name.endswith(".jsonl"))):
            continue
        path = f"{target_folder}/logs/{name}"
        content = _unless_cold(source, f"{source_folder}/logs/{name}")
        if content and (name not in there or _unless_cold(target, path) != content):
            target.write(path, content)


def _unless_cold(store: Store, path: str) -> bytes | None:
    try:
        return store.read(path)
    except ColdFile:
        return None


def read_logs(object_root: Path, pattern: str = "*") -> dict[str, Event]:
    """By an identifier that is the same at every reading."""
    decoder, events = msgspec.json.Decoder(Event), {}
    for path in (object_root / "logs").glob(f"{pattern}.jsonl"):
        # Logs have no checksums, and a broken one must not hide the AIP.
        with suppress(msgspec.DecodeError, UnicodeError):
            for line, event in enumerate(decoder.decode_lines(path.read_bytes())):
                name = uuid.uuid5(uuid.NAMESPACE_URL, f"{object_root.name}/{path.name}/{line}/{event.time}")
                events[event.time, path.name, line] = f"ID{name}", event
    return dict(events[key] for key in sorted(events))
