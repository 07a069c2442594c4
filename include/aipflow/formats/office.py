"""Having LibreOffice open a document with the import filter for its format, and with no other."""

import os
import tempfile
from functools import cache
from pathlib import Path

from aipflow.errors import ConversionFailed, ToolMissing
from aipflow.formats.tools import LIBREOFFICE, run
from aipflow.model.policy import TARGETS, Rule
from aipflow.model.provenance import Agent

# For each part of LibreOffice, its import filters and the formats that they are for.
FILTERS = {
    "writer": {
        "WordPerfect": "fmt/949 x-fmt/393 x-fmt/394 x-fmt/203 x-fmt/44 fmt/892 fmt/1220 fmt/1221 fmt/1222",
        "DosWord": "x-fmt/273 x-fmt/274 x-fmt/275 x-fmt/276 fmt/1688",
        "Mac_Word": "fmt/346 x-fmt/1 x-fmt/64 x-fmt/65",
        "MS WinWord 5": "fmt/37 fmt/38",
        "MS WinWord 6.0": "fmt/39 x-fmt/2",
        "MS Word 97": "fmt/40 x-fmt/129",
        "MS Word 2007 XML": "fmt/412",
        "writer8": " ".join(TARGETS["odt"].puids),
    },
    "calc": {
        "WPS_Lotus_Calc": "x-fmt/117 x-fmt/114 x-fmt/115 x-fmt/116 x-fmt/212 fmt/1452 fmt/1453",
        "WPS_QPro_Calc": "x-fmt/121 x-fmt/122 fmt/834 fmt/835 fmt/836 fmt/837",
        "MS Excel 4.0": "fmt/55 fmt/56 fmt/57 fmt/58",
        "MS Excel 5.0/95": "fmt/59",
        "MS Excel 97": "fmt/61 fmt/62",
        "Calc MS Excel 2007 XML": "fmt/214",
        "calc8": " ".join(TARGETS["ods"].puids),
    },
    "impress": {
        "PowerPoint 3": "fmt/1747 fmt/1748 x-fmt/88 fmt/125",
        "MWAW_Presentation": "fmt/1866 fmt/1867 fmt/179",
        "MS PowerPoint 97": "fmt/126 fmt/180 fmt/181 fmt/182",
        "Impress MS PowerPoint 2007 XML": "fmt/215",
        "impress8": " ".join(TARGETS["odp"].puids),
    },
}
KNOWN = {puid: (part, name) for part, names in FILTERS.items() for name in names for puid in names[name].split()}
PARTS = {"odt": "writer", "ods": "calc", "odp": "impress"}
SETTINGS = {
    "Common/Security/Scripting": {
        "MacroSecurityLevel": "3",
        "DisableMacrosExecution": "true",
        "BlockUntrustedRefererLinks": "true",
    },
    "Calc/Content/Update": {"Link": "1"},  # never
    "Writer/Content/Update": {"Link": "2"},  # never
}


def office_agent(rule: Rule, puid: str) -> Agent:
    for part in filter(None, {PARTS.get(rule.target), KNOWN.get(puid, ("", ""))[0]}):
        if not (_registry() / f"{part}.xcd").exists() and _registry().is_dir():
            raise ToolMissing(
                f"LibreOffice lacks its {part.title()}. Install it, as with `apt install libreoffice-{part}`."
            )
    return LIBREOFFICE.agent()


def _registry() -> Path:
    return Path(LIBREOFFICE.path()).resolve().parents[1] / "share/registry"


def import_filter(rule: Rule, puid: str) -> str:
    """Left to itself, or given a filter that it lacks, LibreOffice reads any file as text and calls it a success."""
    name = rule.filter if rule.filter and puid in rule.formats else KNOWN.get(puid, ("", ""))[1]
    if not name:
        raise ConversionFailed(
            f"no import filter of LibreOffice is known for {puid}. If it has one, name it as `filter`"
        )
    if name.lower().startswith("text") and puid not in ("x-fmt/111", "x-fmt/18"):
        raise ConversionFailed(f'the filter "{name}" would take the markup of {puid} for its text')
    if _registry().is_dir() and f'<node oor:name="{name}" oor:op="replace">'.encode() not in _installed():
        raise ConversionFailed(f'this LibreOffice has no import filter "{name}"')
    return name


@cache
def _installed() -> bytes:
    return b"".join(path.read_bytes() for path in _registry().glob("*.xcd"))


def export(source: Path, name: str, extension: str, target: Path) -> Path:
    """Open `source` with the filter of this `name`, and save it as `target`."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        options = [f"-env:UserInstallation={_profile().as_uri()}", "--headless", "--norestore", f"--infilter={name}"]
        run([LIBREOFFICE.path(), *options, "--convert-to", extension, "--outdir", folder, source], source.parent)
        made = next(Path(folder).iterdir(), None)
        if made is None:  # and yet its exit status is 0
            raise ConversionFailed(f'LibreOffice cannot open it with the filter "{name}"')
        return made.rename(target)


@cache
def _profile() -> Path:
    """One for each worker, so that they run side by side. No macro runs, and no link is followed."""
    profile = Path(tempfile.mkdtemp(dir=os.environ.get("TMPDIR")))
    items = "".join(
        f'<item oor:path="/org.openoffice.Office.{path}"><prop oor:name="{name}"><value>{value}</value></prop></item>'
        for path, settings in SETTINGS.items()
        for name, value in settings.items()
    )
    (profile / "user").mkdir()
    text = f'<oor:items xmlns:oor="http://openoffice.org/2001/registry">{items}</oor:items>'
    (profile / "user/registrymodifications.xcu").write_text(text)
    return profile
