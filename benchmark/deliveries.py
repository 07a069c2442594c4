"""The benchmark's deliveries. The same call gives the same bytes."""

import hashlib
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from random import Random

import openpyxl
from PIL import Image

Files = Iterable[tuple[str, bytes]]
WORDS = ("harbour", "deed", "tithe", "accounts", "vestry", "charter", "tramway", "survey", "licence", "map", "school")
IN_A_FOLDER = 200


def write_files(folder: Path, files: Files) -> Path:
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def write_bag(folder: Path, files: Files) -> Path:
    """With an MD5 manifest."""
    manifest, size = [], 0
    for name, content in files:
        write_files(folder / "data", [(name, content)])
        manifest.append(f"{hashlib.md5(content).hexdigest()}  data/{name}\n")
        size += len(content)
    tags = {
        "bagit.txt": "BagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n",
        "bag-info.txt": f"Payload-Oxum: {size}.{len(manifest)}\n",
        "manifest-md5.txt": "".join(manifest),
    }
    return write_files(folder, ((name, text.encode()) for name, text in tags.items()))


def _noise(random: Random, kind: str, mode: str, width: int, height: int) -> bytes:
    pixels = b"".join(random.randbytes(width * len(mode)) for _ in range(height))
    Image.frombytes(mode, (width, height), pixels).save(saved := io.BytesIO(), kind)
    return saved.getvalue()


def small_files(count: int) -> Iterator[tuple[str, bytes]]:
    """Of 2 to 14 kB: text, XML, CSV and PNG in turn."""
    random = Random(count)
    for number in range(count):
        kind, words = ("txt", "xml", "csv", "png")[number % 4], random.choices(WORDS, k=random.randint(300, 2000))
        match kind:
            case "txt":
                content = " ".join([str(number), *words]).encode()
            case "xml":
                content = f'<?xml version="1.0"?>\n<record number="{number}">{" ".join(words)}</record>\n'.encode()
            case "csv":
                content = "".join([f"{number},term\n", *(f"1,{word}\n" for word in words)]).encode()
            case _:
                content = _noise(random, "png", "RGB", side := random.randint(24, 64), side)
        yield f"folder-{number // IN_A_FOLDER:04d}/file-{number:06d}.{kind}", content


def scans(count: int, mebibytes: int) -> Iterator[tuple[str, bytes]]:
    """Uncompressed TIFFs."""
    return ((f"scan-{n}.tif", _noise(Random(n), "tiff", "L", 16_384, 64 * mebibytes)) for n in range(count))


def bitmaps(count: int) -> Iterator[tuple[str, bytes]]:
    return ((f"picture-{n}.bmp", _noise(Random(n), "bmp", "RGB", 640, 480)) for n in range(count))


def single_files(folder: Path, count: int) -> list[Path]:
    return [write_files(folder / f"letter-{n}", [("letter.txt", f"Letter {n}\n".encode())]) for n in range(count)]


def described_sip(folder: Path, rows: int) -> Path:
    """A DRF SIP whose workbook has a hundred rows about each file."""
    names = [f"master/page-{number}.txt" for number in range(rows // 100)]
    book = openpyxl.Workbook(write_only=True)
    whole, files = book.create_sheet("Descriptive_IE"), book.create_sheet("Descriptive_Files")
    for row in (["md_field", "md_value"], ["dcterms:identifier", f"local:{rows}"], ["dcterms:title", "Ledger"]):
        whole.append(row)
    files.append(["file_path", "md_field", "md_value"])
    for number in range(rows):
        files.append([f"data/{names[number // 100]}", "dcterms:subject", f"Subject {number}"])
    book.save(saved := io.BytesIO())
    return write_bag(folder, [(f"{folder.name}.xlsx", saved.getvalue()), *((name, name.encode()) for name in names)])
