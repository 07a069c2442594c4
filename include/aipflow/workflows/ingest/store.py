"""Step 5: read the AIP back from disk, commit it, and index it."""

from collections import defaultdict
from collections.abc import Sequence

from aipflow.digests import digest_file, map_files
from aipflow.errors import EnvironmentFault
from aipflow.model.delivery import Delivery
from aipflow.model.outcome import Status
from aipflow.model.provenance import Event
from aipflow.model.text import counted
from aipflow.package.aip import path_in_aip
from aipflow.package.folder import PackageFile
from aipflow.package.identifiers import uri_of
from aipflow.storage.draft import Draft
from aipflow.storage.logs import write_log
from aipflow.workflows.events import claims_summary, own_event
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.ingest.check import Checked
from aipflow.workflows.ingest.package import Packaged
from aipflow.workflows.ingest.repeats import end_if_held, end_with
from aipflow.workflows.job import Job


def store(job: Job) -> None:
    packaged, delivery = job.load("package", Packaged), job.load("check", Checked).delivery
    holdings, uri = Holdings(job.home), uri_of(packaged.identifier)
    if not holdings.storage.holds(uri):  # or else an earlier try got as far as the commit
        draft = Draft(job.draft, uri, 1)
        draft.flush()
        fixity = _read_back(draft, packaged.files, delivery)
        write_log(draft.object_root, "v1-commit", [*packaged.events, fixity], job.folder)
        with holdings.exclusively() as catalogue:
            # Asked again, as a twin of this delivery may have been stored since the quality gate.
            if end_if_held(job, holdings, catalogue, delivery, packaged.findings):
                return
            holdings.mark(packaged.identifier)
            draft.commit(holdings.storage)
    holdings.catalogue()
    end_with(job, Status.STORED, holdings.aip(packaged.identifier, 1), delivery, packaged.findings)


def _read_back(draft: Draft, files: Sequence[PackageFile], delivery: Delivery) -> Event:
    """Verify the bytes on the storage's disk: by the producer's checksums where there are any, or else by ours."""
    paths = {file.received.path: path_in_aip(file, 1) for file in delivery.files}
    claimed: dict[str, dict[str, str]] = defaultdict(dict)
    for claim in delivery.claims:
        claimed[paths[claim.received_path]][claim.algorithm] = claim.digest

    def verify(file: PackageFile) -> None:
        expected = claimed.get(file.path) or {"sha256": file.sha256}
        if digest_file(f"{draft.content}/{file.path}", expected, from_disk=True) != (file.size, expected):
            raise EnvironmentFault(f"Our copy of {file.path} did not read back as it was written. Check the disk.")

    verified = sum(1 for _ in map_files(verify, files, lambda file: file.size))
    against = f"{claims_summary(delivery)}, and our SHA-256 of the others" if claimed else "their SHA-256"
    return own_event("fixity check", f"Read {counted(verified, 'file')} back from storage, and verified {against}.")
