"""The checksum algorithms that aipflow knows, and computing several of them in one pass over a file."""

import hashlib
import re
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Protocol

BLOCK = 1 << 20
FIRST_BLOCK = 1 << 16  # allocating a whole block takes longer than reading a small file
OWN_ALGORITHMS = ("sha256", "md5")
# The names that METS and PREMIS use, by hashlib's name.
_STANDARD_LABELS = {
    "md5": "MD5",
    "sha1": "SHA-1",
    "sha224": "SHA-224",
    "sha256": "SHA-256",
    "sha384": "SHA-384",
    "sha512": "SHA-512",
    "sha512_224": "SHA-512/224",
    "sha512_256": "SHA-512/256",
    "blake2b": "BLAKE2b-512",
    "blake2s": "BLAKE2s-256",
    "ripemd160": "RIPEMD-160",
    "adler32": "Adler-32",
}
SHORT_BLAKE2B = {"blake2b_160": 20, "blake2b_256": 32, "blake2b_384": 48}  # the digest sizes, in bytes
ZLIB_CHECKSUMS = {"crc32": zlib.crc32, "adler32": zlib.adler32}
SHAKES = ("shake_128", "shake_256")  # a producer may give a digest of any length
SHAKE_BYTES = 256
# A stored copy is never verified by these alone: they are too weak, or have no one length.
WEAK_ALGORITHMS = frozenset({*ZLIB_CHECKSUMS, *SHAKES})


class Readable(Protocol):
    """A source of bytes, such as an open file."""

    def read(self, size: int, /) -> bytes: ...


class Hash(Protocol):
    """A checksum that is computed block by block."""

    def update(self, block: bytes, /) -> None: ...

    def hexdigest(self) -> str: ...


class _ZlibChecksum:
    """One of zlib's checksums, in the form of a hash."""

    def __init__(self, name: str) -> None:
        self._add = ZLIB_CHECKSUMS[name]
        self._value = self._add(b"")

    def update(self, block: bytes, /) -> None:
        self._value = self._add(block, self._value)

    def hexdigest(self) -> str:
        return f"{self._value:08x}"


class _Shake:
    """A SHAKE hash with one long digest. Any shorter digest is a prefix of it."""

    def __init__(self, name: str) -> None:
        self._state = hashlib.shake_128() if name == "shake_128" else hashlib.shake_256()

    def update(self, block: bytes, /) -> None:
        self._state.update(block)

    def hexdigest(self) -> str:
        return self._state.hexdigest(SHAKE_BYTES)


def new_hash(name: str) -> Hash:
    """Begin a checksum in one of the algorithms of `LABELS`."""
    if name in ZLIB_CHECKSUMS:
        return _ZlibChecksum(name)
    if name in SHAKES:
        return _Shake(name)
    if name in SHORT_BLAKE2B:
        return hashlib.blake2b(digest_size=SHORT_BLAKE2B[name])
    return hashlib.new(name, usedforsecurity=False)


def _hex_lengths() -> dict[str, int]:
    """Return the number of hex digits in the digest of each available algorithm, with the best known first."""
    lengths = {}
    for name in [*_STANDARD_LABELS, *sorted(hashlib.algorithms_available), *SHORT_BLAKE2B, *ZLIB_CHECKSUMS]:
        with suppress(ValueError):  # OpenSSL lists some that it does not offer
            lengths[name] = len(new_hash(name).hexdigest())
    return lengths


def _normalised(label: str) -> str:
    return re.sub(r"[^a-z0-9]", "", label.lower())


def _label(name: str) -> str:
    """Return the name under which an algorithm is shown and recorded."""
    if name in _STANDARD_LABELS:
        return _STANDARD_LABELS[name]
    return name.upper().replace("_", "-").replace("BLAKE2B", "BLAKE2b")


def _names_by_spelling() -> dict[str, str]:
    names = {}
    for name, label in LABELS.items():
        names[_normalised(name)] = name
        names[_normalised(label)] = name
    for bits in (224, 256, 384, 512):
        names[f"sha2{bits}"] = f"sha{bits}"  # OpenSSL 3 writes SHA2-256
    return names


HEX_LENGTHS = _hex_lengths()
# Every algorithm that we can verify, by hashlib's name.
LABELS = {name: _label(name) for name in HEX_LENGTHS}
_BY_NORMALISED_NAME = _names_by_spelling()


@lru_cache(maxsize=1024)
def algorithm_named(label: str) -> str | None:
    """Return hashlib's name for an algorithm that we can verify, whatever its capitals and punctuation."""
    return _BY_NORMALISED_NAME.get(_normalised(label))


def in_notation_of(stated: str, digest: str, algorithm: str) -> str:
    """Write our digest as the producer wrote theirs, where an algorithm's values have no one notation."""
    if algorithm in SHAKES:
        length = max(len(stated), HEX_LENGTHS["md5"])  # a shorter digest would prove too little
        return digest[:length]
    if algorithm in ZLIB_CHECKSUMS:
        value = int(digest, 16)
        if stated in (f"{value:x}", str(value)):  # without leading zeros, or in decimal
            return stated
    return digest


def digest_stream(
    source: Readable, algorithms: Iterable[str] = OWN_ALGORITHMS, sink: Callable[[bytes], object] | None = None
) -> tuple[int, dict[str, str]]:
    """Read a source to its end, and return its size and its digests. Each block is also passed to `sink`."""
    hashes = {name: new_hash(name) for name in algorithms}
    size = 0
    while block := source.read(BLOCK if size >= FIRST_BLOCK else FIRST_BLOCK):
        size += len(block)
        for state in hashes.values():
            state.update(block)
        if sink:
            sink(block)
    return size, {name: state.hexdigest() for name, state in hashes.items()}


def digest_file(path: Path | str, algorithms: Iterable[str] = OWN_ALGORITHMS) -> tuple[int, dict[str, str]]:
    """Return a file's size and its digests."""
    with open(path, "rb", buffering=0) as source:
        return digest_stream(source, algorithms)
