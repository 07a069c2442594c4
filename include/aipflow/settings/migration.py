"""The settings for the technology watch and for migration."""

from typing import Annotated

from msgspec import Meta

from aipflow.model.windows import Windows
from aipflow.settings.section import Count, Positive, Section


class WatchSettings(Section, frozen=True):
    """`[watch]`: the risk feed, and the time that the technology watch may take."""

    feed: str = ""
    feed_hours: Annotated[float, Meta(ge=0)] = 24
    reidentify_seconds: Positive = 1800
    container_seconds: Positive = 1800


class MigrationSettings(Section, frozen=True):
    """`[migration]`: the limits on conversions, and when and how much a run may migrate."""

    seconds: Positive = 3600
    memory_bytes: Positive = 4 * 2**30
    slots: Positive = 2
    batch: Positive = 10
    trial_files: Positive = 3
    trial_bytes: Count = 2**30
    windows: tuple[str, ...] = ()
    timezone: str = "UTC"
    max_aips: Count = 0
    max_bytes: Count = 0
    reserve_bytes: Count = 0

    def __post_init__(self) -> None:
        self.parse_windows()  # so that a mistake is reported when the settings are read

    def parse_windows(self) -> Windows:
        """Return the windows in their time zone."""
        return Windows(self.windows, self.timezone)
