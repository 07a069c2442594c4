"""Listing and reading a producer's objects on S3. Unlike a replica's, their keys are taken as they are."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.s3_address import S3Address
from aipflow.storage.locations import location_options
from aipflow.storage.s3_client import Response, S3Client
from aipflow.storage.s3_download import Download
from aipflow.storage.s3_errors import S3Error
from aipflow.storage.s3_options import with_defaults
from aipflow.storage.s3_retries import NORMAL_RETRIES, RetryPolicy
from aipflow.storage.s3_unfinished import UnfinishedUpload, visible_uploads
from aipflow.storage.s3_verification import VerifiedDownload

COLD_CLASSES = ("GLACIER", "DEEP_ARCHIVE")


class SourceObject(NamedTuple):
    """An object as it was listed."""

    key: str
    size: int
    etag: str
    modified: int  # in whole seconds, which is all that some requests give
    storage_class: str = ""


class Children(NamedTuple):
    """What lies directly below a prefix."""

    objects: list[SourceObject]
    prefixes: list[str]
    is_complete: bool


class SourceChanged(EnvironmentFault):
    """An object has come, gone or been replaced since its delivery was listed."""

    def __init__(self, address: S3Address, change: str) -> None:
        super().__init__(f"{address} {change} while it was read. Ingest it again once it is complete.")


class _SourceClient(S3Client):
    """A client that asks for each object's checksums."""

    def _register_handlers(self, events: Any) -> None:
        super()._register_handlers(events)
        events.register("before-call.s3.GetObject", _ask_for_checksums)


def _ask_for_checksums(params: dict[str, Any], **_: object) -> None:
    """Add the header ourselves. Given the parameter, botocore would check some checksums and not say which."""
    params["headers"]["x-amz-checksum-mode"] = "ENABLED"


class S3Source:
    """The objects at and around an address, read with the options that the settings give for it."""

    def __init__(self, home: Home, address: S3Address, retry_policy: RetryPolicy | None = None) -> None:
        self.address = address
        options = with_defaults(location_options(home, str(address)))
        self._etags_are_checksums = bool(options.get("check_etags", True))
        self._client = _SourceClient(str(address), options, retry_policy or NORMAL_RETRIES)

    def objects(self, prefix: str) -> Iterator[SourceObject]:
        """Yield every object whose key has a prefix, at any depth."""
        for page in self._client.list_objects(prefix):
            yield from _objects_on(page)

    def children(self, prefix: str, *, first_page_only: bool = False) -> Children:
        """List the objects and the further prefixes directly below a prefix."""
        objects: list[SourceObject] = []
        prefixes: list[str] = []
        for page in self._client.list_objects(prefix, Delimiter="/"):
            objects += _objects_on(page)
            prefixes += [entry["Prefix"] for entry in page.get("CommonPrefixes", [])]
            if first_page_only and page.get("IsTruncated"):
                return Children(objects, prefixes, is_complete=False)
        return Children(objects, prefixes, is_complete=True)

    def find(self, key: str) -> SourceObject | None:
        """Return the object with this key, or None if there is none."""
        try:
            head = self._client.call("HeadObject", Key=key)
        except FileNotFoundError:
            return None
        return SourceObject(
            key=key,
            size=head["ContentLength"],
            etag=head.get("ETag", ""),
            modified=int(head["LastModified"].timestamp()),
            storage_class=head.get("StorageClass", ""),
        )

    def needs_thawing(self, listed: SourceObject) -> bool:
        """Tell whether an object is in a cold storage class, and has no restored copy."""
        if listed.storage_class not in COLD_CLASSES:
            return False
        head = self._client.call("HeadObject", Key=listed.key)
        return 'ongoing-request="false"' not in head.get("Restore", "")  # S3 gives this only as text

    @contextmanager
    def open(self, listed: SourceObject) -> Iterator[VerifiedDownload]:
        """Open an object for reading. Raises `SourceChanged` unless it is, to its end, the one that was listed."""
        address = self.address.with_key(listed.key)
        try:
            response = self._client.call("GetObject", Key=listed.key, IfMatch=listed.etag or None)
            with closing(response["Body"]):
                if response.get("ContentLength") != listed.size:
                    raise SourceChanged(address, "changed")
                with closing(Download(self._client, listed.key, response)) as download:
                    yield VerifiedDownload(
                        self._client, listed.key, response, download, use_etag=self._etags_are_checksums
                    )
        except FileNotFoundError as error:
            if error.filename != str(address):
                raise
            raise SourceChanged(address, "vanished") from error
        except S3Error as error:
            if error.code not in ("PreconditionFailed", "412"):
                raise
            raise SourceChanged(address, "changed") from error

    def unfinished_uploads(self, prefix: str) -> list[UnfinishedUpload] | None:
        """Return the multipart uploads that are under way below a prefix, or None if the server will not say."""
        try:
            return visible_uploads(self._client, prefix)
        except PermissionError:
            return None
        except S3Error as error:
            if error.code != "NotImplemented":
                raise
            return None

    def write(self, key: str, content: bytes, content_type: str) -> None:
        """Put a small object. Raises PermissionError if we may only read."""
        self._client.call("PutObject", Key=key, Body=content, ContentType=content_type, ChecksumAlgorithm="SHA256")


def _objects_on(page: Response) -> Iterator[SourceObject]:
    for entry in page.get("Contents", []):
        yield SourceObject(
            key=entry["Key"],
            size=entry["Size"],
            etag=entry.get("ETag", ""),
            modified=int(entry["LastModified"].timestamp()),
            storage_class=entry.get("StorageClass", ""),
        )
