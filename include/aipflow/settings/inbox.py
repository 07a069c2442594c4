"""The settings for the inbox."""

from aipflow.settings.section import Count, NonEmptyText, Positive, Section


class InboxSettings(Section, frozen=True):
    """`[inbox]`: when the service ingests what is put into the inbox."""

    automatic: bool = True
    quiet_seconds: Count = 15
    batch: Positive = 500
    watched: tuple[NonEmptyText, ...] = ()
    poll_seconds: Positive = 60
    done_days: Count = 0
