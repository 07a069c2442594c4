"""PostScript to PDF, and PDF to PDF/A-2b, by Ghostscript."""

from collections.abc import Collection
from pathlib import Path

from PIL import ImageCms

from aipflow.formats.postscript import ghostscript, is_postscript
from aipflow.formats.tools import GHOSTSCRIPT
from aipflow.home import Home
from aipflow.model.format import Format
from aipflow.model.policy import Rule
from aipflow.model.provenance import Agent

# Left to itself, Ghostscript turns pages, and shrinks images and packs them as JPEG.
FAITHFUL = (
    "-sDEVICE=pdfwrite",
    "-dCompatibilityLevel=1.7",
    "-dAutoRotatePages=/None",
    *(f"-dDownsample{kind}Images=false" for kind in ("Color", "Gray", "Mono")),
    *(f"-dAutoFilter{kind}Images=false" for kind in ("Color", "Gray")),
    *(f"-d{kind}ImageFilter=/FlateEncode" for kind in ("Color", "Gray")),
)
OUTPUT_INTENT = """
[/_objdef {profile} /type /stream /OBJ pdfmark [{profile} << /N 3 >> /PUT pdfmark [{profile} <%s> /PUT pdfmark
[/_objdef {intent} /type /dict /OBJ pdfmark
[{intent} << /Type /OutputIntent /S /GTS_PDFA1 /DestOutputProfile {profile}
/OutputConditionIdentifier (sRGB) >> /PUT pdfmark
[{Catalog} << /OutputIntents [{intent}] >> /PUT pdfmark
"""


class Ghostscript:
    targets: Collection[str] | None = ("pdf", "pdfa")

    def __init__(self, home: Home) -> None:
        pass

    def agents(self, rule: Rule, puid: str) -> list[Agent]:
        return [GHOSTSCRIPT.agent()]

    def accepts(self, rule: Rule, found: Format) -> bool:
        return is_postscript(found)

    def convert(self, rule: Rule, found: Format, source: Path, output: Path) -> None:
        options = ["-c", "<< /NeverEmbed [] >> setdistillerparams"]
        if rule.target == "pdfa":
            profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
            archival = ["-dPDFA=2", "-dPDFACompatibilityPolicy=1", "-sColorConversionStrategy=RGB"]
            (intent := output.with_name("intent.ps")).write_text(OUTPUT_INTENT % profile.hex())
            options = [*archival, *options, "-f", str(intent)]
        ghostscript(source, output, *FAITHFUL, *options)
