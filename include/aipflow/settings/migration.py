"""The settings for the technology watch and for migration."""

from typing import Annotated

from msgspec import Meta

from aipflow.settings.section import Positive, Section


class WatchSettings(Section, frozen=True):
    """`[watch]`: the risk feed, and the time that the technology watch may take."""

    feed: str = ""
    feed_hours: Annotated[float, Meta(ge=0)] = 24
    reidentify_seconds: Positive = 1800
    container_seconds: Positive = 1800


class MigrationSettings(Section, frozen=True):
    """`[migration]`: the limits on conversions."""

    seconds: Positive = 3600
    memory_bytes: Positive = 4 * 2**30
    slots: Positive = 2
    batch: Positive = 10
    trial_files: Positive = 3
