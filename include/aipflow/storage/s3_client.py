"""Requests to one bucket, whose every failure comes out as an OSError."""

import base64
import errno
import hashlib
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from functools import cached_property, partial
from typing import Any

from botocore import exceptions, xform_name

from aipflow.storage.locations import without_credentials
from aipflow.storage.s3_connection import resolve_connection
from aipflow.storage.s3_errors import ListingDenied, os_error_for
from aipflow.storage.s3_options import common_parameters, create_client, secrets_in, split_address
from aipflow.storage.s3_retries import FAIL_FAST, RetryPolicy
from aipflow.storage.stores import ColdFile, StoreUnreachable

Response = dict[str, Any]


class S3Client:
    """A client for one bucket. It connects at the first request, and threads may share it."""

    def __init__(self, url: str, options: Mapping[str, Any], retry_policy: RetryPolicy) -> None:
        self.bucket, self.prefix = split_address(url)
        self.retry_policy = retry_policy
        self._url = url
        self._options = options
        self._client: Any = None
        self._parameters: dict[str, Any] = {}
        self._secrets: list[str] = []
        self._lock = threading.Lock()
        self._has_seen_bucket = False

    def address_of(self, key: str) -> str:
        """Return a key's URL, for messages."""
        return f"s3://{self.bucket}/{key}"

    def call(self, operation: str, **parameters: Any) -> Response:
        """Make a request. A parameter that is None is left out, even if the options give it."""
        return self._within_deadline(partial(self._call, operation, parameters))

    def pages(self, operation: str, markers: Mapping[str, str], **parameters: Any) -> Iterator[Response]:
        """Yield each page of a listing.

        `markers` maps each parameter that asks for the next page to the field of a page that has its value.
        """
        while True:
            page = self.call(operation, **parameters)
            yield page
            if not page.get("IsTruncated"):
                return
            next_parameters = parameters | {parameter: page.get(field) for parameter, field in markers.items()}
            if next_parameters == parameters:
                raise OSError(errno.EIO, "S3 gives a listing that does not end", self._url)
            parameters = next_parameters

    def list_objects(self, prefix: str, **parameters: Any) -> Iterator[Response]:
        """Return the pages that list the keys with a prefix."""
        return self.pages("ListObjectsV2", {"ContinuationToken": "NextContinuationToken"}, Prefix=prefix, **parameters)

    def sizes(self, prefix: str) -> dict[str, int]:
        """Return the size of each object whose key has this prefix."""
        sizes = {}
        for page in self.list_objects(prefix):
            for entry in page.get("Contents", []):
                sizes[entry["Key"]] = entry["Size"]
        return sizes

    def require_reachable(self, *, fail_fast: bool) -> None:
        """Raise StoreUnreachable unless the store can be listed, to tell its failure from one file's."""
        client = self._fail_fast_client if fail_fast else self
        try:
            client._list_one_key()
        except StoreUnreachable:
            raise
        except PermissionError as error:
            raise ListingDenied(error.errno, error.strerror, self._url) from error
        except OSError as error:
            raise StoreUnreachable(error.errno, error.strerror, self._url) from error
        self._has_seen_bucket = True

    def _list_one_key(self) -> None:
        self._within_deadline(partial(self._send, "ListObjectsV2", {"Prefix": self.prefix, "MaxKeys": 1}))

    @cached_property
    def _fail_fast_client(self) -> "S3Client":
        if self.retry_policy is FAIL_FAST:
            return self
        return S3Client(self._url, self._options, FAIL_FAST)

    def _within_deadline(self, request: Callable[[], Response]) -> Response:
        """Make a request within the policy's deadline, if it has one.

        No timeout of botocore's covers looking up a host or credentials, so the request runs in a thread.
        """
        deadline = self.retry_policy.deadline
        if deadline is None:
            return request()
        outcome: Future[Response] = Future()

        def run() -> None:
            try:
                outcome.set_result(request())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        if wait([outcome], timeout=deadline).not_done:
            raise StoreUnreachable(errno.ETIMEDOUT, f"S3 gave no answer in {deadline:g} seconds", self._url)
        return outcome.result()

    def _call(self, operation: str, parameters: dict[str, Any]) -> Response:
        """Make a request. If it fails, find out whether that concerns one file or the whole store."""
        try:
            response = self._send(operation, parameters)
        except (StoreUnreachable, ColdFile):
            raise
        except FileNotFoundError:
            # The answer to a HEAD has no body, and is the same for a missing bucket as for a missing key.
            if not self._has_seen_bucket or "Key" not in parameters:
                self.require_reachable(fail_fast=False)
            raise
        except PermissionError:
            self.require_reachable(fail_fast=False)
            raise
        except OSError:
            self.require_reachable(fail_fast=True)
            raise
        self._has_seen_bucket = True
        return response

    def _send(self, operation: str, parameters: dict[str, Any]) -> Response:
        """Make a request, and translate whatever it raises."""
        client = self._connect()
        address = self.address_of(parameters.get("Key") or parameters.get("Prefix") or self.prefix)
        accepted = client.meta.service_model.operation_model(operation).input_shape.members
        all_parameters = {**self._parameters, **parameters, "Bucket": self.bucket}
        arguments = {name: value for name, value in all_parameters.items() if name in accepted and value is not None}
        method_name = xform_name(operation)  # botocore's name: "GetObject" is `get_object`
        try:
            response: Response = getattr(client, method_name)(**arguments)
        # What botocore raises may quote a secret, so it is not kept as the cause, which a traceback would show.
        except exceptions.ClientError as error:
            if error.operation_name != operation:  # such as the request for a role's credentials
                raise StoreUnreachable(errno.EACCES, f"S3 cannot be asked ({self._quote(error)})", self._url) from None
            raise self._os_error_in(error.response, address) from None
        except exceptions.ConnectionClosedError:
            raise OSError(errno.EIO, "S3 closed the connection without an answer", address) from None
        except (exceptions.ConnectionError, exceptions.HTTPClientError) as error:
            raise StoreUnreachable(
                errno.EHOSTUNREACH, f"S3 does not answer ({self._quote(error)})", self._url
            ) from None
        except Exception as error:  # no credentials, a wrong parameter, an answer that is not S3's
            raise OSError(errno.EIO, f"The request to S3 failed ({self._quote(error)})", address) from None
        return response

    def _connect(self) -> Any:
        with self._lock:
            if self._client is None:
                try:
                    options = resolve_connection(self._options)
                    self._secrets = secrets_in(options)
                    self._parameters = common_parameters(options)
                    client = create_client(options, self.retry_policy.forced_config)
                except Exception as error:
                    message = f"The settings for S3 cannot be used ({self._quote(error)})"
                    raise StoreUnreachable(errno.EINVAL, message, self._url) from None
                self._register_handlers(client.meta.events)
                self._client = client
            return self._client

    def _register_handlers(self, events: Any) -> None:
        events.register("needs-retry.s3", self.retry_policy.pause_before_retry)
        events.register("before-call.s3.DeleteObjects", _add_content_md5)
        events.register("before-parse.s3", _refuse_other_documents)

    def _os_error_in(self, response: Response, address: str) -> OSError:
        details = response.get("Error", {})
        headers = response.get("ResponseMetadata", {}).get("HTTPHeaders", {})
        code = headers.get("x-minio-error-code") or details.get("Code") or "no code"
        return os_error_for(code, self._quote(details.get("Message") or ""), address)

    def _quote(self, message: Exception | str) -> str:
        """Return what botocore or the server said, on one line and without any secret."""
        text = without_credentials(str(message))
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join(text.split())


def _add_content_md5(params: dict[str, Any], **_: object) -> None:
    """Add the header that older servers demand of a batch of deletes, and that botocore no longer sends."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()


def _refuse_other_documents(operation_model: Any, response_dict: dict[str, Any], **_: object) -> None:
    """Refuse an empty answer or a proxy's web page, which botocore would read as a listing of nothing."""
    is_listing = operation_model.name.startswith("List") and response_dict["status_code"] < 300
    if is_listing and b"<List" not in response_dict["body"]:
        raise ValueError("the answer is not an S3 listing")
