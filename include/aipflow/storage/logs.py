"""An object's `logs/` folder: checks that found nothing wrong, and so made no version."""

import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from aipflow.disk import flush, write_atomically
from aipflow.model.copies import CopyState
from aipflow.model.provenance import Event

CHECKS = "logs/copies.json"  # how each copy was last found


def read_checks(object_root: Path) -> list[CopyState]:
    with suppress(OSError, msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode((object_root / CHECKS).read_bytes(), type=list[CopyState])
    return []


def write_log(object_root: Path, name: str, events: Iterable[Event], scratch: Path) -> None:
    logs = object_root / "logs"
    logs.mkdir(exist_ok=True)
    write_atomically(logs / f"{name}.jsonl", msgspec.json.Encoder().encode_lines(list(events)), scratch=scratch)
    flush(object_root)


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
