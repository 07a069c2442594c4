"""Making archives with real programs, and receiving them."""

import random
import shlex
import subprocess
import tempfile
import zipfile
from pathlib import Path

import pytest

from aipflow.delivery.receiving.receive import receive
from aipflow.model.finding import Refusal
from aipflow.settings.ingest import Limits
from support.builders import folder
from support.judges import need

CONTENT = {
    "minutes.txt": b"Minutes of the quay committee.\n" * 300,
    "plans/Müller é.bin": random.Random(1).randbytes(20_000),
    "plans/empty": b"",
    f"{'long ' * 30}/name.txt": b"A path that no tar's header has room for.",
}


def made(parent, name, command, files=CONTENT):
    """Run a command that packs the folder "box" as $OUT."""
    need(command.split()[0])
    if not (parent / "box").exists():
        folder(parent / "box", files)
    script = command.replace("$OUT", shlex.quote(name))
    subprocess.run(script, shell=True, cwd=parent, check=True, capture_output=True)
    return parent / name


def received(path, limits=None):
    """Return the files that receiving writes, its receipt and its findings."""
    with tempfile.TemporaryDirectory(dir=path.parent) as target:
        receipt, findings = receive(path, Path(target), limits or Limits())
        files = {file.original: Path(target, file.path).read_bytes() for file in receipt.files}
    return files, receipt, findings


def refusal(path, limits=None):
    """Return the finding with which receiving refuses a path."""
    with pytest.raises(Refusal) as caught:
        received(path, limits)
    return caught.value.finding


def zip_from_windows(path, names, codec):
    """Write a ZIP whose names are in a local encoding.

    zipfile would write UTF-8, so each name is written as a number of the same length and then replaced.
    """
    raw_names = {}
    for number, name in enumerate(names, 70):
        raw = name.encode(codec)
        placeholder = str(number).zfill(len(raw)).encode()
        raw_names[placeholder] = raw
    with zipfile.ZipFile(path, "w") as archive:
        for placeholder in raw_names:
            member = zipfile.ZipInfo(placeholder.decode())
            member.create_system = 0
            archive.writestr(member, "text")
    data = path.read_bytes()
    for placeholder, raw in raw_names.items():
        data = data.replace(placeholder, raw)
    path.write_bytes(data)
    return path
