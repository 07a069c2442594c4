"""Writing the tag files that make a folder with a `data/` payload into a bag."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

from aipflow import __version__
from aipflow.model.text import timestamp


class Hashed(Protocol):
    @property
    def size(self) -> int: ...
    @property
    def md5(self) -> str: ...
    @property
    def sha256(self) -> str: ...


def write_tag_files(
    bag: Path, payload: Mapping[str, Hashed], algorithms: Sequence[str], info: Mapping[str, str]
) -> None:
    """`payload` is keyed by path inside data/.

    The version is 0.97, which DRF asks for, and in which all tools agree that "%" in a name stands for itself.
    """
    fields = {
        "Bag-Software-Agent": f"aipflow {__version__}",
        "Bagging-Date": timestamp()[:10],
        "Payload-Oxum": f"{sum(file.size for file in payload.values())}.{len(payload)}",
        **info,
    }
    tags = {
        "bagit.txt": "BagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n",
        "bag-info.txt": "".join(f"{label}: {' '.join(value.split())}\n" for label, value in fields.items() if value),
    }
    for algorithm in algorithms:
        lines = (f"{getattr(payload[path], algorithm)}  data/{_listed(path)}\n" for path in sorted(payload))
        tags[f"manifest-{algorithm}.txt"] = "".join(lines)
    for algorithm in algorithms:
        lines = (f"{hashlib.new(algorithm, text.encode()).hexdigest()}  {name}\n" for name, text in tags.items())
        (bag / f"tagmanifest-{algorithm}.txt").write_bytes("".join(lines).encode())
    for name, text in tags.items():
        (bag / name).write_bytes(text.encode())


def _listed(path: str) -> str:
    return path.replace("\r", "%0D").replace("\n", "%0A")
