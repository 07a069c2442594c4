"""Copying an AIP out. Every byte is verified on its way, and a result appears whole or not at all."""

import os
import tarfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from aipflow.delivery.names import LONGEST_NAME, storable
from aipflow.errors import WrongCall
from aipflow.model.receipt import decode_path
from aipflow.model.submission import Submission
from aipflow.package import layout
from aipflow.workflows.destination import appearing_whole
from aipflow.workflows.stored_aip import StoredAip


def export(aip: StoredAip, destination: Path, form: str, storage: Path) -> Path:
    if form not in FORMS:
        raise WrongCall(f'An AIP cannot be exported as "{form}". Choose one of: {", ".join(FORMS)}.')
    if destination.resolve().is_relative_to(storage.resolve()):
        raise WrongCall(f"{destination} is inside the storage. Export to some other folder.")
    name, write = FORMS[form]
    with appearing_whole(target := destination / name(aip)) as draft:
        write(aip, draft)
    return target


def _copy(aip: StoredAip, path: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(target, "xb") as file:
        aip.object.read(aip.state[path], path, file.write)


def _write_folder(aip: StoredAip, target: Path) -> None:
    for path in aip.state:
        _copy(aip, path, target / path)


def _write_tar(aip: StoredAip, target: Path) -> None:
    created = datetime.fromisoformat(aip.object.inventory.versions[f"v{aip.version}"].created)
    with open(target, "xb") as tar:
        for path in sorted(aip.state, key=lambda path: (path != layout.METS, path)):
            member = tarfile.TarInfo(f"{aip.id}/{path}")
            member.size, member.mtime = aip.object.size(aip.state[path], path), int(created.timestamp())
            tar.write(member.tobuf(tarfile.PAX_FORMAT, "utf-8"))
            aip.object.read(aip.state[path], path, tar.write)
            tar.write(bytes(-member.size % tarfile.BLOCKSIZE))
        tar.write(bytes(2 * tarfile.BLOCKSIZE))
        tar.write(bytes(-tar.tell() % tarfile.RECORDSIZE))


def _original_root(submission: Submission) -> tuple[str, str]:
    """The export's name, and the prefix that it stands for: an archive's one top folder is the export itself."""
    top = decode_path(submission.top_folder).partition("/")[0]
    packed = submission.container != "folder"
    if top and packed and all(file.received.original.startswith(f"{top}/") for file in submission.files):
        return _fitting(top), f"{top}/"
    return submission.container_name, ""


def _fitting(path: str) -> str:
    """A name that was too long for this file system when it came is too long still."""
    return "/".join(name if len(os.fsencode(name)) <= LONGEST_NAME else storable(name) for name in path.split("/"))


def _write_original(aip: StoredAip, target: Path) -> None:
    submission = aip.submissions[-1]
    prefix = _original_root(submission)[1]
    for file in submission.files:
        copy = target / _fitting(file.received.original.removeprefix(prefix))
        _copy(aip, file.path, copy)
        os.utime(copy, ns=(file.received.modified_ns,) * 2)
    times = {f"{decode_path(folder.encoded_path)}/": folder.modified_ns for folder in submission.folders}
    folders = {target / _fitting(path[len(prefix) :]): ns for path, ns in times.items() if path.startswith(prefix)}
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    for folder, modified_ns in folders.items():  # last, as adding to a folder changes its time
        os.utime(folder, ns=(modified_ns, modified_ns))


# For each form: its name in the destination, and how to write it.
FORMS: dict[str, tuple[Callable[[StoredAip], str], Callable[[StoredAip, Path], None]]] = {
    "aip": (lambda aip: aip.id, _write_folder),
    "tar": (lambda aip: f"{aip.id}.tar", _write_tar),
    "original": (lambda aip: _original_root(aip.submissions[-1])[0], _write_original),
}
