"""Making a botocore client from a location's address and options, which are named as s3fs names them."""

import re
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import botocore
import botocore.loaders
import botocore.session
import fsspec
from botocore.config import Config
from botocore.credentials import (
    AssumeRoleCredentialFetcher,
    CredentialProvider,
    CredentialResolver,
    DeferredRefreshableCredentials,
)

from aipflow.storage.s3_connection import IDENTITY_ARGUMENTS
from aipflow.storage.s3_retries import ONE_ATTEMPT

S3_PROTOCOLS = ("s3", "s3a")
SHORTEST_SECRET = 4  # hiding a shorter text would only garble a message

# An access point's ARN stands for a bucket, and has slashes of its own.
_ADDRESS = re.compile(r"(?P<bucket>arn:.*?[:/](?:accesspoint|bucket)[:/][^/]+|[^/]*)/*(?P<root>.*?)/*", re.DOTALL)
_CREDENTIALS = {
    "key": "aws_access_key_id",
    "username": "aws_access_key_id",
    "secret": "aws_secret_access_key",
    "password": "aws_secret_access_key",
    "token": "aws_session_token",
}
_CLIENT_OPTIONS = {**_CREDENTIALS, "endpoint_url": "endpoint_url"}
_OTHER_OPTIONS = {
    "anon",
    "check_etags",
    "client_kwargs",
    "config_kwargs",
    "profile",
    "requester_pays",
    "role",
    "s3_additional_kwargs",
    "use_ssl",
}
# These tune the caches and the event loop of s3fs and aiobotocore, and have no effect here.
_IGNORED_OPTIONS = {
    "asynchronous",
    "cache_regions",
    "default_block_size",
    "default_cache_type",
    "default_fill_cache",
    "fixed_upload_size",
    "listings_expiry_time",
    "local_expiry_check",
    "max_concurrency",
    "max_paths",
    "skip_instance_cache",
    "use_listings_cache",
    "version_aware",
}
_IGNORED_CONFIG = {"connector_args", "warm_up_loader_caches"}
_DEFAULT_CONFIG = {
    "connect_timeout": 5,
    "read_timeout": 15,
    "max_pool_connections": 16,
    "retries": ONE_ATTEMPT,
    # The store sends and compares checksums itself.
    "request_checksum_calculation": "when_required",
    "response_checksum_validation": "when_required",
}


def split_address(url: str) -> tuple[str, str]:
    """Return the bucket, and what every key begins with."""
    _, _, location = url.partition("://")
    match = _ADDRESS.fullmatch(location)
    assert match  # every part of the pattern may be empty
    prefix = f"{match['root']}/" if match["root"] else ""
    return match["bucket"], prefix


def with_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """Add the defaults from fsspec's own files and variables, such as FSSPEC_S3_ENDPOINT_URL.

    A location that names a connection gets none, as they might replace its credentials or its server.
    """
    defaults: dict[str, Any] = {}
    if "connection" not in options:
        for protocol in S3_PROTOCOLS:
            defaults |= fsspec.config.conf.get(protocol, {})
    return {**defaults, **options}


def secrets_in(options: Mapping[str, Any]) -> list[str]:
    """Return the credentials among some options, so that they can be kept out of messages."""
    values = [options.get(name) for name in _CREDENTIALS]
    values += [options.get("client_kwargs", {}).get(name) for name in IDENTITY_ARGUMENTS]
    values.append(options.get("s3_additional_kwargs", {}).get("SSECustomerKey"))
    # An error may show a line break in one as an escape, so each word is a secret of its own.
    words = " ".join(str(value) for value in values if value).split()
    return sorted((word for word in words if len(word) >= SHORTEST_SECRET), key=len, reverse=True)


def create_client(options: Mapping[str, Any], forced_config: Mapping[str, Any]) -> Any:
    """Make a client. This may look for credentials, and raises an error of any kind for a wrong option."""
    unknown = options.keys() - _CLIENT_OPTIONS.keys() - _OTHER_OPTIONS - _IGNORED_OPTIONS
    if unknown:
        raise ValueError(f"there is no option {min(unknown)}")

    arguments = {"use_ssl": options.get("use_ssl", True), **options.get("client_kwargs", {})}
    for option, argument in _CLIENT_OPTIONS.items():
        if options.get(option):
            arguments[argument] = options[option]

    config = {**_DEFAULT_CONFIG, **options.get("config_kwargs", {}), **forced_config}
    config = {name: value for name, value in config.items() if name not in _IGNORED_CONFIG}
    config["retries"] = {"mode": ONE_ATTEMPT["mode"], **config["retries"]}
    if options.get("anon"):
        config["signature_version"] = botocore.UNSIGNED
        arguments = {name: value for name, value in arguments.items() if name not in _CREDENTIALS.values()}

    session = _new_session(options.get("profile"))
    if role := options.get("role"):
        provider = _RoleProvider(session, arguments, role)
        session = _new_session(options.get("profile"))
        session.register_component("credential_provider", CredentialResolver([provider]))
        arguments = {name: value for name, value in arguments.items() if name not in IDENTITY_ARGUMENTS}
    return session.create_client("s3", config=Config(**config), **arguments)


def _new_session(profile: str | None) -> Any:
    session = botocore.session.Session(profile=profile)
    session.register_component("data_loader", _shared_loader())
    return session


class _RoleProvider(CredentialProvider):  # type: ignore[misc]
    """Supplies the credentials of a role, which botocore renews before they expire."""

    METHOD = "assume-role"

    def __init__(self, session: Any, client_arguments: Mapping[str, Any], role: Mapping[str, Any]) -> None:
        super().__init__(session)
        self._client_arguments = client_arguments
        self._role = role

    def load(self) -> Any:
        arguments = self._client_arguments
        if arguments.get("aws_access_key_id"):
            self.session.set_credentials(
                arguments["aws_access_key_id"], arguments["aws_secret_access_key"], arguments.get("aws_session_token")
            )
        source_credentials = self.session.get_credentials()
        if source_credentials is None:
            raise ValueError("there are no credentials with which to assume the role")
        create_sts_client = partial(
            self.session.create_client,
            endpoint_url=self._role.get("endpoint_url"),
            region_name=arguments.get("region_name"),
            verify=arguments.get("verify"),
        )
        fetcher = AssumeRoleCredentialFetcher(
            create_sts_client, source_credentials, self._role["arn"], extra_args=self._role.get("arguments")
        )
        return DeferredRefreshableCredentials(fetcher.fetch_credentials, self.METHOD)


@cache
def _shared_loader() -> Any:
    """Return one loader for all clients, as parsing S3's description would take most of a short request's time."""
    return botocore.loaders.create_loader()


def common_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters that go with every request that takes them."""
    parameters = dict(options.get("s3_additional_kwargs", {}))
    if "acl" in parameters:
        parameters.setdefault("ACL", parameters["acl"])
    if options.get("requester_pays"):
        parameters["RequestPayer"] = "requester"
    parameters.pop("ChecksumType", None)  # S3 keeps the SHA-256 of parts in one way only
    return parameters
