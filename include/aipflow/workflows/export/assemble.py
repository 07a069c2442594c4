"""Putting an exported AIP together again: from its parts, or from a full container and its deltas."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from aipflow.delivery.names import contained_path
from aipflow.delivery.receiving.receive import receive
from aipflow.delivery.tree import Tree
from aipflow.errors import DamagedAip, WrongCall
from aipflow.home import Home
from aipflow.model.finding import Refusal
from aipflow.model.text import counted
from aipflow.package import layout
from aipflow.package.containers import DeltaRecord, PartRecord, part_name
from aipflow.package.identifiers import WELL_FORMED
from aipflow.package.mets_read import listed_files
from aipflow.system.destination import atomic_destination, prepare_folder
from aipflow.system.xml_reading import UnreadableXml, root_element
from aipflow.workflows.export import refuse_own_folders

MOST_PARTS = 99_999  # as a part's name has five digits
LOST_FILES_SHOWN = 10


@dataclass(frozen=True)
class _Container:
    """A tar, bag or folder that aipflow exported, unpacked and hashed."""

    source: Path
    tree: Tree
    id: str
    record: DeltaRecord | PartRecord | None  # None for a whole AIP

    @property
    def mets_digest(self) -> str:
        """The SHA-256 of the METS of the version that it belongs to."""
        if isinstance(self.record, PartRecord):
            return self.record.mets
        if isinstance(self.record, DeltaRecord):
            return self.record.history[-1]
        return self.tree.files[layout.METS].sha256


def assemble(home: Home, paths: Sequence[Path], destination: Path) -> Path:
    """Write the newest version among some containers into `destination`, and return the AIP's folder there.

    Each path is a container, or a folder of containers.
    """
    refuse_own_folders(home, destination)
    sources = list(dict.fromkeys(_containers_in(paths)))
    if any(destination.resolve().is_relative_to(source.resolve()) for source in sources):
        raise WrongCall(f"{destination} is inside a container, which is never changed. Choose another destination.")
    if _is_container(destination):
        raise WrongCall(f"{destination} is a container. The last argument must be the folder to put the AIP in.")
    prepare_folder(destination)

    with TemporaryDirectory(prefix=".aipflow-", dir=destination) as scratch:
        containers = [_unpack(home, source, Path(scratch, str(number))) for number, source in enumerate(sources)]
        identifier = _common_identifier(containers)
        mets_digest = _newest_mets(containers)
        if missing := [*_missing_parts(containers, identifier), *_missing_versions(containers)]:
            raise DamagedAip(f"{identifier} cannot be assembled. Missing: {'; '.join(missing)}.")
        target = destination / identifier
        with atomic_destination(target) as draft:
            _put_together(_files_by_digest(containers), mets_digest, draft)
    return target


def _containers_in(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the paths that are containers, and the containers in those that are other folders."""
    if not paths:
        raise WrongCall("No container was found. Give tar files or folders that aipflow exported.")
    for path in paths:
        if not path.exists():
            raise WrongCall(f"There is no file or folder {path}.")
        if _is_container(path):
            yield path
        elif entries := sorted(entry for entry in path.iterdir() if not entry.name.startswith(".")):
            yield from _containers_in([entry for entry in entries if entry.is_dir() or entry.suffix == ".tar"])


def _is_container(path: Path) -> bool:
    return path.is_file() or any((path / name).exists() for name in (layout.METS, layout.CONTAINER_RECORD, "bagit.txt"))


def _unpack(home: Home, source: Path, folder: Path) -> _Container:
    """Copy or unpack a container into a new folder, and read which AIP it belongs to."""
    folder.mkdir()
    try:
        receipt, _ = receive(source, folder, home.settings.limits)
        if receipt.lacks_end_marker:
            raise DamagedAip(f"{source} cannot be read: it stops before its end marker.")
        tree = _package_root(Tree(receipt, folder))
        record = _record_in(tree)
        identifier = _identifier_in(tree, record)
    except (Refusal, UnreadableXml, msgspec.DecodeError) as error:
        raise DamagedAip(f"{source} cannot be read: {error}") from error
    is_empty_delta = isinstance(record, DeltaRecord) and not record.history
    if not WELL_FORMED.fullmatch(identifier) or is_empty_delta:
        raise WrongCall(f"{source} is not an AIP, a part or a delta that aipflow exported.")
    return _Container(source=source, tree=tree, id=identifier, record=record)


def _package_root(tree: Tree) -> Tree:
    """Go down from the top of a tar or a bag to the folder with the METS."""
    if "bagit.txt" in tree.files:
        tree = tree.below("data")
    while layout.METS not in tree.files:
        folder = tree.only_folder()
        if not folder:
            break
        tree = tree.below(folder)
    return tree


def _record_in(tree: Tree) -> DeltaRecord | PartRecord | None:
    if layout.CONTAINER_RECORD not in tree.files:
        return None
    content = tree.path(layout.CONTAINER_RECORD).read_bytes()
    record: DeltaRecord | PartRecord = msgspec.json.decode(content, type=DeltaRecord | PartRecord)
    return record


def _identifier_in(tree: Tree, record: DeltaRecord | PartRecord | None) -> str:
    """Return the ID of the AIP that a container belongs to, or the empty text if it names none."""
    if record:
        return record.id
    if layout.METS in tree.files:
        return root_element(tree.path(layout.METS)).get("OBJID", "")
    return ""


def _common_identifier(containers: Sequence[_Container]) -> str:
    identifiers = sorted({container.id for container in containers})
    if len(identifiers) > 1:
        raise WrongCall(f"These belong to different AIPs: {', '.join(identifiers)}. Give the containers of one AIP.")
    return identifiers[0]


def _longest_history(containers: Sequence[_Container]) -> list[str]:
    """Return the SHA-256 of each version's METS, as the newest delta lists them. Without a delta, there are none."""
    histories = [container.record.history for container in containers if isinstance(container.record, DeltaRecord)]
    return max(histories, key=len, default=[])


def _newest_mets(containers: Sequence[_Container]) -> str:
    """Check that the containers belong to one history, and return the SHA-256 of its newest METS."""
    history = _longest_history(containers) or [containers[0].mets_digest]
    for container in containers:
        if container.mets_digest not in history:
            raise WrongCall(f"{container.source} is of another version than the rest, and no delta leads on from it.")
    return history[-1]


def _missing_parts(containers: Sequence[_Container], identifier: str) -> Iterator[str]:
    """Yield the name of each part that is missing from a divided AIP."""
    numbers_by_set = defaultdict(set)
    for container in containers:
        if isinstance(container.record, PartRecord):
            part = container.record
            numbers_by_set[part.mets, part.children].add(part.number)
    for (_, children), present in numbers_by_set.items():
        for number in range(min(children, MOST_PARTS) + 1):
            if number not in present:
                yield f"{part_name(identifier, number)}.tar"


def _missing_versions(containers: Sequence[_Container]) -> Iterator[str]:
    """Say what is missing from the chain that leads from a full container to the newest delta."""
    history = _longest_history(containers)
    if not history:
        return
    delta_versions = set()
    full_versions = set()
    for container in containers:
        if isinstance(container.record, DeltaRecord):
            delta_versions.add(len(container.record.history))
        else:
            full_versions.add(history.index(container.mets_digest) + 1)
    if not full_versions and 1 not in delta_versions:  # the delta of version 1 is all of it
        yield f"a full container of version {min(delta_versions) - 1}"
    first = max(full_versions, default=min(delta_versions))
    for version in range(first + 1, len(history)):
        if version not in delta_versions:
            yield f"the delta of version {version}"


def _files_by_digest(containers: Sequence[_Container]) -> dict[str, Path]:
    files = {}
    for container in containers:
        for file in container.tree.files.values():
            files[file.sha256] = container.tree.locate(file)
    return files


def _put_together(files_by_digest: dict[str, Path], mets_digest: str, target: Path) -> None:
    """Move the METS, and each file that it lists, into place.

    Every file was hashed as it was unpacked, so one that is found by its checksum is verified.
    """
    lost = []

    def put_in_place(path: str, digest: str | None) -> None:
        if contained_path(path) != path:
            raise DamagedAip(f'The METS lists "{path}", which would lie outside the AIP.')
        if digest is None or digest not in files_by_digest:
            lost.append(path)
            return
        source = files_by_digest[digest]
        destination = target / path
        if destination.exists():
            return
        destination.parent.mkdir(parents=True, exist_ok=True)
        if source.is_relative_to(target):  # the AIP has the same bytes at another path
            shutil.copyfile(source, destination)
        else:
            shutil.move(source, destination)
        files_by_digest[digest] = destination

    put_in_place(layout.METS, mets_digest)
    try:
        for path, reference in listed_files(lambda path: target / path):
            put_in_place(path, reference.checksum)
    except FileNotFoundError:
        if not lost:  # or else a METS is among the lost files, which are reported below
            raise
    except UnreadableXml as error:
        raise DamagedAip(f"The AIP's METS cannot be read: {error}.") from error
    if lost:
        names = ", ".join(lost[:LOST_FILES_SHOWN])
        if len(lost) > LOST_FILES_SHOWN:
            names += f", and {counted(len(lost) - LOST_FILES_SHOWN, 'other')}"
        raise DamagedAip(f"No container has these files intact: {names}. Copy the containers again.")
