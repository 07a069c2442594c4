"""Step 5: read the new version back from disk, commit it, and index it."""

from collections import defaultdict

from aipflow.model.finding import Refusal
from aipflow.model.outcome import Status
from aipflow.package.accession import path_in_aip
from aipflow.repository.change import commit, is_committed
from aipflow.repository.holdings import Holdings
from aipflow.repository.read_back import Claims
from aipflow.repository.reconciliation.divergence import warn_of_divergence
from aipflow.repository.stored_aip import StoredAip
from aipflow.system.digests import WEAK_ALGORITHMS
from aipflow.workflows.ingest.check import Checked
from aipflow.workflows.ingest.duplicates import already_held
from aipflow.workflows.ingest.ending import end_refused, end_with
from aipflow.workflows.ingest.inbox.changes import require_unchanged
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.package import Packaged, package
from aipflow.workflows.ingest.update import is_duplicate
from aipflow.workflows.migration.at_ingest import migrate_at_ingest


def store(job: Job) -> None:
    """Commit the draft, run the migrations that the policy asks for at ingest, and end the job.

    A delivery from the inbox is refused if it has changed. That is checked before the draft is read back, which may
    take long, and more briefly at the last moment.
    """
    checked = job.load("check", Checked)
    holdings = Holdings.open(job.home)
    try:
        if checked.route.target:
            duplicate = _commit_update(job, holdings, checked)
        else:
            duplicate = _commit_first_version(job, holdings, checked)
    except Refusal as refusal:
        end_refused(job, checked.delivery, [*checked.findings, refusal.finding])
        return
    if job.has_ended:  # an update had to be packaged again, and was refused
        return

    holdings.finish_interrupted_work()  # an earlier try may have committed the version without indexing it
    packaged = job.load("package", Packaged)
    if duplicate:
        end_with(job, Status.UNCHANGED, duplicate, checked.delivery, packaged.findings)
        return
    aip = holdings.aip(packaged.sealed.id, packaged.sealed.version)
    findings = list(packaged.findings)
    if not checked.route.imported_id:
        aip, migration_findings = migrate_at_ingest(holdings, aip, job.request.user)
        findings += migration_findings
    if checked.route.target:
        findings += warn_of_divergence(holdings, aip.id)
    end_with(job, Status.STORED, aip, checked.delivery, findings)


def _commit_first_version(job: Job, holdings: Holdings, checked: Checked) -> StoredAip | None:
    """Commit a new AIP. If another job has stored the same delivery since the quality gate, return its AIP instead."""
    packaged = job.load("package", Packaged)
    duplicate = None

    def is_called_off() -> bool:
        nonlocal duplicate
        require_unchanged(job, thorough=False)
        duplicate = already_held(holdings, checked.delivery, checked.route.imported_id)
        return duplicate is not None

    if not is_committed(holdings, packaged.sealed):
        require_unchanged(job, thorough=True)
        commit(holdings, job.draft, packaged.sealed, _claims(checked, packaged), is_called_off)
    return duplicate


def _commit_update(job: Job, holdings: Holdings, checked: Checked) -> StoredAip | None:
    """Commit an AIP's next version. If another job has just stored the same update, return the AIP instead."""

    def is_called_off() -> bool:
        require_unchanged(job, thorough=False)
        return False

    with holdings.aip_lock(checked.route.target):
        packaged = job.load("package", Packaged)
        if is_committed(holdings, packaged.sealed):
            return None
        newest = holdings.newest(checked.route.target)
        if newest.mets_digest != packaged.sealed.base_digest:  # another writer came first, so build on its version
            if is_duplicate(newest, checked.delivery, partial=checked.route.partial):
                return newest
            package(job)
            packaged = job.load("package", Packaged)
        if not job.has_ended:
            require_unchanged(job, thorough=True)
            commit(holdings, job.draft, packaged.sealed, _claims(checked, packaged), is_called_off)
    return None


def _claims(checked: Checked, packaged: Packaged) -> Claims:
    """Return the producer's checksums by path in the AIP, so that the draft can be read back against them."""
    claims: dict[str, dict[str, str]] = defaultdict(dict)
    if packaged.submission:
        paths = {file.received.path: path_in_aip(file, packaged.submission) for file in checked.delivery.files}
        for claim in checked.delivery.claims:
            if claim.algorithm not in WEAK_ALGORITHMS:
                claims[paths[claim.received_path]][claim.algorithm] = claim.digest
    return claims
