"""An OCFL 1.1 storage root with layout extension 0003."""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path

from aipflow.disk import flush_tree, locked, write_atomically
from aipflow.errors import EnvironmentFault
from aipflow.home import Home

DECLARATION = "0=ocfl_1.1"
OBJECT_DECLARATION = "0=ocfl_object_1.1"
LAYOUT = "0003-hash-and-id-n-tuple-storage-layout"


def object_path(uri: str) -> Path:
    """Where an object lies in a root."""
    digest = hashlib.sha256(uri.encode(errors="replace")).hexdigest()
    name = re.sub(r"[^A-Za-z0-9_-]", lambda match: "".join(f"%{b:02x}" for b in match[0].encode(errors="replace")), uri)
    return Path(digest[:3], digest[3:6], digest[6:9], name if len(name) <= 100 else f"{name[:100]}-{digest}")


class StorageRoot:
    def __init__(self, home: Home) -> None:
        self.path, self.scratch = home.storage, home.work
        if not (self.path / DECLARATION).exists():
            with locked(home.state / "storage.lock"):
                self._create(home.state / "storage-made")

    def _create(self, witness: Path) -> None:
        if (self.path / DECLARATION).exists():
            return
        # A disk that is not mounted looks like an empty folder, and must not become a second, empty archive.
        if witness.exists():
            raise EnvironmentFault(f"The storage at {self.path} has no {DECLARATION}. Is its disk mounted?")
        config = {"extensionName": LAYOUT, "digestAlgorithm": "sha256", "tupleSize": 3, "numberOfTuples": 3}
        description = "Three levels named from the SHA-256 of an object's ID, then the percent-encoded ID."
        (self.path / "extensions" / LAYOUT).mkdir(parents=True, exist_ok=True)
        (self.path / "extensions" / LAYOUT / "config.json").write_text(json.dumps(config, indent=1))
        (self.path / "ocfl_layout.json").write_text(json.dumps({"extension": LAYOUT, "description": description}))
        flush_tree(self.path)
        write_atomically(self.path / DECLARATION, b"ocfl_1.1\n", scratch=self.scratch)
        witness.touch()

    def object_root(self, uri: str) -> Path:
        return self.path / object_path(uri)

    def holds(self, uri: str) -> bool:
        return self.object_root(uri).is_dir()

    def object_roots(self) -> Iterator[Path]:
        return (path for path in sorted(self.path.glob("???/???/???/*")) if path.is_dir())
