"""Running Ghostscript, with no access to other files."""

from pathlib import Path

from aipflow.formats.tools import GHOSTSCRIPT, run
from aipflow.model.format import Format


def is_postscript(found: Format) -> bool:
    return "postscript" in f"{found.mime} {found.name}".lower()


def ghostscript(source: Path, output: Path, *options: str) -> None:
    """Output names are given from their own folder, as a "%" in a path would count pages."""
    fixed = ["-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", "-dEPSCrop", "-sPAPERSIZE=a4", "-dPDFSTOPONERROR"]
    run([GHOSTSCRIPT.path(), *fixed, f"-sOutputFile={output.name}", *options, "-f", source], output.parent)
