"""The record that an AIP keeps of each submission: enough to index it and to give the delivery back."""

from msgspec import Struct

from aipflow.model.delivery import Kind, Role
from aipflow.model.description import Statement
from aipflow.model.finding import Finding
from aipflow.model.format import Format
from aipflow.model.receipt import ReceivedFile, ReceivedFolder


class SubmittedFile(Struct, frozen=True, omit_defaults=True):
    path: str  # from the root of the AIP
    role: Role
    received: ReceivedFile
    format: Format
    representation: str = ""


class Submission(Struct, frozen=True):
    number: int
    kind: Kind
    name: str
    identifier: str
    fingerprint: str
    received: str
    container: str
    container_name: str
    top_folder: str
    administration: dict[str, list[Statement]]  # by representation; the empty name is the package
    findings: list[Finding]
    folders: list[ReceivedFolder]
    files: list[SubmittedFile]
