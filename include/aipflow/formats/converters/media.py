"""Sound to FLAC, and video to FFV1 with FLAC in Matroska, by FFmpeg."""

from collections.abc import Collection
from pathlib import Path

from aipflow.formats.streams import ffmpeg, streams_of
from aipflow.formats.tools import FFMPEG, FFPROBE
from aipflow.home import Home
from aipflow.model.format import Format
from aipflow.model.policy import Rule
from aipflow.model.provenance import Agent

FFV1 = ("-c:v", "ffv1", "-level:v", "3", "-g", "1", "-slicecrc", "1")


class Ffmpeg:
    targets: Collection[str] | None = ("flac", "mkv")

    def __init__(self, home: Home) -> None:
        pass

    def agents(self, rule: Rule, puid: str) -> list[Agent]:
        FFPROBE.path()
        return [FFMPEG.agent()]

    def accepts(self, rule: Rule, found: Format) -> bool:
        return found.mime.startswith(("audio/", "video/"))

    def convert(self, rule: Rule, found: Format, source: Path, output: Path) -> None:
        options: list[str] = []
        for number, stream in enumerate(stream for stream in streams_of(source) if stream.codec_type != "data"):
            options += ["-map", f"0:{stream.index}"]
            if stream.pix_fmt.startswith("yuvj"):  # FFV1 has these only as a range, to which FFmpeg would rescale
                full = f"scale=in_range=pc:out_range=pc,format={stream.pix_fmt.replace('yuvj', 'yuv')}"
                options += [f"-filter:{number}", full, f"-color_range:{number}", "pc"]
            elif stream.pix_fmt == "pal8":
                options += [f"-pix_fmt:{number}", "bgra"]
        video = [*FFV1, "-c:s", "copy", "-c:t", "copy", "-f", "matroska"] if rule.target == "mkv" else ["-f", "flac"]
        ffmpeg(source, *options, "-c:a", "flac", *video, output)
