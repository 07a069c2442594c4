"""Validating with any program that prints XML about a file, such as JHOVE or veraPDF."""

import resource
import subprocess
import tempfile
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO

from lxml import etree

from aipflow.errors import BadSettings
from aipflow.formats.programs.tool import version_of
from aipflow.model.format import Format, ValidationResult, Verdict
from aipflow.model.provenance import Agent, software
from aipflow.settings.ingest import CommandSettings
from aipflow.system.xml_reading import Element, UnreadableXml, parse, text_of

LARGEST_REPORT = 8 * 2**20
LONGEST_COMPLAINT = 300  # characters
METHOD = "judged by its report"


class Command:
    """A validator that the settings define: a program, and XPath expressions that read its report."""

    def __init__(self, settings: CommandSettings) -> None:
        self.name = settings.name
        self._settings = settings
        try:
            self._says_valid = etree.XPath(settings.valid) if settings.valid else None
            self._find_problems = etree.XPath(settings.problems) if settings.problems else None
        except etree.XPathError as error:
            raise BadSettings(f"aipflow.toml: an XPath of the validator {settings.name} is wrong: {error}") from error

    def agent(self) -> Agent:
        if not self._settings.version_command:
            return software(self.name, "")
        return software(self.name, version_of(self._settings.version_command))

    def accepts(self, file_format: Format, extension: str) -> bool:
        return any(
            fnmatchcase(file_format.puid, pattern) or fnmatchcase(file_format.mime, pattern)
            for pattern in self._settings.formats
        )

    def examine(self, path: Path, file_format: Format) -> ValidationResult:
        # The path stays one argument, and is absolute: no shell reads it, and it cannot pass for an option.
        command = [word.replace("{file}", str(path.absolute())) for word in self._settings.command]
        with tempfile.NamedTemporaryFile() as output:
            complaint = _run(command, output)
            if Path(output.name).stat().st_size > LARGEST_REPORT:
                return ValidationResult(Verdict.UNEXAMINED, problems=[f"its report is over {LARGEST_REPORT:,} bytes"])
            try:
                report = parse(Path(output.name))
            except UnreadableXml:
                return ValidationResult(Verdict.UNEXAMINED, problems=[f"it printed no XML. {complaint}".strip()])
        etree.strip_elements(report, etree.Entity, with_tail=False)
        return self._judge(report)

    def _judge(self, report: Element) -> ValidationResult:
        xml = etree.tostring(report, encoding="unicode")
        if self._says_valid is None:
            return ValidationResult(Verdict.DESCRIBED, method="characterised", xml=xml)
        if self._says_valid(report):
            return ValidationResult(Verdict.SOUND, METHOD, xml=xml)
        problems = self._problems_in(report) or ["its report does not say valid"]
        return ValidationResult(Verdict.MALFORMED, METHOD, problems, xml=xml)

    def _problems_in(self, report: Element) -> list[str]:
        if self._find_problems is None:
            return []
        selected = self._find_problems(report)
        items = selected if isinstance(selected, list) else [selected]  # an XPath may give a single value
        return [text_of(item) if etree.iselement(item) else str(item) for item in items]


def _run(command: Sequence[str], output: IO[bytes]) -> str:
    """Run a program with its report going to `output`, and return the start of its error output.

    The exit status means different things to different tools, so it is ignored.
    """
    run = subprocess.run(
        command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, preexec_fn=_lift_memory_limit
    )
    return run.stderr.decode(errors="replace").strip()[:LONGEST_COMPLAINT]


def _lift_memory_limit() -> None:
    """Remove the worker's memory limit. Java reserves far more than it uses, and has a limit of its own."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (hard_limit, hard_limit))
