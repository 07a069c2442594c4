"""Checking a file that is delivered alone and kept whole.

If it is an archive inside, it is read to its end, so that damage does not pass unseen.
"""

import re
from pathlib import Path
from typing import NamedTuple

from aipflow.delivery.containers import Entry, EntryType, open_entries
from aipflow.delivery.containers.compression import open_decompressed, start_of
from aipflow.delivery.containers.entries import translating_damage
from aipflow.delivery.containers.recognition import ARCHIVES, Packing
from aipflow.delivery.containers.tars import MissingEndMarker
from aipflow.delivery.names import contained_path
from aipflow.delivery.receiving.limits import LimitCounter
from aipflow.delivery.receiving.sidecar_names import UNMISTAKABLE_SIDECAR
from aipflow.model.finding import Finding, Refusal, warning
from aipflow.settings.ingest import Limits
from aipflow.system.digests import BLOCK, digest_stream

# Archives that aipflow cannot open, by a pattern for their first bytes.
UNOPENED = {
    "a RAR archive": rb"Rar!\x1a\x07",
    "a StuffIt archive": rb"SIT!|StuffIt",
    "a cabinet archive": rb"MSCF\x00{4}",
    "an LHA archive": rb"(?s)..-l[hz].-",
    "a cpio archive": rb"07070[127][0-9A-Fa-f]{60}",
    "compressed with LZ4": rb"\x04\x22\x4d\x18",
    "compressed with lzip": rb"LZIP\x01",
    "compressed with lzop": rb"\x89LZO\x00",
    "compressed with LZMA": rb"(?s)\x5d\x00\x00..\xff{8}",
    "compressed with compress": rb"\x1f\x9d\x90",
}
LARGEST_SIDECAR = 512
HEX_DIGEST = re.compile(rb"[0-9A-Fa-f]{32}")
# Why a file could not be read through, by the rule of the refusal. Any other rule is that of a limit.
UNCHECKED_REASONS = {
    "DELIVERY-ENCRYPTED": "it is encrypted",
    "DELIVERY-METHOD": "aipflow does not read its method of compression",
}


class SingleFileCheck(NamedTuple):
    """What was found inside a single file."""

    findings: list[Finding]
    members: dict[str, str]  # each one's SHA-256, by the path that it would have if it were unpacked


def check_single_file(copy: Path, name: str, packing: Packing, limits: Limits) -> SingleFileCheck:
    """Read through whatever a single file is packed with. Raises one of `DAMAGE` if the file is damaged."""
    if not packing.inside:
        _refuse_sidecar(copy, name)
        return SingleFileCheck(findings=_unopened_archive_findings(copy, name), members={})
    findings = []
    if packing.is_doubtful:
        message = (
            f"This is a {packing.inside} inside, but seems to be a format of its own, so it is kept whole. "
            "If its members are the delivery, unpack it and deliver those."
        )
        findings.append(warning("DELIVERY-KEPT-WHOLE", name, message))
    try:
        members = _read_through(copy, packing.inside, LimitCounter(limits, copy.stat().st_size))
        return SingleFileCheck(findings=findings, members=members)
    except MissingEndMarker:
        reason = "it is a tar without its end marker, and may be cut short"
    except Refusal as refusal:
        if refusal.finding.rule == "DELIVERY-SPLIT":
            raise
        reason = UNCHECKED_REASONS.get(refusal.finding.rule, "it unpacks to more than the limits allow")
    message = f"The file is kept whole, but is not known to be sound inside: {reason}."
    findings.append(warning("DELIVERY-UNCHECKED", name, message))
    return SingleFileCheck(findings=findings, members={})


def _refuse_sidecar(copy: Path, name: str) -> None:
    """Refuse a checksum that is delivered by itself. It is no record, and "stored" would suggest it was verified."""
    match = UNMISTAKABLE_SIDECAR.fullmatch(name)
    if match and copy.stat().st_size < LARGEST_SIDECAR and HEX_DIGEST.search(start_of(copy)):
        message = (
            f'This is only the checksum of "{match["subject"]}", and was not compared with it. '
            "Put it beside that file and deliver the file, which is then verified by it."
        )
        raise Refusal("DELIVERY-SIDECAR", name, message)


def _unopened_archive_findings(copy: Path, name: str) -> list[Finding]:
    start = start_of(copy)
    advice = "It is kept whole, and nothing in it is checked. If its members are the delivery, deliver them in a zip."
    return [
        warning("DELIVERY-KEPT-WHOLE", name, f"This is {description}, which aipflow does not unpack. {advice}")
        for description, magic in UNOPENED.items()
        if re.match(magic, start)
    ]


def _read_through(copy: Path, inside: str, counter: LimitCounter) -> dict[str, str]:
    """Read a file's packed content to its end, and return its members' SHA-256s by path."""
    members: dict[str, str] = {}
    if inside not in ARCHIVES:
        with translating_damage(), open_decompressed(copy) as content:
            while block := content.read(BLOCK):
                counter.add_bytes(copy.name, len(block))
        return members
    with open_entries(copy, inside) as entries:
        for entry in entries:
            counter.add(entry)
            if digest := _sha256(entry, members):
                path = contained_path(entry.former_path or entry.path) or entry.path
                members[path] = digest
    return members


def _sha256(entry: Entry, earlier: dict[str, str]) -> str | None:
    """Return the SHA-256 of a file, or of the earlier file that a hard link names. Other entries have none."""
    if entry.open:
        with entry.open() as content:
            _, digests = digest_stream(content, ["sha256"])
        return digests["sha256"]
    if entry.type is EntryType.HARD_LINK:
        return earlier.get(contained_path(entry.target) or "")
    return None
