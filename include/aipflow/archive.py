"""The library's public face: what the commands do, as methods."""

import os
from collections.abc import Callable
from pathlib import Path

from aipflow.home import Home
from aipflow.model.outcome import AipDetails, BuiltSip, Holding, Outcome, Validation
from aipflow.workflows.holdings import Holdings

PathLike = str | os.PathLike[str]


def _absolute(path: PathLike) -> Path:
    return Path(os.path.abspath(path))


class Archive:
    """One home. Methods import their workflows when called, which keeps the quick ones quick."""

    def __init__(self, home: PathLike | None = None) -> None:
        self._home = Home(None if home is None else os.fspath(home))

    @property
    def home(self) -> Path:
        return self._home.path

    def ingest(self, path: PathLike, *, strict: bool = False, progress: Callable[[str], None] | None = None) -> Outcome:
        """Store a delivery. A refusal or a fault is an outcome, not an exception."""
        from aipflow.workflows.ingest import ingest
        from aipflow.workflows.job import request_for

        return ingest(self._home, request_for(os.fspath(path), strict=strict), progress)

    def validate(self, path: PathLike, *, report: PathLike | None = None) -> Validation:
        """With `report`, a report for the producer is written into that folder."""
        from aipflow.workflows.validate import validate

        return validate(self._home, _absolute(path), None if report is None else _absolute(report))

    def write_template(self, path: PathLike) -> Path:
        """Write the blank DRF workbook."""
        from aipflow.workflows.sip import write_template

        return write_template(_absolute(path))

    def build_sip(
        self,
        folder: PathLike,
        destination: PathLike,
        *,
        form: str = "drf",
        title: str | None = None,
        workbook: PathLike | None = None,
        name: str | None = None,
        representation: str | None = None,
        producer: str = "",
    ) -> BuiltSip:
        """Build a `drf` or `eark` SIP inside `destination`, from a folder and either a title or a workbook."""
        from aipflow.workflows.sip import SipOrder, build_sip

        book = None if workbook is None else _absolute(workbook)
        order = SipOrder(_absolute(folder), form, title, book, name, representation, producer)
        return build_sip(self._home, order, _absolute(destination))

    def list(self, *words: str, puid: str | None = None) -> list[Holding]:
        """The AIPs whose description has all these words, and that hold this format."""
        return Holdings(self._home).catalogue().search(words, puid)

    def show(self, identifier: str, *, version: int | None = None) -> AipDetails:
        return Holdings(self._home).aip(identifier, version).details()

    def export(self, identifier: str, destination: PathLike, *, version: int | None = None, form: str = "aip") -> Path:
        """Gives the path of what it made inside `destination`."""
        from aipflow.workflows.export import export

        aip = Holdings(self._home).aip(identifier, version)
        return export(aip, _absolute(destination), form, self._home.storage)
