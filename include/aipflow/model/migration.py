"""The record that an AIP keeps of each migration."""

from msgspec import Struct

from aipflow.model.format import Format


class MigratedFile(Struct, frozen=True, omit_defaults=True):
    """One file of a new representation, and the submitted file that it stands for."""

    path: str  # from the root of the AIP
    size: int
    sha256: str
    format: Format
    place: str  # the submitted file's
    original_sha256: str
    source: str  # the file that was converted or carried over
    recipe: str = ""  # the rule that converted it, now or in an earlier migration; empty for an original


class Migration(Struct, frozen=True):
    name: str
    representation: str  # the one that it is derived from
    number: int
    created: str
    files: list[MigratedFile]
