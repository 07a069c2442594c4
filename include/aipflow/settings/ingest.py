"""The settings for taking in deliveries."""

from typing import Annotated

from msgspec import Meta

from aipflow.settings.section import NonEmptyText, Positive, Section


class ArchiveSettings(Section, frozen=True):
    """`[archive]`: the institution that keeps the archive."""

    organisation: str = ""


class IdentifierSettings(Section, frozen=True):
    """`[identifiers]`: how new AIPs get their IDs."""

    minter: str = "uuid"
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9-]{0,49}\Z")] = "aip"


class CommandSettings(Section, frozen=True):
    """`[[formats.validators]]`: an external program, such as JHOVE, that validates files."""

    name: NonEmptyText
    command: tuple[str, ...]
    formats: tuple[str, ...]
    version_command: tuple[str, ...] = ()
    valid: str = ""  # an XPath into the program's report
    problems: str = ""  # likewise

    def __post_init__(self) -> None:
        if not any("{file}" in word for word in self.command[1:]):
            raise ValueError("`command` needs {file} among its arguments")


class MalwareSettings(Section, frozen=True):
    """`[malware]`: how deliveries are scanned with ClamAV."""

    clamscan: str = ""
    database: str = ""
    max_file_bytes: Annotated[int, Meta(gt=0, le=2_000_000_000)] = 2_000_000_000  # ClamAV can scan no more


class FormatSettings(Section, frozen=True):
    """`[formats]`: how files are identified and validated."""

    identifier: str = "siegfried"
    sf: str = ""
    seconds: Positive = 600
    validators: tuple[CommandSettings, ...] = ()


class LaneSettings(Section, frozen=True):
    """`[lanes]`: how much of a batch of deliveries one of the service's tasks takes."""

    bytes: Positive = 2**30
    files: Positive = 5000
    deliveries: Positive = 125
    large_slots: Positive = 2


class Limits(Section, frozen=True):
    """`[limits]`: the largest delivery or container that is unpacked and read."""

    unpacked_bytes: Positive = 100 * 2**40
    expansion_ratio: Positive = 200
    files: Positive = 5_000_000
    path_depth: Annotated[int, Meta(gt=0, le=700)] = 512
    xml_bytes: Positive = 4 * 2**30
    workbook_bytes: Positive = 4 * 2**30
    container_depth: Positive = 5
