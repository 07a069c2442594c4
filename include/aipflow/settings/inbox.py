"""The settings for the inbox."""

from typing import Annotated

from msgspec import Meta

from aipflow.settings.section import Count, NonEmptyText, Positive, Section
from aipflow.settings.storage import require_s3_addresses

# Empty, or an ending such as ".ready". Markers are deleted, so the ending of a checksum file will not do.
MarkerEnding = Annotated[str, Meta(pattern=r"(?i)\A((?!.*(md5|sha\d|\.b2))[._-][a-z0-9._-]{1,30})?\Z")]

UNCONFIRMED_WAIT_FACTOR = 8


class InboxSettings(Section, frozen=True):
    """`[inbox]`: when the service ingests what is put into the inbox."""

    automatic: bool = True
    quiet_seconds: Count = 15
    unconfirmed_seconds: Count = 0  # 0 means a multiple of quiet_seconds
    marker: MarkerEnding = ""
    batch: Positive = 500
    watched: tuple[NonEmptyText, ...] = ()
    poll_seconds: Positive = 60
    done_days: Count = 0

    def __post_init__(self) -> None:
        require_s3_addresses("watched", self.watched)

    @property
    def unconfirmed_wait(self) -> int:
        """How many seconds a delivery must be unchanged if nothing shows that its writer has finished."""
        if not self.unconfirmed_seconds:
            return self.quiet_seconds * UNCONFIRMED_WAIT_FACTOR
        return max(self.unconfirmed_seconds, self.quiet_seconds)
