"""Making the keys below a prefix into the paths of a folder. Not every set of keys can be one."""

from typing import NamedTuple

from aipflow.delivery.names import contained_path
from aipflow.delivery.receiving.s3_listing import RemoteDelivery
from aipflow.model.finding import Finding, Refusal, abridged, warning
from aipflow.package.places import folders_of
from aipflow.storage.s3_source import SourceObject


class FolderLayout(NamedTuple):
    """A delivery's files and folders, by their paths."""

    files: dict[str, SourceObject]
    folders: dict[str, SourceObject | None]  # with the object that marks each, if it has one
    findings: list[Finding]


def lay_out(delivery: RemoteDelivery) -> FolderLayout:
    """Give each object its path. Raises a `Refusal` if one would lead outside the folder, or hide another."""
    files: dict[str, SourceObject] = {}
    folders: dict[str, SourceObject | None] = {}
    findings = []
    for listed in delivery.objects:
        location = str(delivery.address.with_key(listed.key))
        written = listed.key.removeprefix(delivery.address.key)
        path = contained_path(written.lstrip("/"))
        if path is None:
            message = "As a path, this key would lead outside the delivery. Rename the object."
            raise Refusal("DELIVERY-ESCAPE", location, message)
        if listed.key.endswith("/") or not path:
            _require_empty(listed, location, "This key names a folder, but its object has content.")
            folders[path] = listed
            continue
        if path in files:
            message = f'This key and "{files[path].key}" are the same path, so one would be lost. Rename one of them.'
            raise Refusal("DELIVERY-DUPLICATE", location, message)
        if path != written:
            message = f'A path cannot have an empty part or a ".", so this object becomes "{path}".'
            findings.append(warning("DELIVERY-RENAMED", location, message))
        files[path] = listed

    folders = dict.fromkeys(folders_of([*files, *folders])) | folders
    folders.pop("", None)
    for path in sorted(files.keys() & folders.keys()):
        listed = files.pop(path)
        location = str(delivery.address.with_key(listed.key))
        _require_empty(listed, location, "This key is also the prefix of others, and no file can be a folder too.")
        message = "This empty object is also the prefix of others, so it is taken as the mark of their folder."
        findings.append(warning("DELIVERY-PLACEHOLDER", location, message))
        folders[path] = listed
    return FolderLayout(files, folders, abridged(findings))


def _require_empty(listed: SourceObject, location: str, problem: str) -> None:
    if listed.size:
        raise Refusal("DELIVERY-DUPLICATE", location, f"{problem} Rename the object, so that it is not lost.")
