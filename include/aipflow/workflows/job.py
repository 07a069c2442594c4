"""One delivery on its way in: a folder that the steps share, and a report when it has ended."""

import os
import re
import shutil
import uuid
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from aipflow.delivery.names import is_folder_name
from aipflow.disk import write_atomically
from aipflow.errors import EnvironmentFault, WrongCall
from aipflow.home import Home
from aipflow.model.finding import Finding, gravest_first
from aipflow.model.outcome import Outcome, Status
from aipflow.model.receipt import decode_path, encode_path
from aipflow.model.text import writable
from aipflow.report.files import report_paths, write_report
from aipflow.workflows.account import account

Record = TypeVar("Record")


class Request(Struct, frozen=True):
    encoded_path: str
    strict: bool
    user: str
    update: bool = False
    target: str = ""  # the AIP to update; without it, the delivery's own identifier must tell
    partial: bool = False
    representation: str = ""

    @property
    def path(self) -> Path:
        return Path(decode_path(self.encoded_path))


class _Report(Struct):
    request: Request


def request_for(path: Path | str, *, strict: bool = False, user: str | None = None) -> Request:
    if not os.fspath(path):
        raise WrongCall("A delivery's path is empty.")
    return Request(encode_path(os.path.abspath(path)), strict, writable(user or account()))


def as_update(request: Request, target: str | None, *, partial: bool, representation: str | None) -> Request:
    if representation and not is_folder_name(representation):
        raise WrongCall(f'"{writable(representation)}" cannot be the name of a representation\'s folder.')
    target = writable(target or "").strip()
    return replace(request, update=True, target=target, partial=partial, representation=representation or "")


class Job:
    def __init__(self, home: Home, identifier: str) -> None:
        if not re.fullmatch(r"[0-9a-f]{32}", identifier):
            raise WrongCall(f'"{identifier}" is not the ID of a job.')
        self.home, self.id = home, identifier
        self.folder = home.work / identifier
        self.received = self.folder / "received"
        self.draft = self.folder / "draft"
        self.report_stem = home.reports / identifier
        self.report = report_paths(self.report_stem)[2]

    @classmethod
    def open(cls, home: Home, request: Request, identifier: str | None = None) -> "Job":
        """Begin a job. With the same identifier, a second call finds the same job."""
        job = cls(home, identifier or uuid.uuid4().hex)
        if not job.has("request") and not job.report.exists():
            job.folder.mkdir(exist_ok=True)
            job.save("request", request)
        return job

    def reopen(self) -> None:
        """Give a job that ended without an AIP a fresh start."""
        if (outcome := self.outcome) and outcome.status.is_setback:
            self.discard()
            self.folder.mkdir()
            self.save("request", msgspec.json.decode(self.report.read_bytes(), type=_Report).request)
            for path in report_paths(self.report_stem):
                path.unlink(missing_ok=True)

    @property
    def request(self) -> Request:
        return self.load("request", Request)

    @property
    def outcome(self) -> Outcome | None:
        return msgspec.json.decode(self.report.read_bytes(), type=Outcome) if self.report.exists() else None

    def has(self, name: str) -> bool:
        return (self.folder / f"{name}.json").exists()

    def save(self, name: str, record: object) -> None:
        write_atomically(self.folder / f"{name}.json", msgspec.json.encode(record))

    def load(self, name: str, kind: type[Record]) -> Record:
        if not self.has(name):
            raise EnvironmentFault(f"{self.folder} has no {name}.json: a step was left out, or the folder was removed.")
        return msgspec.json.decode((self.folder / f"{name}.json").read_bytes(), type=kind)

    def finish(self, status: Status, findings: list[Finding], **known: Any) -> None:
        """Write the report, which ends the job."""
        request = self.request
        page = str(report_paths(self.report_stem)[0])
        outcome = replace(Outcome(writable(str(request.path)), status, gravest_first(findings), report=page), **known)
        record = {**msgspec.to_builtins(outcome), "request": msgspec.to_builtins(request)}
        flagged = outcome.flagged and status is Status.STORED
        write_report(self.report_stem, f"{status}, flagged" if flagged else status.value, outcome.findings, record)

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def free_space(self) -> None:
        """Drop the copies, so that a full disk still has room for the report."""
        for folder in (self.received, self.draft):
            shutil.rmtree(folder, ignore_errors=True)
