"""The format policy's rules, and the formats that they can migrate to."""

import re
from collections.abc import Collection
from datetime import date
from enum import StrEnum
from fnmatch import fnmatchcase
from typing import Annotated, Any, NamedTuple

from msgspec import Meta, Struct

PUID = re.compile(r"(x-)?fmt/[1-9][0-9]*")


class Risk(StrEnum):
    """How likely a format is to become unreadable."""

    UNKNOWN = "unknown"
    LOW = "low"
    MODERATE = "moderate"
    HIGH = "high"


class Action(StrEnum):
    """What a rule does with the files that it covers."""

    MIGRATE = "migrate"
    RETAIN = "retain"
    FOLLOW_FEED = "follow-feed"  # migrate once the risk feed says to transform
    UNPACK = "unpack"  # store a container's members as files of their own, to which the other rules then apply


# Listed among the formats of a container's other forms, once it has been unpacked.
UNPACKED = "unpacked"
# Likewise, in the catalogue, for a file that went into the conversion of another, as a memo file does.
COMPANION = "companion"


class Target(NamedTuple):
    """A format to migrate to: its extension, the comparison that proves it, and the PUIDs that count as it."""

    extension: str
    comparison: str
    puids: tuple[str, ...]


def _puids(*numbers: int) -> tuple[str, ...]:
    return tuple(f"fmt/{number}" for number in numbers)


TARGETS = {
    "tiff": Target(".tif", "images", _puids(353)),
    "png": Target(".png", "images", _puids(11, 12, 13)),
    "odt": Target(".odt", "office", _puids(136, 290, 291, 1756, 2044)),
    "ods": Target(".ods", "office", _puids(137, 294, 295, 1755, 2045)),
    "odp": Target(".odp", "office", _puids(138, 292, 293, 1754, 2046)),
    "odg": Target(".odg", "office", _puids(139, 296, 297, 1753, 2048)),
    "pdf": Target(".pdf", "pdf", _puids(14, 15, 16, 17, 18, 19, 20, 276, 1129)),
    "pdfa": Target(".pdf", "pdf", _puids(95, 354, 476, 477, 478, 479, 480, 481, 1910, 1911, 1912)),
    "flac": Target(".flac", "media", _puids(279)),
    "mkv": Target(".mkv", "media", _puids(569)),
    "xml": Target(".xml", "xml", _puids(101)),
    "sqlite": Target(".sqlite", "tables", _puids(729)),
    "eml": Target(".eml", "mail", _puids(278, 950)),
    "mbox": Target(".mbox", "mail", _puids(720)),
    "flac-or-mkv": Target(".mkv", "media", _puids(279, 569)),
}
# Targets that leave the converter a choice, which it makes by what the source holds.
ALTERNATIVES = {"flac-or-mkv": ("flac", "mkv")}


def puids_like(puid: str) -> tuple[str, ...]:
    """Return the PUIDs that count as the same target as this one, such as all versions of ODT."""
    return next((target.puids for target in TARGETS.values() if puid in target.puids), (puid,))


class Rule(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """One rule of the format policy, as it is written in the policy file."""

    formats: tuple[str, ...]
    action: Action
    name: str = ""
    risk: Risk | None = None  # the feed's, where none is given
    reason: str = ""
    target: str = ""  # one of TARGETS; or a PUID, with `extension` and `comparison`
    converter: str = ""
    effective: date | None = None
    at_ingest: bool = False
    approval: bool = False
    enabled: bool = True
    paths: tuple[str, ...] = ()
    extension: str = ""
    comparison: str = ""
    command: tuple[str, ...] = ()
    version_command: tuple[str, ...] = ()
    stylesheet: str = ""
    filter: str = ""
    options: dict[str, Any] = {}
    companions: tuple[str, ...] = ()  # the extensions of files of the same name that belong to the source
    growth: Annotated[float, Meta(gt=0, le=1e6)] | None = None  # a result's size, as a multiple of its source's

    @property
    def goal(self) -> Target:
        """The rule's target, with the rule's own extension and comparison where it gives them."""
        target = TARGETS.get(self.target) or Target(extension="", comparison="", puids=(self.target,))
        return Target(
            extension=f".{self.extension.lstrip('.')}" if self.extension else target.extension,
            comparison=self.comparison or target.comparison,
            puids=target.puids,
        )

    @property
    def label(self) -> str:
        return self.name or ", ".join(self.formats)

    def covers(self, place: str, *, is_payload: bool) -> bool:
        """Tell whether the rule applies at a place. It covers a package's own metadata only if `paths` names it."""
        if self.paths:
            return any(fnmatchcase(place, pattern) for pattern in self.paths)
        return is_payload

    @property
    def target_puids(self) -> tuple[str, ...]:
        """The formats of which a file needs one to meet the rule. For a container, that is `UNPACKED`."""
        return (UNPACKED,) if self.action is Action.UNPACK else self.goal.puids

    def is_met_by(self, puids: Collection[str]) -> bool:
        """Tell whether a file that has forms in these formats needs nothing more from this rule."""
        return any(puid in puids for puid in self.target_puids)

    @property
    def aim(self) -> str:
        """What it makes of a file, to follow "to"."""
        return "its members" if self.action is Action.UNPACK else self.target
