"""Keeping the record of pauses and cancellations of migration on each replica, so that a restore brings it back."""

import msgspec

from aipflow.errors import describe
from aipflow.model.finding import Finding, error
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.storage.replicas import Replica
from aipflow.workflows.migration.campaign.directions import (
    FILE_NAME,
    Directions,
    encode_directions,
    read_directions,
    restore_directions,
)


def _on_replica(replica: Replica) -> Directions:
    content = replica.read(FILE_NAME)
    return msgspec.json.decode(content, type=Directions) if content else Directions()


def send_directions(copies: CopySet, replica: Replica) -> None:
    """Write the record to a replica whose own is older or damaged. Raises OSError or EnvironmentFault."""
    directions = read_directions(copies.holdings.home)
    if not directions.serial:
        return
    try:
        is_current = _on_replica(replica).serial >= directions.serial
    except msgspec.DecodeError:
        is_current = False
    if not is_current:
        copies.begin_writing(replica.name)
        with replica.lock():
            replica.write(FILE_NAME, encode_directions(directions))


def fetch_directions(copies: CopySet) -> list[Finding]:
    """Put the newest record that any copy has into the storage. Returns an error for each that cannot be read."""
    findings = []
    records = []
    for name, opened in copies.replicas.items():
        try:
            records.append(_on_replica(opened.replica))
        except (OSError, msgspec.DecodeError) as failure:
            advice = "If migration was paused or cancelled, check `aipflow migrate --status`."
            findings.append(error("AUDIT-UNREAD", f"{name}: {FILE_NAME}", f"{describe(failure)} {advice}"))
    restore_directions(copies.holdings, records)
    return findings
