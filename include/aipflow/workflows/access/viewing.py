"""What the dashboard hands out of an AIP: downloads, and pictures of a file before and after its migration."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.formats.previews import EDITION, preview
from aipflow.home import Home
from aipflow.model.format import Format
from aipflow.model.policy import TARGETS
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.storage.stores import PRIMARY
from aipflow.storage.work_folders import scratch_folder
from aipflow.system.digests import BLOCK
from aipflow.system.disk import write_atomically
from aipflow.workflows.export import ExportOrder, export
from aipflow.workflows.export.copying import TarMember, copy_out, tar_blocks
from aipflow.workflows.export.whole import as_tar

LONGEST_EXTENSION = 12
DRAWING = threading.BoundedSemaphore(2)  # so that a page of pictures does not start a program for each at once


@contextmanager
def noting_damage(holdings: Holdings, aip: StoredAip) -> Iterator[None]:
    """Record any damage that the block finds in the catalogue, so that it shows at once and is audited next."""
    try:
        yield
    except DamagedAip as error:
        copies = holdings.synced_catalogue().copies
        if state := copies.states(aip.id).get(PRIMARY):
            copies.record([replace(state, status="damaged", detail=f"A download found: {error}")])
        raise


def download(home: Home, aip: StoredAip, order: ExportOrder) -> Iterator[bytes]:
    """Yield an export as a tar, piece by piece. The AIP itself is streamed; other forms are made in work/ first."""
    if order.form == "tar":
        yield from as_tar(aip)
        return
    with scratch_folder(home, "download") as folder:
        exported = export(home, aip, folder, order)
        if exported.is_file():  # a delivery of a single file, which gets a top folder like the rest
            yield from tar_blocks(aip.id, aip.created, _tar_members(folder))
        else:
            yield from tar_blocks(exported.name, aip.created, _tar_members(exported))


def _tar_members(root: Path) -> Iterator[TarMember]:
    """Yield each file under a folder. Its content must be read before the next one is asked for."""
    for path in sorted(root.rglob("*")):
        if path.is_file():
            with open(path, "rb") as file:
                blocks = iter(partial(file.read, BLOCK), b"")
                yield TarMember(name=str(path.relative_to(root)), size=path.stat().st_size, blocks=blocks)


def comparison_for(result_format: Format) -> str:
    """Return the name of the comparison for a result's format, which also says how it is drawn."""
    for target in TARGETS.values():
        if result_format.puid in target.puids:
            return target.comparison
    return "images"


def can_be_drawn(result_format: Format) -> bool:
    """Tell whether a result in this format can be drawn."""
    return comparison_for(result_format) not in ("mail", "tables", "xml")


def picture(home: Home, aip: StoredAip, path: str, *, before: bool) -> bytes | None:
    """Return a PNG of a migrated file, or with `before` of its source. Return None where nothing can draw it."""
    file = next((file for file in aip.derivatives.files if file.path == path), None)
    if file is None:
        raise UnknownAip(f"{aip.id} has no migrated file {path}.")
    shown = file.source if before else file.path
    if shown not in aip.formats or shown not in aip.state or not can_be_drawn(file.format):
        return None
    cached = home.previews / aip.id / f"{aip.state[shown]}-{EDITION}.png"
    with DRAWING:
        with suppress(FileNotFoundError):  # it has not been drawn yet, or has been cleared from the cache
            return cached.read_bytes()
        png = draw_copy(home, shown, partial(copy_out, aip, shown), aip.formats[shown], comparison_for(file.format))
        if png:
            cached.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(cached, png)
    return png


def draw_copy(
    home: Home, name: str, write_copy: Callable[[Path], object], file_format: Format, comparison: str
) -> bytes | None:
    """Draw a file from the copy that `write_copy` makes, under a name that is safe to give to any program."""
    _, extension = os.path.splitext(name)
    safe_extension = "".join(character for character in extension if character.isalnum())[:LONGEST_EXTENSION]
    with scratch_folder(home, "preview") as folder:
        copy = folder / f"file.{safe_extension}"
        write_copy(copy)
        return preview(home, copy, file_format, comparison)
