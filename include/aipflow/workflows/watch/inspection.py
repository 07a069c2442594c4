"""Looking inside the containers that are held. It is the watch's work, so that no ingest waits for it."""

import hashlib
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from aipflow import __version__, components
from aipflow.catalogue.containers import HeldContainer
from aipflow.errors import DamagedAip, UnknownAip, describe
from aipflow.home import Home
from aipflow.model.finding import Finding, warning
from aipflow.model.format import Format
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.storage.work_folders import scratch_folder

# The time limit is looked at between batches, and each batch is recorded as it ends.
BATCH = 50


def inspect_containers(holdings: Holdings) -> list[Finding]:
    """Count the members of as many new containers as the time allows. The next watch takes the rest."""
    home = holdings.home
    index = holdings.synced_catalogue().containers
    if not index.unopened():  # it has an entry for each format of container that is held
        return []
    method = _method(home)
    # A gap may have been caused by the machine, as by a full disk, so it is trusted only for the month.
    method_with_gaps = f"{method} {datetime.now(UTC):%Y-%m}"
    by_digest = {container.sha256: container for container in index.to_inspect([method, method_with_gaps])}
    waiting = list(by_digest.values())
    if not waiting:
        return []
    from aipflow.formats.containers.inspection import look_inside  # slow to import

    findings = []
    deadline = time.monotonic() + home.settings.watch.container_seconds
    for start in range(0, len(waiting), BATCH):
        located, warnings = _locate(holdings, waiting[start : start + BATCH])
        findings += warnings
        with scratch_folder(home, "watch") as folder:
            contents = look_inside(home, folder, list(located.values()))
        index.record(dict(zip(located, contents, strict=True)), method, method_with_gaps)
        if time.monotonic() > deadline:
            break
    return findings


def _method(home: Home) -> str:
    """Return a key that changes with all that could make an inspection find something else."""
    settings = home.settings
    limits = [settings.limits, settings.migration.seconds, settings.migration.memory_bytes]
    parts = [__version__, components.format_identifier(home).agent(), limits]
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:16]


def _locate(holdings: Holdings, batch: Sequence[HeldContainer]) -> tuple[dict[str, tuple[Path, Format]], list[Finding]]:
    """Return each container's file and format by its SHA-256, and a warning for each that cannot be read.

    Each is verified first, or damage that a repair will undo would be remembered as the container's own.
    """
    located = {}
    warnings = []
    aip: StoredAip | None = None
    for container in batch:
        try:
            if aip is None or aip.id != container.aip:
                aip = holdings.aip(container.aip)
            if aip.state.get(container.path) == container.sha256:  # or else it has just been changed
                located[container.sha256] = (aip.locate(container.path), aip.formats[container.path])
        except (DamagedAip, UnknownAip, OSError) as error:
            location = f"{container.aip}: {container.path}"
            warnings.append(warning("WATCH-CONTAINER", location, f"It was not looked into. {describe(error)}"))
    return located, warnings
