"""A file's format."""

from msgspec import Struct


class Format(Struct, frozen=True, omit_defaults=True):
    """An entry in PRONOM. With no PUID, the format is unknown."""

    puid: str = ""
    name: str = "Unknown"
    version: str = ""
    mime: str = ""
    note: str = ""  # the identifier's doubts
