"""Clearing what is left of purged files outside the storage."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from aipflow.digests import digest_file
from aipflow.disk import locked_folder
from aipflow.home import Home
from aipflow.model.finding import blocking
from aipflow.model.outcome import Status
from aipflow.report.files import report_paths
from aipflow.workflows.job import Job


def clear_work(home: Home, sizes: Mapping[str, int]) -> None:
    """A delivery on its way in that has one of these files, given by SHA-256, is refused."""
    for folder in filter(Path.is_dir, list(home.work.iterdir())):
        with suppress(FileNotFoundError):  # its work may end at any moment
            if (folder / "request.json").exists():
                with locked_folder(folder):
                    _clear_job(Job(home, folder.name), sizes)
            else:
                for copy in list(_copies(folder, sizes)):
                    os.unlink(copy)


def _clear_job(job: Job, sizes: Mapping[str, int]) -> None:
    if not job.has("receive"):  # a copy that was cut off, whose last file no checksum would match
        shutil.rmtree(job.received, ignore_errors=True)
    elif any(_copies(job.folder, sizes)):
        if not job.outcome:
            message = "A file of this delivery was purged from the archive while it was on its way in."
            job.finish(Status.REFUSED, [blocking("DELIVERY-PURGED", job.request.path.name, message)])
        job.discard()


def _copies(folder: Path, sizes: Mapping[str, int]) -> Iterator[str]:
    likely = set(sizes.values())
    for parent, _, names in os.walk(folder):
        for path in (os.path.join(parent, name) for name in names):
            if os.path.getsize(path) in likely and digest_file(path, ["sha256"])[1]["sha256"] in sizes:
                yield path


def clear_quarantine(home: Home, identifier: str, sizes: Mapping[str, int]) -> None:
    """All of this AIP's goes, as no checksum tells what a damaged file once was."""
    shutil.rmtree(home.quarantine / identifier, ignore_errors=True)
    for copy in list(_copies(home.quarantine, sizes)):
        os.unlink(copy)


def clear_reports(home: Home, identifier: str, *, whole: bool) -> None:
    """A marked workbook is a copy of a delivered file. The rest of a report goes only with the whole AIP."""
    for report in home.reports.glob("*.json"):
        with suppress(ValueError, FileNotFoundError):
            if identifier.encode() in (text := report.read_bytes()) and json.loads(text).get("id") == identifier:
                page, workbook, data = report_paths(report.with_suffix(""))
                for path in (workbook, page, data) if whole else (workbook,):
                    path.unlink(missing_ok=True)
