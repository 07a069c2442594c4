"""An OCFL 1.1 inventory."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import msgspec
from msgspec import Struct

INVENTORY = "inventory.json"
SIDECAR = "inventory.json.sha256"

Paths = dict[str, list[str]]  # by digest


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

    def followed_by(self, version: Version, added: Iterable[tuple[str, str, str]]) -> "Inventory":
        """`added` gives the logical path, SHA-256 and MD5 of each file in the new version's own folder."""
        head = f"v{self.newest + 1}"
        manifest = {digest: [*paths] for digest, paths in self.manifest.items()}
        md5s = {digest: [*paths] for digest, paths in self.fixity["md5"].items()}
        for path, sha256, md5 in added:
            content_path = f"{head}/content/{path}"
            manifest.setdefault(sha256, []).append(content_path)
            md5s.setdefault(md5, []).append(content_path)
        versions = {**self.versions, head: version}
        return msgspec.structs.replace(self, head=head, manifest=manifest, versions=versions, fixity={"md5": md5s})

    def files(self) -> dict[str, bytes]:
        """The inventory and its sidecar, in the order in which they must be written."""
        content = msgspec.json.format(msgspec.json.encode(self), indent=1)
        return {INVENTORY: content, SIDECAR: f"{hashlib.sha256(content).hexdigest()} {INVENTORY}\n".encode()}


def empty_inventory(uri: str) -> Inventory:
    return Inventory(uri, "https://ocfl.io/1.1/spec/#inventory", "sha256", "v0", {}, {}, {"md5": {}})


def read_inventory(folder: Path) -> Inventory | None:
    """None unless the inventory is there and its sidecar vouches for it."""
    try:
        content = (folder / INVENTORY).read_bytes()
        if (folder / SIDECAR).read_bytes().lower().split()[:1] == [hashlib.sha256(content).hexdigest().encode()]:
            return msgspec.json.decode(content, type=Inventory)
    except (FileNotFoundError, msgspec.DecodeError):
        pass
    return None
