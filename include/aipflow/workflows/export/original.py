"""One submission, as it was delivered."""

import logging
import os
from pathlib import Path

from aipflow.delivery.names import LONGEST_NAME, storable
from aipflow.errors import UnknownAip, WrongCall
from aipflow.model.delivery import Kind
from aipflow.model.receipt import decode_path
from aipflow.model.submission import Submission
from aipflow.model.text import counted
from aipflow.package import layout
from aipflow.workflows.export.copying import copy_out
from aipflow.workflows.stored_aip import StoredAip


def find_submission(aip: StoredAip, number: int | None) -> tuple[StoredAip, Submission]:
    """By default the version's last. One that a rollback left behind is found in the version that had it."""
    number = max(aip.submissions) if number is None else number
    for holder in map(aip.at, range(aip.version, 0, -1)):
        if layout.submission_record(number) in holder.state:
            if (submission := holder.submissions[number]).kind is Kind.COLLECTION:
                raise WrongCall(f"{aip.id} is a collection that aipflow founded, so nothing was delivered.")
            return holder, submission
    raise UnknownAip(f"Version {aip.version} of {aip.id} has no submission {number}. `aipflow show` lists them.")


def root_of(submission: Submission) -> tuple[str, str]:
    """The export's name, and the prefix that it stands for: an archive's one top folder is the export itself."""
    top = decode_path(submission.top_folder).partition("/")[0]
    packed = submission.container != "folder"
    if top and packed and all(file.received.original.startswith(f"{top}/") for file in submission.files):
        return _fitting(top), f"{top}/"
    return submission.container_name, ""


def _fitting(path: str) -> str:
    """A name that was too long for this file system when it came is too long still."""
    return "/".join(name if len(os.fsencode(name)) <= LONGEST_NAME else storable(name) for name in path.split("/"))


def write_original(aip: StoredAip, submission: Submission, target: Path) -> None:
    prefix = root_of(submission)[1]
    target.mkdir()
    if purged := sum(file.path in aip.record.purged for file in submission.files):
        logging.getLogger(__name__).warning("This is the delivery less %s, purged since.", counted(purged, "file"))
    for file in submission.files:
        if file.path not in aip.record.purged:
            copy_out(aip, file.path, copy := target / _fitting(file.received.original.removeprefix(prefix)))
            os.utime(copy, ns=(file.received.modified_ns,) * 2)
    times = {f"{decode_path(folder.encoded_path)}/": folder.modified_ns for folder in submission.folders}
    folders = {target / _fitting(path[len(prefix) :]): ns for path, ns in times.items() if path.startswith(prefix)}
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    for folder, modified_ns in folders.items():  # last, as adding to a folder changes its time
        os.utime(folder, ns=(modified_ns, modified_ns))
