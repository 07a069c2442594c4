"""The settings for who may use the service, and how they reach it."""

import re
from typing import Annotated, Literal

from msgspec import Meta, field

from aipflow.model.s3_address import is_s3
from aipflow.settings.section import NonEmptyText, Section
from aipflow.settings.storage import require_s3_addresses

Login = Annotated[str, Meta(pattern=r"^[\w.@-]+\Z")]
Role = Literal["viewer", "operator", "admin"]

BASE_URL = re.compile(r"https?://(?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::\d+)?(?P<path>(?:/[\w~-][\w.~-]*)*)/?", re.ASCII)
# The service's own processes call these without the prefix, and could not be told from a request that has it.
RESERVED_PREFIXES = ("api", "auth", "execution")


class LdapSettings(Section, frozen=True):
    """`[access.ldap]`: the directory that checks passwords, and the role that each of its groups gives."""

    server: NonEmptyText
    search_base: NonEmptyText
    groups: dict[NonEmptyText, Role]  # by each group's distinguished name
    login_attribute: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9-]*\Z")] = "uid"
    bind_as: str = ""  # a user's own name in the directory, with {login} for what they typed
    bind_user: str = ""  # or else an account that looks users up
    bind_password_file: str = ""
    start_tls: bool = True
    ca_file: str = ""

    def __post_init__(self) -> None:
        if not self.server.startswith(("ldap://", "ldaps://")):
            raise ValueError("`server` must begin with ldap:// or ldaps://")
        if not self.groups:
            raise ValueError("`groups` is empty, so nobody could log in. Give at least one group a role")
        if bool(self.bind_as) == bool(self.bind_user):
            raise ValueError("Give either `bind_as` or `bind_user`")
        if self.bind_as and self.bind_as.count("{login}") != 1:
            raise ValueError('`bind_as` must contain {login} once, as in "uid={login},ou=people,dc=example,dc=org"')
        if bool(self.bind_user) != bool(self.bind_password_file):
            raise ValueError("`bind_user` and `bind_password_file` must be given together")


class AccessSettings(Section, frozen=True):
    """`[access]`: the service's address and logins, and the folders that it may read deliveries from."""

    sources: tuple[NonEmptyText, ...] = ()
    users: dict[Login, Role] = field(default_factory=dict)
    base_url: str = ""
    auth_manager: Literal["simple", "fab"] = "simple"
    ldap: LdapSettings | None = None

    def __post_init__(self) -> None:
        require_s3_addresses("sources", filter(is_s3, self.sources))
        if self.base_url:
            require_base_url(self.base_url, setting="base_url")
        if self.ldap and self.auth_manager != "fab":
            raise ValueError('[access.ldap] needs `auth_manager = "fab"`')


def require_base_url(url: str, *, setting: str) -> None:
    """Check that the service can stand at this address. Raises `ValueError`."""
    match = BASE_URL.fullmatch(url)
    if not match:
        raise ValueError(f'`{setting}` is not an address such as "https://archive.example.org/preservation"')
    first_segment, _, _ = match["path"].lstrip("/").partition("/")
    if first_segment in RESERVED_PREFIXES:
        raise ValueError(f"The path of `{setting}` begins with /{first_segment}, which Airflow uses. Choose another")
