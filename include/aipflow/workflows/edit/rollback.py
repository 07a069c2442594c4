"""Going back to an earlier state, as a new version."""

from collections.abc import Mapping

from msgspec.structs import replace

from aipflow.model.assessment import NOT_ASSESSED
from aipflow.model.migration import REJECTED
from aipflow.model.outcome import Outcome, Status
from aipflow.package import layout
from aipflow.package.revision import Revision
from aipflow.repository.change import Change, lock_for_change, outcome_of
from aipflow.repository.events import user_event
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.undone import ROLLBACK_MESSAGE_START, rolled_back
from aipflow.workflows.edit.relationships import complete_links

# These hold the AIP's history, its links and what is known of its migrations. A rollback does not undo them.
CUMULATIVE = (
    layout.METS,
    layout.MANIFEST,
    layout.RECORD,
    layout.HISTORY,
    layout.ASSESSMENTS,
    layout.IDENTIFIED,
    "documentation/",
    "schemas/",
)


def rollback(holdings: Holdings, name: str, version: int, user: str) -> Outcome:
    """Make a new version with the content and description of an earlier one, unless the newest has them already."""
    status = Status.UNCHANGED
    with lock_for_change(holdings, name) as (aip, folder):
        earlier = aip.at(version)
        if _files_to_roll_back(earlier) != _files_to_roll_back(aip):
            change = Change(holdings, folder, aip.id, base=aip, start=earlier)
            detail = (
                f"Reinstated the content and description of version {version}, in place of version {aip.version}'s."
            )
            change.revision.add_event(user_event("rollback", detail, user, holdings.home.settings.archive.organisation))
            _keep_undone(change.revision, aip, earlier, user)
            aip = change.store(f"{ROLLBACK_MESSAGE_START} {version}", user)
            status = Status.STORED
    link_findings = complete_links(holdings, aip, user)
    return outcome_of(holdings, aip, status, link_findings)


def _keep_undone(revision: Revision, newest: StoredAip, earlier: StoredAip, user: str) -> None:
    """Record each result of a migration that the rollback takes away, so that only a retry makes it again."""
    for path, records in rolled_back(newest, earlier, user, revision.package.now).items():
        assessment = revision.assessments.get(path, NOT_ASSESSED)
        rejections = [attempt for attempt in assessment.failed_attempts if attempt.kind == REJECTED]
        rejected_forms = {attempt.sha256 for attempt in rejections}
        others = [record for record in records if record.sha256 not in rejected_forms]
        revision.assessments[path] = replace(assessment, failed_attempts=[*rejections, *others])


def _files_to_roll_back(aip: StoredAip) -> Mapping[str, str]:
    return {path: digest for path, digest in aip.state.items() if not path.startswith(CUMULATIVE)}
