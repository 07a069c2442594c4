"""The migrations that the policy asks for as part of an ingest or an update."""

from msgspec.structs import replace

from aipflow.errors import AipflowError, describe
from aipflow.formats.policy import asks_at_ingest
from aipflow.model.campaign import MigrationStopped
from aipflow.model.finding import Finding, Level, info, warning
from aipflow.model.outcome import Migrated
from aipflow.model.text import counted
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.workflows.migration.batches import new_run_id
from aipflow.workflows.migration.campaign.backlog import cost_of
from aipflow.workflows.migration.campaign.gate import open_gate
from aipflow.workflows.migration.campaign.ledger import RunTerms
from aipflow.workflows.migration.plan import MigrationOrder
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.migration.run import migrate


def migrate_at_ingest(holdings: Holdings, aip: StoredAip, user: str) -> tuple[StoredAip, list[Finding]]:
    """Apply the rules that are marked `at_ingest`. Return the version that results, and the findings.

    The delivery is safely stored by now, so nothing that goes wrong here is more than a warning.
    """
    try:
        if not asks_at_ingest(holdings.home):
            return aip, []
        result = _migrate_unless_held_back(holdings, aip.id, user)
    except (AipflowError, OSError) as error:
        return aip, [_deferral(aip, describe(error))]
    if isinstance(result, MigrationStopped):
        return aip, [_deferral(aip, result.message)]
    findings = [_at_most_a_warning(finding) for finding in result.findings]
    if result.status != "stored":
        return aip, findings
    files = counted(result.converted + result.unpacked, "migrated file")
    findings.append(info("MIGRATION", aip.id, f"Version {result.version} has {files}."))
    return holdings.aip(aip.id, result.version), findings


def _migrate_unless_held_back(holdings: Holdings, aip: str, user: str) -> Migrated | MigrationStopped:
    """Migrate an AIP under the rules for the service's own runs, with whose budget it is counted."""
    recipes = Recipes.load(holdings.home, refresh=False)
    order = MigrationOrder(user, at_ingest=True)
    cost = cost_of(holdings, aip, recipes, order)
    if not cost:
        return migrate(holdings, aip, recipes, order)  # which reports what must wait
    terms = RunTerms(run=new_run_id("ingest"), user=user, is_automatic=True)
    with open_gate(holdings.home, terms, aips=1) as gate:
        gate.admit(aip, cost, left=1)
        if gate.stopped:
            return gate.stopped
        result = migrate(holdings, aip, recipes, order)
        gate.finish(result, left=0)
    return result


def _deferral(aip: StoredAip, reason: str) -> Finding:
    return warning("MIGRATION-DEFERRED", aip.id, f"Nothing was migrated at ingest. {reason}")


def _at_most_a_warning(finding: Finding) -> Finding:
    return replace(finding, level=Level.WARNING) if finding.level is Level.ERROR else finding
