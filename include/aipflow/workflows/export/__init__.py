"""Copying an AIP out. Every byte is verified on its way, and a result appears whole or not at all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.repository.stored_aip import StoredAip
from aipflow.system.destination import atomic_destination
from aipflow.system.disk import require_space
from aipflow.workflows.export import dip, original, parts, whole

FORMS = ("aip", "tar", "bag", "dip", "original", "delta")


@dataclass(frozen=True)
class ExportOrder:
    """The form in which an AIP is to be exported, and that form's options."""

    form: str = "aip"
    submission: int | None = None  # for `original`: which one, if not the last
    max_size: int | None = None  # for `tar`: the most bytes in one container
    originals: bool = False  # for `dip`: the submitted files, in place of their migrated forms


def export(home: Home, aip: StoredAip, destination: Path, order: ExportOrder) -> Path:
    """Write one version of an AIP into the folder `destination`, and return the path of the new file or folder."""
    _check_order(order)
    refuse_storage(home, destination)
    name, write = _name_and_writer(home, aip, order)
    target = destination / name
    with atomic_destination(target) as draft:
        if order.form in ("aip", "tar", "bag"):  # the others take only a part
            require_space(destination, sum(file.size for file in aip.files.values()))
        write(draft)
    return target


def _check_order(order: ExportOrder) -> None:
    if order.form not in FORMS:
        raise WrongCall(f'An AIP cannot be exported as "{order.form}". Choose one of: {", ".join(FORMS)}.')
    if order.submission is not None and order.form != "original":
        raise WrongCall("--submission goes only with --as original.")
    if order.max_size is not None and order.form != "tar":
        raise WrongCall("--max-size goes only with --as tar.")
    if order.originals and order.form != "dip":
        raise WrongCall("--originals goes only with --as dip.")


def refuse_storage(home: Home, destination: Path) -> None:
    """Raise `WrongCall` if a destination lies inside the storage."""
    if destination.resolve().is_relative_to(home.storage.resolve()):
        raise WrongCall(f"{destination} is inside the storage. Choose some other folder.")


def refuse_own_folders(home: Home, destination: Path) -> None:
    """Raise `WrongCall` if a destination that a person has chosen lies where aipflow would ingest or delete it."""
    refuse_storage(home, destination)
    reasons = {
        home.inbox: "the inbox, so the service would take the result for a delivery",
        home.work: "the work folder, which aipflow clears",
    }
    for folder, reason in reasons.items():
        if destination.resolve().is_relative_to(folder.resolve()):
            raise WrongCall(f"{destination} is inside {reason}. Choose some other folder.")


def _name_and_writer(home: Home, aip: StoredAip, order: ExportOrder) -> tuple[str, Callable[[Path], None]]:
    """Return the export's name, and a function that writes it at a path."""
    match order.form:
        case "original":
            version, submission = original.find_submission(aip, order.submission)
            return original.root_of(submission).name, partial(original.write_original, version, submission)
        case "dip":
            name = dip.new_name(aip)
            return name, partial(dip.write_dip, home, aip, name, originals=order.originals)
        case "tar" if order.max_size is not None and whole.tar_size(aip) > order.max_size:
            return f"{aip.id}-parts", partial(parts.write_parts, aip, order.max_size)
        case "tar":
            return f"{aip.id}.tar", partial(whole.write_tar, aip)
        case "bag":
            return f"{aip.id}-bag", partial(whole.write_bag, aip)
        case "delta":
            return f"{aip.id}-delta-{aip.version:05d}", partial(whole.write_delta, aip)
        case _:
            return aip.id, partial(whole.write_folder, aip)
