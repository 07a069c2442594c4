"""JPEG 2000, by jpylyzer."""

from importlib.metadata import version
from pathlib import Path

from aipflow.home import Home
from aipflow.model.format import Examination, Format, Verdict
from aipflow.model.provenance import Agent, software

PROPERTIES = ("width", "height", "nC", "bPCDepth", "transformation", "layers", "levels", "compressionRatio")


class Jpeg2000:
    def __init__(self, home: Home) -> None:
        pass

    def agent(self) -> Agent:
        return software("jpylyzer", version("jpylyzer"))

    def accepts(self, found: Format, extension: str) -> bool:
        return found.mime == "image/jp2" if found.puid else extension == "jp2"

    def examine(self, path: Path, found: Format) -> Examination:
        from jpylyzer import jpylyzer

        report = jpylyzer.checkOneFile(str(path), "jp2")
        properties = {name: text for name in PROPERTIES if (text := report.findtext(f"properties//{name}"))}
        method = "boxes and codestream checked against ISO/IEC 15444-1"
        if report.findtext("isValid") == "True":
            return Examination(Verdict.SOUND, method, [], properties)
        failed = [f"it fails the test {test.tag}" for test in report.iterfind("tests//*") if test.text == "False"]
        return Examination(Verdict.MALFORMED, method, failed or ["it cannot be parsed"], properties)
