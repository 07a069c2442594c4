"""The settings for replicas, audits and the catalogue."""

from collections.abc import Iterable
from typing import Any

from msgspec import field

from aipflow.errors import WrongCall
from aipflow.model.s3_address import parse_s3
from aipflow.settings.section import Count, NonEmptyText, Positive, Section


def require_s3_addresses(setting: str, addresses: Iterable[str]) -> None:
    """Raise ValueError unless each of a setting's texts is the address of a prefix on S3."""
    for address in addresses:
        try:
            has_dot_parts = parse_s3(address).has_dot_parts
        except WrongCall as error:
            raise ValueError(f"`{setting}`: {error}") from error
        if has_dot_parts:
            raise ValueError(f'`{setting}`: an S3 address cannot have "." or ".." as a part')


class CopiesByLevel(Section, frozen=True):
    """`storage.copies`: the number of copies to keep for each preservation level."""

    low: Count = 1
    medium: Count = 2
    high: Count = 0  # 0 means a copy on every replica


class DaysByLevel(Section, frozen=True):
    """`audit.days`: the days between audits for each preservation level."""

    low: Count = 365
    medium: Count = 180
    high: Count = 90


class StorageSettings(Section, frozen=True):
    """`[storage]`: the replicas, and which AIPs go to them."""

    replicas: tuple[NonEmptyText, ...] = ()
    options: dict[str, dict[str, Any]] = field(default_factory=dict)  # for each replica, source or watched prefix
    cold: tuple[str, ...] = ()
    copies: CopiesByLevel = CopiesByLevel()
    work_days: Positive = 7
    shares: Positive = 2

    def __post_init__(self) -> None:
        replicas = {replica.rstrip("/") for replica in self.replicas}
        for name in self.cold:
            if name.rstrip("/") not in replicas:
                raise ValueError(f'`cold` names "{name}", which is not among the `replicas`')


class AuditSettings(Section, frozen=True):
    """`[audit]`: how often AIPs are audited, and how much one run may do."""

    days: DaysByLevel = DaysByLevel()
    max_bytes: Count = 0
    max_seconds: Count = 4 * 3600
    repair: bool = True
    shares: Positive = 2


class CatalogueSettings(Section, frozen=True):
    """`[catalogue]`: the database to use in place of SQLite."""

    url: str = ""
