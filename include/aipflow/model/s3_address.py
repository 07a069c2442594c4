"""The address of an object or a prefix on S3."""

import re
from typing import NamedTuple

from aipflow.errors import WrongCall

# One slash is what `pathlib` leaves of the two.
_SCHEME = re.compile(r"(?i)s3a?://?")
_BUCKET = re.compile(r"[A-Za-z0-9._-]{1,255}")
_NOT_IN_A_KEY = re.compile("[\0\ud800-\udfff]")


class S3Address(NamedTuple):
    """A bucket and a key. The key is taken as it is written: it has no query, and nothing in it is percent-encoded."""

    bucket: str
    key: str

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}"

    @property
    def name(self) -> str:
        """The last part of the key, or the bucket if there is no key."""
        return self.key.rstrip("/").rpartition("/")[2] or self.bucket

    @property
    def names_only_a_folder(self) -> bool:
        """Whether no file can have this address."""
        return not self.key or self.key.endswith("/")

    @property
    def has_dot_parts(self) -> bool:
        """Whether the key has a part that a server or a proxy might resolve as a file system does."""
        return any(part in (".", "..") for part in re.split(r"[/\\]", self.key))

    def as_folder(self) -> "S3Address":
        """Return the address of the prefix of this name, which ends in a slash."""
        return self if self.names_only_a_folder else self.with_key(f"{self.key}/")

    def with_key(self, key: str) -> "S3Address":
        """Return the address of another key in the same bucket."""
        return S3Address(self.bucket, key)

    def covers(self, other: "S3Address") -> bool:
        """Tell whether another address is this one, or lies below it. `in` covers `in/box`, and not `inbox`."""
        return other.bucket == self.bucket and other.as_folder().key.startswith(self.as_folder().key)


def is_s3(location: str) -> bool:
    """Tell whether a text is meant as an address on S3, and not as a path."""
    return _SCHEME.match(location) is not None


def parse_s3(location: str) -> S3Address:
    """Read an address. Raises `WrongCall`, whose message does not repeat it, as it may have a secret in it."""
    scheme = _SCHEME.match(location)
    if not scheme:
        raise WrongCall("An S3 address begins with s3://, as in s3://bucket/prefix.")
    bucket, _, key = location[scheme.end() :].partition("/")
    if not _BUCKET.fullmatch(bucket):
        raise WrongCall(
            "An S3 address begins with a bucket's name, as in s3://bucket/prefix. "
            "Credentials and the server belong under [storage.options] in aipflow.toml."
        )
    if _NOT_IN_A_KEY.search(key):
        raise WrongCall(f"This address in the bucket {bucket} has a character that no S3 key can hold.")
    return S3Address(bucket, key)
