"""Finding and aborting multipart uploads, whose parts stay on the server until then.

MinIO takes the prefix of a listing of uploads for a whole key. Without a prefix it lists only those that it has in
memory, and so none from before a restart. For such a server, each upload's key is noted in an object until it ends.
"""

import hashlib
from contextlib import closing
from dataclasses import dataclass, field
from urllib.parse import unquote_plus

from aipflow.storage.s3_client import S3Client
from aipflow.storage.s3_download import Download
from aipflow.storage.s3_errors import S3Error

NOTES = "extensions/aipflow-uploads/"
_MARKERS = {"KeyMarker": "NextKeyMarker", "UploadIdMarker": "NextUploadIdMarker"}


@dataclass(frozen=True)
class UnfinishedUpload:
    """A multipart upload that has been begun, and neither completed nor aborted."""

    key: str
    id: str
    begun: float = field(default=0, compare=False)  # in seconds, where a listing gives it


def _list_uploads(client: S3Client, prefix: str) -> list[UnfinishedUpload]:
    uploads = []
    # XML cannot carry every key as it is.
    for page in client.pages("ListMultipartUploads", _MARKERS, Prefix=prefix, EncodingType="url"):
        decode = unquote_plus if page.get("EncodingType") == "url" else str
        page["NextKeyMarker"] = decode(page.get("NextKeyMarker", ""))  # for the next page's request
        for entry in page.get("Uploads", []):
            begun = entry["Initiated"].timestamp() if "Initiated" in entry else 0
            uploads.append(UnfinishedUpload(decode(entry["Key"]), entry["UploadId"], begun))
    return uploads


def uploads_of(client: S3Client, key: str) -> list[UnfinishedUpload]:
    """Return the unfinished uploads of one key."""
    return [upload for upload in _list_uploads(client, key) if upload.key == key]


def note_if_hidden(client: S3Client, upload: UnfinishedUpload) -> str | None:
    """Note an upload that the server does not list by a prefix. Returns the note's key, if one was needed."""
    shorter_prefix = upload.key[:-1]
    try:
        if upload in _list_uploads(client, shorter_prefix):
            return None
    except PermissionError:
        return None  # `abort_below` will be refused too, and say so
    note = client.prefix + NOTES + hashlib.sha256(upload.key.encode()).hexdigest()
    client.call("PutObject", Key=note, Body=upload.key.encode(), StorageClass=None, ChecksumAlgorithm="SHA256")
    return note


def abort(client: S3Client, upload: UnfinishedUpload) -> None:
    """Discard an upload's parts, unless it has ended already."""
    try:
        client.call("AbortMultipartUpload", Key=upload.key, UploadId=upload.id)
    except S3Error as error:
        if error.code != "NoSuchUpload":
            raise


def visible_uploads(client: S3Client, prefix: str) -> list[UnfinishedUpload]:
    """Return the uploads whose keys have this prefix, as far as the server lists them."""
    uploads = _list_uploads(client, prefix) or _list_uploads_in_bucket(client)
    return [upload for upload in uploads if upload.key.startswith(prefix)]


def abort_below(client: S3Client, prefix: str) -> None:
    """Abort every upload whose key has this prefix."""
    for upload in visible_uploads(client, prefix):
        abort(client, upload)

    for note in client.sizes(client.prefix + NOTES):
        key = _noted_key(client, note)
        if key and key.startswith(prefix):
            for upload in uploads_of(client, key):
                abort(client, upload)
            client.call("DeleteObject", Key=note)


def _list_uploads_in_bucket(client: S3Client) -> list[UnfinishedUpload]:
    """List the whole bucket's uploads. On MinIO, this finds those that have no note."""
    try:
        return _list_uploads(client, "")
    except PermissionError:
        return []  # the rights end at the store's prefix, which has been listed


def _noted_key(client: S3Client, note: str) -> str | None:
    try:
        with closing(Download.begin(client, note)) as download:
            return download.read(-1).decode(errors="replace")
    except FileNotFoundError:
        return None  # its upload has just ended
