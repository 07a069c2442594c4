"""The settings in `aipflow.toml`."""

import codecs
import tomllib
from pathlib import Path

import msgspec

from aipflow.errors import BadSettings
from aipflow.settings.access import AccessSettings
from aipflow.settings.inbox import InboxSettings
from aipflow.settings.ingest import (
    ArchiveSettings,
    FormatSettings,
    IdentifierSettings,
    LaneSettings,
    Limits,
    MalwareSettings,
)
from aipflow.settings.migration import MigrationSettings, WatchSettings
from aipflow.settings.section import Section
from aipflow.settings.service import HousekeepingSettings, NotifySettings, Schedules, ServiceSettings
from aipflow.settings.storage import AuditSettings, CatalogueSettings, StorageSettings

# The settings file of a new home.
TEMPLATE = Path(__file__).with_name("default-settings.toml").read_text(encoding="utf-8")


class Settings(Section, frozen=True):
    """The whole of `aipflow.toml`."""

    archive: ArchiveSettings = ArchiveSettings()
    identifiers: IdentifierSettings = IdentifierSettings()
    formats: FormatSettings = FormatSettings()
    malware: MalwareSettings = MalwareSettings()
    storage: StorageSettings = StorageSettings()
    audit: AuditSettings = AuditSettings()
    watch: WatchSettings = WatchSettings()
    migration: MigrationSettings = MigrationSettings()
    catalogue: CatalogueSettings = CatalogueSettings()
    inbox: InboxSettings = InboxSettings()
    lanes: LaneSettings = LaneSettings()
    access: AccessSettings = AccessSettings()
    notify: tuple[NotifySettings, ...] = ()
    service: ServiceSettings = ServiceSettings()
    housekeeping: HousekeepingSettings = HousekeepingSettings()
    schedules: Schedules = Schedules()
    limits: Limits = Limits()


def read_edited_text(path: Path) -> str:
    """Read a text file that people edit, allowing for the encodings and line endings of Windows editors."""
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadSettings(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def explain(error: msgspec.ValidationError) -> str:
    """Reword msgspec's message for the person who edited the file. msgspec gives the details only as text."""
    return str(error).replace("Object contains unknown field", "Unknown setting").replace("`$.", "`")


def read_settings(path: Path) -> Settings:
    """Read and check a settings file. Raises `BadSettings`."""
    try:
        return msgspec.convert(tomllib.loads(read_edited_text(path)), Settings)
    except tomllib.TOMLDecodeError as error:
        raise BadSettings(f"{path}: {error}") from error
    except msgspec.ValidationError as error:
        raise BadSettings(f"{path}: {explain(error)}") from error
