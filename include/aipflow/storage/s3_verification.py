"""Comparing an object, while it is read, with the checksum that S3 recorded when someone else uploaded it."""

import base64
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from aipflow.storage.s3_checksums import ETAG, actual_part_sizes, has_opaque_etag
from aipflow.storage.s3_client import Response, S3Client
from aipflow.system.crc import CRCS, Crc
from aipflow.system.digests import LABELS, Hash, Readable, new_hash

# The fields of a response, with their algorithms. The first that an object has is used, so the slow ones come last.
CHECKSUM_FIELDS = {
    "ChecksumSHA512": "sha512",
    "ChecksumSHA256": "sha256",
    "ChecksumSHA1": "sha1",
    "ChecksumMD5": "md5",
    "ChecksumCRC32": "crc32",
    "ChecksumCRC32C": "crc32c",
    "ChecksumCRC64NVME": "crc64nvme",
}
_VALUE = re.compile(r"(?P<base64>(?:[A-Za-z0-9+/]{4})+(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?)(?:-(?P<parts>\d+))?")


class RecordedChecksum(NamedTuple):
    """A checksum that S3 keeps of an object."""

    algorithm: str
    label: str
    digest: str  # in hexadecimal
    parts: int  # 0 if it is the digest of the whole; otherwise it is the digest of so many parts' digests


def _recorded_checksums(response: Response, *, use_etag: bool) -> Iterator[RecordedChecksum]:
    """Yield the checksums that a response gives, the best first."""
    etag = ETAG.fullmatch(response.get("ETag", ""))
    etag_parts = int(etag["parts"] or 0) if etag else 0
    for field, algorithm in CHECKSUM_FIELDS.items():
        value = _VALUE.fullmatch(response.get(field, ""))
        if not value:
            continue
        parts = int(value["parts"] or 0)
        # Not every server counts the parts in the value. Of the whole of a multipart object, S3 keeps only CRCs.
        is_never_whole = not algorithm.startswith("crc") and response.get("ChecksumType") != "FULL_OBJECT"
        if not parts and (is_never_whole or response.get("ChecksumType") == "COMPOSITE"):
            parts = etag_parts
        label = LABELS.get(algorithm, algorithm.upper())
        yield RecordedChecksum(algorithm, label, digest=base64.b64decode(value["base64"]).hex(), parts=parts)
    if etag and use_etag and not has_opaque_etag(response):
        yield RecordedChecksum("md5", "MD5 (the ETag)", digest=etag["md5"].lower(), parts=etag_parts)


def _start_hash(algorithm: str) -> Hash:
    return Crc(algorithm) if algorithm in CRCS else new_hash(algorithm)


class VerifiedDownload:
    """An object that is open for reading, and whose checksum is computed on the way as S3 computed it.

    `recorded` is None if S3 keeps no checksum that can be compared.
    """

    def __init__(self, client: S3Client, key: str, response: Response, content: Readable, *, use_etag: bool) -> None:
        self.recorded: RecordedChecksum | None = None
        self._content = content
        self._position = 0
        self._part_ends: list[int] = []  # of each part but the last
        self._part_digests: list[str] = []
        for checksum in _recorded_checksums(response, use_etag=use_etag):
            ends = _part_ends(client, key, response["ContentLength"], checksum.parts)
            if ends is not None:
                self.recorded = checksum
                self._part_ends = ends
                self._hash = _start_hash(checksum.algorithm)
                break

    def read(self, size: int, /) -> bytes:
        """Read at most so many bytes, and none beyond the end of a part."""
        if self.recorded is None:
            return self._content.read(size)
        while self._part_ends and self._part_ends[0] == self._position:
            self._part_ends.pop(0)
            self._part_digests.append(self._hash.hexdigest())
            self._hash = _start_hash(self.recorded.algorithm)
        if self._part_ends:
            size = min(size, self._part_ends[0] - self._position)
        block = self._content.read(size)
        self._position += len(block)
        self._hash.update(block)
        return block

    def computed_digest(self) -> str:
        """Return the digest of all that was read, in the form of the recorded one."""
        assert self.recorded
        if not self.recorded.parts:
            return self._hash.hexdigest()
        of_parts = _start_hash(self.recorded.algorithm)
        for digest in (*self._part_digests, self._hash.hexdigest()):
            of_parts.update(bytes.fromhex(digest))
        return of_parts.hexdigest()


def _part_ends(client: S3Client, key: str, size: int, parts: int) -> list[int] | None:
    """Return where each part of an object ends, except the last. Returns None if the server does not say."""
    if parts <= 1:
        return []
    sizes = actual_part_sizes(client, key, parts, size)
    return None if sizes is None else list(accumulate(sizes[:-1]))
