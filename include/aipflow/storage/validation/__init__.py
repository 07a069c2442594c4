"""Validating any OCFL object or storage root, version 1.0 or 1.1, with the specification's codes."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from aipflow.model.finding import Finding
from aipflow.model.text import writable
from aipflow.storage.inventory import INVENTORY
from aipflow.storage.root import LAYOUT, object_path
from aipflow.storage.validation.objects import EXTENSION, ObjectValidation, breach

OBJECT, ROOT = "ocfl-object", "ocfl-root"


def ocfl_kind(path: Path) -> str | None:
    """An object that has lost its declaration is still one. A folder that merely has an inventory.json is not."""
    names = os.listdir(path) if path.is_dir() and os.access(path, os.R_OK) else []
    if any(re.fullmatch(r"0=ocfl_\d.*|ocfl_layout\.json", name) for name in names):
        return ROOT
    is_object = any(re.fullmatch(r"0=ocfl_object.*|inventory\.json\.sha(256|512)", name) for name in names)
    return OBJECT if is_object or (names and (path / "v1" / f"{INVENTORY}.sha512").exists()) else None


def validate_ocfl(path: Path, kind: str) -> Iterator[Finding]:
    return _root(path) if kind == ROOT else ObjectValidation(path).findings()


def _root(root: Path) -> Iterator[Finding]:
    declared = sorted(root.glob("0=*"))
    if len(declared) != 1:
        yield breach("E076" if declared else "E069", ".", "A storage root has one declaration such as 0=ocfl_1.1.")
    for path in declared:
        if not re.fullmatch(r"0=ocfl_1\.[01]", path.name):
            yield breach("E079", path.name, "This does not declare OCFL 1.0 or 1.1.")
        elif not path.is_file() or path.read_bytes() != f"{path.name[2:]}\n".encode():
            yield breach("E080", path.name, f'It must hold "{path.name[2:]}" and a line end, and no more.')
    if (layout := _json(root / "ocfl_layout.json")) is not None and not {"extension", "description"} <= layout.keys():
        yield breach("E070", "ocfl_layout.json", "It must be a JSON object with an extension and a description.")
    settings = _json(root / "extensions" / LAYOUT / "config.json") or {}
    usual = {"digestAlgorithm": "sha256", "tupleSize": 3, "numberOfTuples": 3}
    is_our_layout = (layout or {}).get("extension") == LAYOUT and all(settings.get(k, v) == v for k, v in usual.items())
    for path in sorted(root.glob("extensions/*")):
        if not path.is_dir() or not EXTENSION.fullmatch(path.name):
            yield breach(
                "W016" if path.is_dir() else "E112", f"extensions/{path.name}", "This is no registered extension."
            )
    for folder in sorted(path for path in root.iterdir() if path.is_dir() and path.name != "extensions"):
        yield from _hierarchy(root, folder, is_our_layout=is_our_layout)


def _json(path: Path) -> dict[str, object] | None:
    try:
        found = json.loads(path.read_bytes())
    except OSError:
        return None
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _hierarchy(root: Path, folder: Path, *, is_our_layout: bool) -> Iterator[Finding]:
    place = folder.relative_to(root)
    if folder.is_symlink():
        yield breach("E090", str(place), "This is a link, which OCFL does not allow.")
    elif ocfl_kind(folder) == OBJECT:
        validation = ObjectValidation(folder)
        yield from (replace(found, location=writable(f"{place}/{found.location}")) for found in validation.findings())
        if is_our_layout and validation.id and object_path(validation.id) != place:
            yield breach("E083", str(place), f"The layout puts {validation.id} at {object_path(validation.id)}.")
    elif not (children := sorted(folder.iterdir())):
        yield breach("E073", str(place), "This folder is empty.")
    else:
        for child in children:
            if child.is_dir():
                yield from _hierarchy(root, child, is_our_layout=is_our_layout)
            else:
                yield breach("E084", str(place / child.name), "This file belongs to no object.")
