"""Turning an Airflow connection of the type `aws` into the options of a location on S3."""

from collections.abc import Mapping
from typing import Any

from aipflow.storage.connections import Connection, NamedConnection, UnusableConnection

# The options that say who is asking. A connection replaces them all.
IDENTITY_OPTIONS = {"key", "username", "secret", "password", "token", "profile", "anon", "role"}
IDENTITY_ARGUMENTS = {"aws_access_key_id", "aws_secret_access_key", "aws_session_token"}  # in `client_kwargs`

_TYPES = ("aws", "s3", "generic", "")
# Extra fields that choose credentials or a server in ways that we do not follow. Ignoring one would use others.
_UNSUPPORTED_EXTRAS = {
    "aws_account_id",
    "aws_iam_role",
    "external_id",
    "federation",
    "host",
    "profile",
    "s3_config_file",
    "session_kwargs",
}


def resolve_connection(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the options with any connection's in place of its name. The location's own options take precedence."""
    named: NamedConnection | None = options.get("connection")
    if named is None:
        return options
    own = {name: value for name, value in options.items() if name != "connection"}
    own_arguments = own.get("client_kwargs", {})
    if rivals := (own.keys() & IDENTITY_OPTIONS) | (own_arguments.keys() & IDENTITY_ARGUMENTS):
        raise UnusableConnection(named.id, f"and the option {min(rivals)} both give credentials. Remove one")

    connection = named.look_up()
    _require_supported(named.id, connection)
    supplied = _credentials(named.id, connection) | _server(connection.extra)
    merged = supplied | own
    for table in ("client_kwargs", "config_kwargs"):
        merged[table] = supplied[table] | own.get(table, {})
    if connection.host and not merged.get("endpoint_url") and not merged["client_kwargs"].get("endpoint_url"):
        problem = "has a Host, which an aws connection does not use. Give the server as endpoint_url in its Extra field"
        raise UnusableConnection(named.id, problem)
    return merged


def _require_supported(identifier: str, connection: Connection) -> None:
    if connection.type.lower() not in _TYPES:
        raise UnusableConnection(identifier, "is not of the type aws")
    if unsupported := connection.extra.keys() & _UNSUPPORTED_EXTRAS:
        raise UnusableConnection(identifier, f"has the extra {min(unsupported)}, which aipflow does not support")
    if connection.extra.get("assume_role_method", "assume_role") != "assume_role":
        raise UnusableConnection(identifier, "has an assume_role_method other than assume_role, the one supported")


def _credentials(identifier: str, connection: Connection) -> dict[str, Any]:
    """Return the options that say who is asking. As in Airflow, a connection with none means the machine's own."""
    extra = connection.extra
    if connection.login or connection.password:
        key = connection.login
        secret = connection.password
    else:
        key = extra.get("aws_access_key_id", "")
        secret = extra.get("aws_secret_access_key", "")
    token = extra.get("aws_session_token")
    if any([key, secret, token]) and not all([key, secret]):
        raise UnusableConnection(identifier, "lacks its access key ID or its secret access key")
    options = {"key": key, "secret": secret, "token": token, "profile": extra.get("profile_name") or None}
    if extra.get("role_arn"):
        options["role"] = {
            "arn": extra["role_arn"],
            "arguments": extra.get("assume_role_kwargs") or {},
            "endpoint_url": _endpoint_of_service(extra, "sts"),
        }
    return options


def _server(extra: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that say which server to ask, and how."""
    arguments = {name: extra[name] for name in ("region_name", "verify") if extra.get(name) not in (None, "")}
    verify = str(arguments.get("verify")).lower()
    if verify in ("true", "false"):  # a URI gives every value as text, and other text is the path of a certificate
        arguments["verify"] = verify == "true"
    if endpoint := _endpoint_of_service(extra, "s3") or extra.get("endpoint_url"):
        arguments["endpoint_url"] = endpoint
    config = dict(extra.get("config_kwargs") or {})
    is_unsigned = config.get("signature_version") == "unsigned"
    return {"client_kwargs": arguments, "config_kwargs": config, "anon": is_unsigned}


def _endpoint_of_service(extra: Mapping[str, Any], service: str) -> str | None:
    endpoint: str | None = extra.get("service_config", {}).get(service, {}).get("endpoint_url")
    return endpoint
