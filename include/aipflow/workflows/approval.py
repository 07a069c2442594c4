"""Asking a person to approve the migrations that need it, and acting on the answer."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from aipflow.errors import AipflowError, describe
from aipflow.home import Home
from aipflow.model.migration import REJECTED
from aipflow.model.text import counted
from aipflow.model.trial import RuleTrial, Trial
from aipflow.repository.change import lock_for_change
from aipflow.repository.events import user_event
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.storage.replicas import replica_names
from aipflow.system.disk import write_atomically
from aipflow.workflows.copies.replicate import replicate
from aipflow.workflows.migration.batches import Batch, batches_of
from aipflow.workflows.migration.campaign.ledger import is_cancelled
from aipflow.workflows.migration.failures import failed_attempt_of, record_failed_attempts
from aipflow.workflows.migration.plan import PROVING, MigrationOrder, MigrationPlan, content_key, plan_migration
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.migration.reproving import not_proved, record_reproofs
from aipflow.workflows.trial.cache import kept_trials
from aipflow.workflows.trial.run import TrialOrder, run_trial

NO_REASON = "The rule gives no reason."

log = logging.getLogger(__name__)


class ApprovalRequest(Struct, frozen=True):
    """What a person is asked to approve."""

    aips: list[str]
    recipes: list[str]
    lines: list[str]
    retry: bool = False
    reasons: list[str] = []  # each rule's name, with its reason
    trial: list[RuleTrial] = []  # without the samples; empty if the run made no trial
    contents: dict[str, str] = {}  # each AIP's `content_key`


class _UnapprovedFile(NamedTuple):
    action: str  # what would be done to it, in words
    size: int
    key: str  # what an approval must name
    reason: str = ""  # its rule's, after the rule's name


def request_file(home: Home, run: str) -> Path:
    """Return the file that keeps a run's request until it is answered."""
    return home.state / f"approval-{hashlib.sha256(run.encode()).hexdigest()[:16]}.json"


def _read_request(home: Home, run: str) -> ApprovalRequest:
    return msgspec.json.decode(request_file(home, run).read_bytes(), type=ApprovalRequest)


def pending_request(home: Home, run: str) -> ApprovalRequest | None:
    """Return what a run is waiting for a person to approve, if anything. A cancelled run waits for nothing."""
    if is_cancelled(home, run):
        return None
    try:
        return _read_request(home, run)
    except FileNotFoundError:
        return None


def trial_for_approval(holdings: Holdings, run: str, aips: Sequence[str], order: MigrationOrder) -> Trial | None:
    """Try a sample of what needs approval in these AIPs, for the run's request to show. Return None if nothing does."""
    if is_cancelled(holdings.home, run):
        return None
    recipes = Recipes.load(holdings.home)
    if not any(plan.unapproved for _, plan in _plans(holdings, aips, recipes, order)):
        return None
    sample_size = holdings.home.settings.migration.trial_files
    return run_trial(holdings, recipes, TrialOrder(order, sample_size, aips, only_unapproved=True, run=run))


def _plans(
    holdings: Holdings, aips: Sequence[str], recipes: Recipes, order: MigrationOrder
) -> Iterator[tuple[StoredAip, MigrationPlan]]:
    for name in aips:
        if holdings.resolve(name):  # it may just have been purged
            aip = holdings.aip(name)
            yield aip, plan_migration(holdings.home, aip, recipes, order)


def request_for_approval(holdings: Holdings, run: str, aips: Sequence[str], *, retry: bool) -> ApprovalRequest:
    """Work out what in these AIPs needs approval.

    The request is saved, so that the answer covers what was shown even if the policy or an AIP changes meanwhile.
    """
    recipes = Recipes.load(holdings.home)
    order = MigrationOrder(user="", retry=retry)
    affected = []
    keys = set()
    counts = Counter[str]()
    sizes = Counter[str]()
    reasons = set()
    contents = {}
    for aip, plan in _plans(holdings, aips, recipes, order):
        contents[aip.id] = content_key(aip)
        for file in _unapproved_files(plan):
            counts[file.action] += 1
            sizes[file.action] += file.size
            affected.append(aip.id)
            keys.add(file.key)
            reasons.add(file.reason)
    request = ApprovalRequest(
        aips=list(dict.fromkeys(affected)),
        recipes=sorted(keys),
        lines=[f"{action}: {counted(count, 'file')}, {sizes[action]:,} bytes" for action, count in counts.items()],
        retry=retry,
        reasons=sorted(reasons - {""}),
        trial=next((trial.rules for trial in kept_trials(holdings.home) if trial.run == run), []),
        contents=contents,
    )
    if request.aips:
        write_atomically(request_file(holdings.home, run), msgspec.json.encode(request))
    return request


def _unapproved_files(plan: MigrationPlan) -> Iterator[_UnapprovedFile]:
    for task in plan.unapproved:
        form = task.form
        rule = task.recipe.rule
        action = f"{form.format.name} ({form.format.puid}) to {rule.aim}"
        if form.is_cold:
            action += ", from cold storage"
        yield _UnapprovedFile(action, form.size, task.recipe.key, f"{rule.label}: {rule.reason or NO_REASON}")
    for reproof in plan.unapproved_reproofs:
        yield _UnapprovedFile("Earlier conversions to be proved again, from cold storage", reproof.file.size, PROVING)


def answer_request(holdings: Holdings, run: str, person: str, *, is_approved: bool) -> list[Batch]:
    """Act on a person's answer to a run's request, and return the batches that may now be migrated."""
    request = _read_request(holdings.home, run)
    batches = []
    if is_approved:
        for batch in batches_of(holdings, request.aips, approver=person, approved=request.recipes):
            shown_contents = {aip: request.contents[aip] for aip in batch.aips if aip in request.contents}
            batches.append(replace(batch, shown_contents=shown_contents))
    else:
        _record_rejection(holdings, request, person)
        _replicate_rejection(holdings, request.aips, person)
    request_file(holdings.home, run).unlink()
    return batches


def _record_rejection(holdings: Holdings, request: ApprovalRequest, user: str) -> None:
    """Record a rejection with each AIP, so that nobody is asked the same again."""
    recipes = Recipes.load(holdings.home)
    for name in request.aips:
        if not holdings.resolve(name):  # it has been purged since
            continue
        with lock_for_change(holdings, name) as (aip, _):
            if aip.id in request.contents and request.contents[aip.id] != content_key(aip):
                continue  # its files have changed, so the person is asked again
            plan = plan_migration(holdings.home, aip, recipes, MigrationOrder(user, retry=request.retry))
            tasks = [task for task in plan.unapproved if task.recipe.key in request.recipes]
            rejections = [failed_attempt_of(task, REJECTED, f"{user} refused the approval") for task in tasks]
            detail = f"Rejected the migration of {counted(len(tasks), 'file')}."
            event = user_event("policy assignment", detail, user, organisation="")
            record_failed_attempts(holdings, aip, tasks, rejections, [event])
        if PROVING in request.recipes:
            reason = f"{user} refused the reading"
            reproofs = [not_proved(aip, task, reason, recipes) for task in plan.unapproved_reproofs]
            record_reproofs(holdings, aip.id, reproofs, user)


def _replicate_rejection(holdings: Holdings, aips: Sequence[str], user: str) -> None:
    """Send the AIPs' logs to the replicas now. A rejection makes no version, so it starts no replication itself."""
    held = [name for name in aips if holdings.resolve(name)]
    if not held or not replica_names(holdings.home):
        return
    try:
        problems = [finding.message for row in replicate(holdings, held, user=user) for finding in row.findings]
    except (AipflowError, OSError) as error:
        problems = [describe(error)]
    for problem in problems:
        log.warning("The rejection is stored, but a replica may get it only with the daily comparison. %s", problem)
