"""Comparing a file's expected checksums with what S3 keeps of it, which needs no access to its content."""

import base64
import hashlib
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from aipflow.storage.s3_client import Response, S3Client
from aipflow.storage.s3_errors import S3Error
from aipflow.storage.stores import ColdFile, Opener
from aipflow.system.digests import BLOCK, FIRST_BLOCK, Readable

PART_BYTES = 16 * 2**20
MOST_PARTS = 9000  # S3 allows 10,000

ETAG = re.compile(r'"?(?P<md5>[0-9a-fA-F]{32})(?:-(?P<parts>\d+))?"?')
_SHA256 = re.compile(r"(?P<base64>[A-Za-z0-9+/]{43}=)(?:-(?P<parts>\d+))?")


def part_size(size: int) -> int:
    """Return the size of each part but the last. It depends on the file alone, so that an upload can be resumed."""
    return max(PART_BYTES, size // MOST_PARTS)


def digest_of_parts(algorithm: str, digests: Iterable[bytes]) -> bytes:
    """Return the checksum that S3 keeps of an object whose parts have these digests."""
    return hashlib.new(algorithm, b"".join(digests), usedforsecurity=False).digest()


@dataclass(frozen=True)
class StoredChecksum:
    """What S3 recorded of an object when it was uploaded."""

    algorithm: str
    digest: bytes
    parts: int  # 0 if it is the digest of the whole; otherwise it is the digest of so many parts' digests
    size: int


def stored_checksum(client: S3Client, key: str) -> StoredChecksum | None:
    """Fetch an object's SHA-256, or failing that its MD5. Returns None if S3 keeps neither."""
    head = client.call("HeadObject", Key=key, ChecksumMode="ENABLED")
    size = head.get("ContentLength", 0)
    etag = ETAG.fullmatch(head.get("ETag", ""))
    parts = int(etag["parts"] or 0) if etag else 0
    sha256 = _SHA256.fullmatch(head.get("ChecksumSHA256", ""))
    if sha256:
        is_whole = head.get("ChecksumType") == "FULL_OBJECT"
        parts = 0 if is_whole else int(sha256["parts"] or parts)
        return StoredChecksum(algorithm="sha256", digest=base64.b64decode(sha256["base64"]), parts=parts, size=size)
    if etag and not has_opaque_etag(head):
        return StoredChecksum(algorithm="md5", digest=bytes.fromhex(etag["md5"]), parts=parts, size=size)
    return None


def has_opaque_etag(head: Response) -> bool:
    """Tell whether an ETag only looks like an MD5, as it does under a key from KMS or from the customer."""
    return head.get("ServerSideEncryption", "AES256") != "AES256" or "SSECustomerAlgorithm" in head


def matches(client: S3Client, key: str, sha256: str, md5: str, good: Opener | None) -> bool | None:
    """Tell whether an object has these checksums. Returns None if that cannot be known.

    The checksum of an object that was sent in parts can be worked out only from a `good` copy of its bytes.
    """
    stored = stored_checksum(client, key)
    if stored is None:
        return None
    expected = bytes.fromhex(sha256 if stored.algorithm == "sha256" else md5)
    if expected and stored.parts == 0:
        return stored.digest == expected
    if expected and stored.parts == 1:
        return stored.digest == digest_of_parts(stored.algorithm, [expected])
    if good is None:
        return None

    likely = _likely_part_sizes(stored)
    is_match = _compare_with_copy(stored, likely, good, sha256)
    if is_match is not False or stored.parts <= 1:
        return is_match
    # A difference means damage only if the object was really divided in that way.
    actual = actual_part_sizes(client, key, stored.parts, stored.size)
    if actual is None:
        return None
    if actual == likely:
        return False
    return _compare_with_copy(stored, actual, good, sha256)


def _likely_part_sizes(stored: StoredChecksum) -> list[int]:
    """Return the sizes of the parts in which aipflow would have sent an object."""
    first = part_size(stored.size)
    later = first
    if stored.algorithm == "md5":
        # Through s3fs, an earlier release sent all the blocks it had read as soon as they filled a part.
        first = FIRST_BLOCK + _in_whole_blocks(first - FIRST_BLOCK)
        later = _in_whole_blocks(later)
    sizes = [first if number == 0 else later for number in range(stored.parts - 1)]
    return [*sizes, max(0, stored.size - sum(sizes))]


def _in_whole_blocks(size: int) -> int:
    return math.ceil(size / BLOCK) * BLOCK


def actual_part_sizes(client: S3Client, key: str, parts: int, size: int) -> list[int] | None:
    """Ask the server for the size of each part. Returns None if it does not say."""
    sizes = []
    for number in range(1, parts + 1):
        try:
            sizes.append(client.call("HeadObject", Key=key, PartNumber=number).get("ContentLength", 0))
        except (S3Error, ColdFile, PermissionError):
            return None
        if sum(sizes) > size:  # the server ignores the number
            return None
    return sizes if sum(sizes) == size else None


def _compare_with_copy(stored: StoredChecksum, sizes: list[int], good: Opener, sha256: str) -> bool | None:
    """Compare a stored checksum with that of a copy in parts of these sizes. Returns None if the copy is bad."""
    whole = hashlib.sha256()
    digests = []
    surplus = 0
    try:
        with good() as source:
            for size in sizes:
                part = hashlib.new(stored.algorithm, usedforsecurity=False)
                for block in read_blocks(source, size):
                    part.update(block)
                    whole.update(block)
                digests.append(part.digest())
            while block := source.read(BLOCK):
                whole.update(block)
                surplus += len(block)
    except OSError:
        return None
    if whole.hexdigest() != sha256:
        return None
    digest = digest_of_parts(stored.algorithm, digests) if stored.parts else digests[0]
    return digest == stored.digest and not surplus


def read_blocks(source: Readable, size: int) -> Iterator[bytes]:
    """Yield a source's next bytes in blocks: so many, or all that are left."""
    while size:
        block = source.read(min(size, BLOCK))
        if not block:
            return
        size -= len(block)
        yield block
