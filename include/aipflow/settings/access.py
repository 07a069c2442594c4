"""The settings for who may use the service, and how they reach it."""

from typing import Annotated, Literal

from msgspec import Meta, field

from aipflow.settings.section import NonEmptyText, Section

Login = Annotated[str, Meta(pattern=r"^[\w.@-]+\Z")]
Role = Literal["viewer", "operator", "admin"]


class AccessSettings(Section, frozen=True):
    """`[access]`: the service's logins, and the folders that it may read deliveries from."""

    sources: tuple[NonEmptyText, ...] = ()
    users: dict[Login, Role] = field(default_factory=dict)
