"""What a person or the inbox asks of an ingest: which delivery, what it is to become, and how it is described."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from aipflow.delivery.names import is_folder_name
from aipflow.delivery.receiving.sidecar_names import ENDINGS, subject_of
from aipflow.errors import WrongCall
from aipflow.model.receipt import decode_path, encode_path
from aipflow.model.s3_address import is_s3, parse_s3
from aipflow.model.submission import Submission
from aipflow.model.text import timestamp, writable
from aipflow.system.users import current_user
from aipflow.workflows.edit.given_fields import GivenFields, WrittenFields, given_fields
from aipflow.workflows.ingest.acceptance import rules_to_accept


class WatchedDelivery(Struct, frozen=True):
    """How a delivery under a watched prefix looked when it was taken."""

    prefix: str
    fingerprint: str  # of its listing
    files: int
    bytes: int
    newest: int  # the time of its last upload, in seconds
    is_unconfirmed: bool = False  # nothing showed that all its files had come
    earlier_aip: str = ""  # which holds what was at its address before


class IngestRequest(Struct, frozen=True):
    """A request to ingest one delivery. It is stored in the job's folder, and then in its report."""

    encoded_path: str
    strict: bool  # every error refuses the delivery
    user: str
    update: bool = False
    target: str = ""  # the AIP to update; without it, the delivery's own identifier decides
    partial: bool = False
    representation: str = ""
    confined: bool = False  # it was named in a form or a DAG run, so it must lie under a source folder
    from_inbox: bool = False  # so it is moved aside when the job has ended
    fields: GivenFields = {}  # the user's description of the whole, which overrides the delivery's
    accept: list[str] = []  # the rules whose mismatches the user accepts
    reason: str = ""  # for accepting them
    watched: WatchedDelivery | None = None  # if it was taken from a watched prefix

    @property
    def location(self) -> str:
        """The delivery's full path, or its address on S3."""
        return decode_path(self.encoded_path)

    @property
    def is_remote(self) -> bool:
        """Whether the delivery is on S3."""
        return is_s3(self.location)

    def was_met_by(self, submissions: Iterable[Submission]) -> bool:
        """Tell whether a watched delivery became one of these after its last upload, and is thus being taken twice.

        That happens only if the home has lost its `state/`, as after a restore.
        """
        if self.watched is None:
            return False
        uploaded = timestamp(self.watched.newest * 10**9)
        return any(item.source == writable(self.location) and item.received >= uploaded for item in submissions)

    @property
    def path(self) -> Path:
        """The delivery's path. Of a remote delivery's, only the `name` means anything."""
        return Path(self.location)


def full_location(path: Path | str) -> str:
    """Return a delivery's absolute path, or its address on S3 as aipflow writes it. Raises `WrongCall`."""
    text = os.fspath(path)
    return str(parse_s3(text)) if is_s3(text) else os.path.abspath(text)


def request_for(path: Path | str, *, strict: bool = False, user: str | None = None) -> IngestRequest:
    """Return a request to ingest the delivery at this path or address, by default on behalf of the current user."""
    if not os.fspath(path):
        raise WrongCall("A delivery's path is empty.")
    return IngestRequest(
        encoded_path=encode_path(full_location(path)),
        strict=strict,
        user=writable(user or current_user()),
    )


def with_decisions(
    request: IngestRequest,
    *,
    title: str | None = None,
    fields: WrittenFields | None = None,
    accept: str | Iterable[str] = (),
    reason: str | None = None,
) -> IngestRequest:
    """Add how the user describes the delivery, and which mismatches they accept."""
    reason = writable(reason or "").strip()
    return replace(
        request,
        fields=given_fields(fields or {}, title=title),
        accept=rules_to_accept(accept, reason),
        reason=reason,
    )


def as_update(
    request: IngestRequest, target: str | None, *, partial: bool, representation: str | None
) -> IngestRequest:
    """Turn a request into one to update the AIP `target`, or else the AIP that the delivery itself identifies."""
    if representation and not is_folder_name(representation):
        raise WrongCall(f'"{writable(representation)}" cannot be the name of a representation\'s folder.')
    return replace(
        request,
        update=True,
        target=writable(target or "").strip(),
        partial=partial,
        representation=representation or "",
    )


def without_sidecars(paths: Sequence[str]) -> list[str]:
    """Leave out each checksum file that is named together with its delivery, as a shell's `*` would name it."""
    files = {Path(os.path.abspath(path)) for path in paths if os.path.isfile(path)}
    remote_sidecars: set[str] = set()
    for address in filter(is_s3, paths):
        remote_sidecars.update(f"{address}.{ending}" for ending in ENDINGS)
    others = [path for path in paths if path not in remote_sidecars]
    return [path for path in others if subject_of(Path(os.path.abspath(path))) not in files]
