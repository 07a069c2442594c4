"""A small picture of a file, drawn afresh in a confined worker: an archived file itself is never shown in a page."""

import os
import sys
from pathlib import Path

import msgspec

from aipflow.formats import office
from aipflow.formats.workers import answer_each, limit_memory, work_off
from aipflow.home import Home
from aipflow.model.format import Format
from aipflow.model.policy import Action, Rule

SIDE, SECONDS = 640, 60


def preview(home: Home, source: Path, found: Format, kind: str) -> bytes | None:
    """`source` is a copy in a folder of its own. `kind` names the comparison that judged it."""
    task = msgspec.json.encode((str(source), found, kind))
    work_off(__name__, [home.path, source.parent], [task], 1, SECONDS)
    return made.read_bytes() if (made := source.with_name("preview.png")).exists() else None


def _draw(source: Path, found: Format, kind: str) -> None:
    from PIL import Image

    from aipflow.formats.comparisons.pdf import first_page
    from aipflow.formats.postscript import ghostscript, is_postscript
    from aipflow.formats.rasters import frames_of
    from aipflow.formats.streams import ffmpeg, streams_of

    drawn = source.with_name("drawn.png")
    if kind == "images":
        picture = next(frames_of(source)).image
    elif kind == "media":
        has_pictures = any(stream.codec_type == "video" for stream in streams_of(source))
        waves = ["-filter_complex", f"showwavespic=s={SIDE}x200:colors=#4a7fd0"]
        ffmpeg(source, *(["-an"] if has_pictures else waves), "-frames:v", "1", drawn)
        picture = Image.open(drawn)
    elif is_postscript(found):
        ghostscript(source, drawn, "-sDEVICE=png16m", "-r100", "-dTextAlphaBits=4", "-dLastPage=1")
        picture = Image.open(drawn)
    else:
        if found.mime != "application/pdf":
            name = office.import_filter(Rule((), Action.RETAIN), found.puid)
            source = office.export(source, name, "pdf", source.with_name("drawn.pdf"))
        picture = first_page(source)
    picture = picture.convert("RGBA")
    picture.thumbnail((SIDE, SIDE))
    picture.save(drawn)
    drawn.rename(drawn.with_name("preview.png"))


def _work(home: Home, folder: Path) -> None:
    from aipflow.formats.confinement import leave_network

    os.environ["TMPDIR"] = os.environ["HOME"] = str(folder)
    leave_network()
    limit_memory(home.settings.migration.memory_bytes)

    def answer(line: bytes) -> bytes:
        path, found, kind = msgspec.json.decode(line, type=tuple[str, Format, str])
        _draw(Path(path), found, kind)
        return b"drawn"

    answer_each(answer)


if __name__ == "__main__":
    _work(Home(sys.argv[1]), Path(sys.argv[2]))
