"""Images, by Pillow."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from PIL import Image, TiffImagePlugin

from aipflow.errors import ConversionFailed
from aipflow.formats.rasters import Frame, frames_of
from aipflow.formats.tools import library
from aipflow.home import Home
from aipflow.model.format import Format
from aipflow.model.policy import Rule
from aipflow.model.provenance import Agent


class Pillow:
    targets: Collection[str] | None = ("tiff", "png")

    def __init__(self, home: Home) -> None:
        pass

    def agents(self, rule: Rule, puid: str) -> list[Agent]:
        return [library("Pillow")]

    def accepts(self, rule: Rule, found: Format) -> bool:
        return found.mime.startswith("image/")

    def convert(self, rule: Rule, found: Format, source: Path, output: Path) -> None:
        if rule.target == "png":
            first, *others = frames_of(source)
            if others:
                raise ConversionFailed(f"it has {len(others) + 1} frames, and a PNG has one")
            first.image.save(output, "PNG", **_kept(first))
            return
        # Frame by frame, as each may have its own profile and resolution.
        with open(output, "w+b") as file, TiffImagePlugin.AppendingTiffWriter(file) as tiff:
            for frame in frames_of(source):
                _for_tiff(frame).save(tiff, "TIFF", compression=rule.options.get("compression", "raw"), **_kept(frame))
                tiff.newFrame()


def _for_tiff(frame: Frame) -> Image.Image:
    """TIFF has no transparent colour, and no alpha in a palette."""
    return frame.image.convert("RGBA") if frame.has_alpha and frame.image.mode not in ("RGBA", "LA") else frame.image


def _kept(frame: Frame) -> dict[str, Any]:
    return {name: value for name, value in (("icc_profile", frame.profile), ("dpi", frame.resolution)) if value}
