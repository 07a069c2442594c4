"""Reading an image's frames with all that they hold, including what Pillow passes over."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageFile, ImageSequence

from aipflow.errors import ConversionFailed

Image.MAX_IMAGE_PIXELS = None  # the worker's limit on memory guards against bombs
SAMPLE_BITS = {"1": 1, "I;16": 16, "I;16B": 16, "I;16L": 16, "I": 32, "F": 32}


class Frame(NamedTuple):
    image: Image.Image
    profile: bytes
    resolution: tuple[float, float] | None  # in dots an inch
    orientation: int

    @property
    def has_alpha(self) -> bool:
        return self.image.has_transparency_data

    @property
    def bits(self) -> int:
        """For one pixel's colour."""
        colours = [band for band in self.image.getbands() if band not in "Aa"]
        return SAMPLE_BITS.get(self.image.mode, 8) * len(colours)


def frames_of(path: Path) -> Iterator[Frame]:
    with Image.open(path) as file:
        for image in ImageSequence.Iterator(file):
            layouts = [str(tile.args) for tile in file.tile]
            if image.mode not in SAMPLE_BITS and any(re.search(r"A?;16[BLN]", layout) for layout in layouts):
                raise ConversionFailed("it has 16 bits a colour, of which Pillow reads only 8")
            pixels, profile = image.copy(), image.info.get("icc_profile") or b""
            if file.format == "BMP":
                pixels, profile = _with_hidden_alpha(path, pixels, layouts), _bitmap_profile(path)
            x, y = map(float, image.info.get("dpi") or (0, 0))
            # Pillow turns a TIFF upright as it reads it, and other formats not.
            orientation = 1 if file.format == "TIFF" else image.getexif().get(0x0112, 1)
            yield Frame(pixels, profile, (x, y) if min(x, y) > 1 else None, orientation)


def _with_hidden_alpha(path: Path, pixels: Image.Image, layouts: list[str]) -> Image.Image:
    """A 32-bit bitmap's fourth byte is meant to be unused, but many programs keep alpha in it."""
    if "'BGRX'" not in layouts[0]:
        return pixels
    with Image.open(path) as file:
        [tile] = file.tile
        assert isinstance(tile.args, tuple)
        file._mode, file.tile = "RGBA", [ImageFile._Tile(*tile[:3], ("BGRA", *tile.args[1:]))]
        return pixels if file.getchannel("A").getextrema() in ((0, 0), (255, 255)) else file.copy()


def _bitmap_profile(path: Path) -> bytes:
    with open(path, "rb") as file:
        header = file.read(14 + 124)[14:]
        if header[:4] != struct.pack("<I", 124) or header[56:60] != b"DEBM":  # version 5, with a profile embedded
            return b""
        offset, size = struct.unpack_from("<II", header, 112)
        file.seek(14 + offset)
        return file.read(size)
