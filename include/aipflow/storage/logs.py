"""An object's `logs/` folder: checks that found nothing wrong, and so made no version."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from aipflow.disk import flush, write_atomically
from aipflow.model.provenance import Event


def write_log(object_root: Path, name: str, events: Iterable[Event], scratch: Path) -> None:
    logs = object_root / "logs"
    logs.mkdir(exist_ok=True)
    write_atomically(logs / f"{name}.jsonl", msgspec.json.Encoder().encode_lines(list(events)), scratch=scratch)
    flush(object_root)


def read_logs(object_root: Path, pattern: str) -> Iterator[Event]:
    decoder = msgspec.json.Decoder(Event)
    for path in sorted((object_root / "logs").glob(f"{pattern}.jsonl")):
        # Logs have no checksums, and a broken one must not hide the AIP.
        with suppress(msgspec.DecodeError, UnicodeError):
            yield from decoder.decode_lines(path.read_bytes())
