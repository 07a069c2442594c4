"""What FFmpeg sees in a sound or video file."""

from pathlib import Path

import msgspec
from msgspec import Struct

from aipflow.formats.tools import FFMPEG, FFPROBE, run

QUIET_AND_LOCAL = ("-v", "error", "-protocol_whitelist", "file")


class Stream(Struct, frozen=True):
    index: int
    codec_type: str = "data"
    codec_name: str = ""
    codec_tag_string: str = ""
    width: int = 0
    height: int = 0
    pix_fmt: str = ""
    sample_aspect_ratio: str = ""
    sample_rate: str = ""
    channels: int = 0
    sample_fmt: str = ""

    @property
    def is_timecode(self) -> bool:
        """QuickTime's is a stream, and Matroska's a tag."""
        return self.codec_tag_string == "tmcd"


class _Probe(Struct):
    streams: list[Stream] = []


def streams_of(path: Path) -> list[Stream]:
    said = run([FFPROBE.path(), *QUIET_AND_LOCAL, "-show_streams", "-of", "json", path], path.parent)
    return msgspec.json.decode(said.decode(errors="replace"), type=_Probe).streams


def ffmpeg(source: Path, *options: str | Path) -> bytes:
    """Every frame as it is. Any complaint is a failure, as FFmpeg skips or makes up what it cannot decode."""
    reading: list[str | Path] = [
        "-nostdin",
        *QUIET_AND_LOCAL,
        "-noautorotate",
        "-i",
        source,
        "-fps_mode",
        "passthrough",
    ]
    return run([FFMPEG.path(), *reading, *options], source.parent, must_be_silent=True)
