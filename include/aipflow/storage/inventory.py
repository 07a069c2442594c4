"""An OCFL 1.1 inventory."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

INVENTORY = "inventory.json"
SIDECAR = "inventory.json.sha256"

LONGEST_CONTENT_NAME = 700  # bytes, which leaves room in an S3 key of 1,024 for a prefix and the object's folder

Paths = dict[str, list[str]]  # by digest


def content_name(logical_path: str) -> str:
    """Give a file's path in a version's `content/`: its own, unless that is too long for an object store."""
    encoded = logical_path.encode(errors="replace")
    if len(encoded) <= LONGEST_CONTENT_NAME:
        return logical_path
    return f"long-paths/{hashlib.sha256(encoded).hexdigest()}"


def version_of(path: str) -> int:
    """Give the version in whose folder a path of an object lies, or 0."""
    return int(match[1]) if (match := re.match(r"v([1-9]\d{0,8})/", path)) else 0


class User(Struct, frozen=True):
    name: str
    address: str


class Version(Struct, frozen=True):
    created: str
    message: str
    user: User
    state: Paths


class Inventory(Struct, frozen=True, rename="camel"):
    id: str
    type: str
    digest_algorithm: str
    head: str
    manifest: Paths
    versions: dict[str, Version]
    fixity: dict[str, Paths]

    @property
    def newest(self) -> int:
        return int(self.head[1:])

    def state(self, version: int) -> dict[str, str]:
        """Each logical path's SHA-256."""
        return {path: digest for digest, paths in self.versions[f"v{version}"].state.items() for path in paths}

    def content(self) -> dict[str, str]:
        """Each content path's SHA-256."""
        return {path: digest for digest, paths in self.manifest.items() for path in paths}

    def md5s(self) -> dict[str, str]:
        """Each content path's MD5."""
        return {path: digest for digest, paths in self.fixity["md5"].items() for path in paths}

    def followed_by(self, version: Version, added: Iterable[tuple[str, str, str]]) -> "Inventory":
        """`added` gives the logical path, SHA-256 and MD5 of each file in the new version's own folder."""
        head = f"v{self.newest + 1}"
        manifest = {digest: [*paths] for digest, paths in self.manifest.items()}
        md5s = {digest: [*paths] for digest, paths in self.fixity["md5"].items()}
        for path, sha256, md5 in added:
            content_path = f"{head}/content/{content_name(path)}"
            manifest.setdefault(sha256, []).append(content_path)
            md5s.setdefault(md5, []).append(content_path)
        versions = {**self.versions, head: version}
        return msgspec.structs.replace(self, head=head, manifest=manifest, versions=versions, fixity={"md5": md5s})

    def up_to(self, version: int) -> "Inventory":
        """The inventory as it was at an earlier version."""
        if version == self.newest:
            return self
        versions = {name: self.versions[name] for name in (f"v{number}" for number in range(1, version + 1))}

        def then(block: Paths) -> Paths:
            kept = (
                (digest, [path for path in paths if path.partition("/")[0] in versions])
                for digest, paths in block.items()
            )
            return {digest: paths for digest, paths in kept if paths}

        blocks = {"manifest": then(self.manifest), "fixity": {"md5": then(self.fixity["md5"])}}
        return msgspec.structs.replace(self, head=f"v{version}", versions=versions, **blocks)

    def fingerprint(self) -> str:
        """Tells this history from any other, however its JSON is laid out."""
        return hashlib.sha256(msgspec.json.encode(self, order="sorted")).hexdigest()

    def continues(self, version: int, fingerprint: str) -> bool:
        return self.newest >= version and self.up_to(version).fingerprint() == fingerprint

    def is_well_formed(self) -> bool:
        """For one from a replica, whose paths will be written to."""
        names = [f"v{number}" for number in range(1, len(self.versions) + 1)]
        paths = (path.split("/") for listed in self.manifest.values() for path in listed)
        are_inside = all(
            p[0] in self.versions and p[1:2] == ["content"] and {"", ".", ".."}.isdisjoint(p) for p in paths
        )
        return names[-1:] == [self.head] and set(names) == self.versions.keys() and "md5" in self.fixity and are_inside

    def files(self) -> dict[str, bytes]:
        """The inventory and its sidecar, in the order in which they must be written."""
        content = msgspec.json.format(msgspec.json.encode(self), indent=1)
        return {INVENTORY: content, SIDECAR: sidecar_for(hashlib.sha256(content).hexdigest())}


def sidecar_for(digest: str) -> bytes:
    return f"{digest} {INVENTORY}\n".encode()


def empty_inventory(uri: str) -> Inventory:
    return Inventory(uri, "https://ocfl.io/1.1/spec/#inventory", "sha256", "v0", {}, {}, {"md5": {}})


def decode_inventory(content: bytes | None, sidecar: bytes | None) -> Inventory | None:
    """None unless the inventory is there and its sidecar vouches for it."""
    if content and sidecar and sidecar.lower().split()[:1] == [hashlib.sha256(content).hexdigest().encode()]:
        with suppress(msgspec.DecodeError, UnicodeError):
            return msgspec.json.decode(content, type=Inventory)
    return None


def read_inventory(folder: Path) -> Inventory | None:
    try:
        return decode_inventory((folder / INVENTORY).read_bytes(), (folder / SIDECAR).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
