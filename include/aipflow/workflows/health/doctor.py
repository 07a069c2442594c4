"""The checks of `aipflow doctor`, which tries out each part that aipflow needs."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from typing import NamedTuple

from msgspec import Struct

from aipflow import components
from aipflow.errors import EnvironmentFault, describe
from aipflow.formats.malware import clamav
from aipflow.formats.malware.signatures import stale_signatures_notice
from aipflow.formats.programs.libreoffice import missing_part
from aipflow.formats.shipped_rules import lacking_notice
from aipflow.formats.validators.run import validators
from aipflow.home import Home
from aipflow.model.policy import Action, Rule
from aipflow.model.table import located_table
from aipflow.model.text import counted
from aipflow.package.home_schemas import HomeSchemas
from aipflow.package.standards import mets_schema
from aipflow.quality.gate import run_suites
from aipflow.quality.suite_files import load_suites
from aipflow.repository.holdings import Holdings
from aipflow.settings.secrets import secret_settings
from aipflow.storage.work_folders import scratch_folder
from aipflow.workflows.copies.comparison import compare_listings
from aipflow.workflows.copies.status import concerns_of_copies, copy_summaries
from aipflow.workflows.health import safeguards
from aipflow.workflows.health.overview import LOW_ON_SPACE
from aipflow.workflows.ingest.inbox.status import inbox_concerns
from aipflow.workflows.ingest.sources import source_prefixes
from aipflow.workflows.migration.recipes import Recipe, Recipes


class Diagnosis(Struct, frozen=True):
    """The result of one check."""

    check: str
    ok: bool
    detail: str
    warning: bool = False  # it works, and lacks an optional part; the detail says what to do


class _Passed(NamedTuple):
    """What a check returns if it finds no fault. For a fault it raises."""

    detail: str
    warning: bool = False


def diagnose(home: Home) -> Iterator[Diagnosis]:
    """Run every check, and yield its result. Whatever a check raises is reported as its failure."""
    for name, check in CHECKS.items():
        try:
            passed = check(home)
        except Exception as error:
            yield Diagnosis(check=name, ok=False, detail=describe(error))
        else:
            yield Diagnosis(check=name, ok=True, detail=passed.detail, warning=passed.warning)


def _with_warnings(detail: str, warnings: Sequence[str]) -> _Passed:
    """Return a pass whose detail is followed by these sentences, which make it a warning if there are any."""
    return _Passed(" ".join([detail, *warnings]), warning=bool(warnings))


def _check_storage(home: Home) -> _Passed:
    Holdings.open(home)  # which creates the storage in a new home, and checks its marker
    if home.storage.stat().st_dev != home.work.stat().st_dev:
        raise EnvironmentFault(
            "work/ and storage/ are on different file systems, and a commit is a rename between them."
        )
    if not os.access(home.storage, os.W_OK):
        raise EnvironmentFault(f"There is no permission to write to {home.storage}.")
    free_bytes = shutil.disk_usage(home.storage).free
    if free_bytes < LOW_ON_SPACE:
        raise EnvironmentFault(f"Only {free_bytes:,} bytes are free at {home.storage}.")
    if notice := safeguards.unreadable_notice(home, everywhere=True):
        raise EnvironmentFault(notice)
    return _Passed(f"{home.storage}, {free_bytes / 2**30:,.0f} GiB free")


def _check_secrets(home: Home) -> _Passed:
    if notice := safeguards.secrets_notice(home):
        raise EnvironmentFault(notice)
    if secret_settings(home.settings):
        return _Passed(f"only its owner can read {home.settings_file.name}")
    return _Passed(f"{home.settings_file.name} has none")


def _check_catalogue(home: Home) -> _Passed:
    holdings = Holdings.open(home)
    indexed = len(holdings.synced_catalogue().search())
    stored = sum(1 for _ in holdings.storage.object_roots())
    if indexed != stored:
        advice = "Run `aipflow reindex`, which names each AIP that has a problem."
        raise EnvironmentFault(f"It lists {counted(indexed, 'AIP')}, but the storage holds {stored:,}. {advice}")
    return _Passed(counted(indexed, "AIP"))


def _check_replicas(home: Home) -> _Passed:
    if not home.settings.storage.replicas:
        return _Passed(safeguards.ONE_COPY, warning=True)
    comparison = compare_listings(Holdings.open(home))
    if comparison.faults:
        raise EnvironmentFault(" ".join([*comparison.faults, *comparison.lines]))
    return _Passed(" ".join(comparison.lines), warning=not comparison.is_up_to_date)


def _check_inbox(home: Home) -> _Passed:
    concerns = inbox_concerns(home)
    if faults := [concern.text for concern in concerns if concern.is_grave]:
        raise EnvironmentFault(" ".join(faults))
    return _with_warnings(f"{home.inbox}.", [concern.text for concern in concerns])


def _check_prefixes(home: Home) -> _Passed:
    """Ask S3 about each source and watched prefix."""
    if not source_prefixes(home):
        return _Passed("no source is on S3")
    from aipflow.workflows.health.prefixes import try_prefixes  # slow to import

    trials = try_prefixes(home)
    if faults := [trial.fault for trial in trials if trial.fault]:
        raise EnvironmentFault(" ".join(faults))
    addresses = ", ".join(trial.address for trial in trials)
    return _with_warnings(f"{addresses} can be listed.", [trial.warning for trial in trials if trial.warning])


def _check_fixity(home: Home) -> _Passed:
    """Report what earlier audits have found. No file is read."""
    holdings = Holdings.open(home)
    summaries = copy_summaries(holdings)
    concerns = list(concerns_of_copies(holdings, summaries))

    def texts_of(*kinds: str) -> list[str]:
        return [concern.text for concern in concerns if concern.kind in kinds]

    if faults := texts_of("damage", "diverged", "unread"):
        raise EnvironmentFault(" ".join(faults))
    storage = summaries[0]
    if storage.purges_pending:  # a replica's are reported by the check of the replicas
        raise EnvironmentFault(texts_of("purge")[0])
    warnings = texts_of("overdue", "cold")
    if unaudited := [copy for copy in summaries if copy.never_audited]:
        counts = [f"{copy.never_audited:,} of {counted(copy.aips, 'AIP')} on {copy.copy}" for copy in unaudited]
        warnings.append(f"Never audited: {', '.join(counts)}. Run `aipflow audit`.")
    if warnings:
        return _with_warnings("No damage is known.", warnings)
    return _Passed("no damage is known")


def _check_identification(home: Home) -> _Passed:
    identifier = components.format_identifier(home)
    with scratch_folder(home, "doctor") as folder:
        (folder / "probe.xml").write_text('<?xml version="1.0"?>\n<probe/>\n')
        formats = identifier.identify(folder, ["probe.xml"])
    if not formats["probe.xml"].puid:
        raise EnvironmentFault("It does not recognise an XML file. Are its signatures installed?")
    tool = identifier.agent()
    return _Passed(f"{tool.name} {tool.version}")


def _check_validators(home: Home) -> _Passed:
    for setting in home.settings.formats.validators:
        program = setting.command[0]
        if not shutil.which(program):
            raise EnvironmentFault(f"{setting.name}'s program, {program}, is not installed.")
    return _Passed(", ".join(validator.agent().identifier for validator in validators(home)))


def _check_malware(home: Home) -> _Passed:
    """Scan the settings file, which every home has."""
    if not home.settings.malware.clamscan:
        return _Passed(safeguards.NO_SCANNER, warning=True)
    probe = home.settings_file
    scan = clamav.scan(home, home.path, {probe.name: probe.stat().st_size})
    if notice := stale_signatures_notice(home):
        return _with_warnings(f"{scan.agent.identifier}.", [notice])
    return _Passed(scan.agent.identifier)


def _check_quality_gate(home: Home) -> _Passed:
    """Give the gate a record with two different checksums, which it must report."""
    probe = located_table(
        "aip_records", columns=("path", "record", "recorded", "held"), rows=[("probe", "probe", "a", "b")]
    )
    if not run_suites(home, [probe]):
        raise EnvironmentFault("The aip-records suite lets a wrong checksum pass.")
    suites = counted(len(load_suites(home)), "suite file")
    return _Passed(f"Great Expectations {version('great-expectations')}, {suites}")


def _check_schemas(home: Home) -> _Passed:
    """Compile the METS schema and each of the home's own, which raises for one that is broken."""
    mets_schema()
    schemas = HomeSchemas(home)
    compiled = [name for name in schemas.names if schemas.compiled(name) is not None]
    return _Passed(", ".join(["METS 1.12", *compiled]))


def _check_policy(home: Home) -> _Passed:
    recipes = Recipes.load(home)
    if recipes.findings:
        raise EnvironmentFault(recipes.findings[0].message)
    policy = recipes.policy
    detail = counted(len(policy.rules), "rule")
    warnings = []
    if notice := lacking_notice(policy.rules):
        warnings.append(notice)
    if policy.feed:
        detail += f"; the feed covers {counted(len(policy.feed), 'format')}"
    else:
        warnings.append(safeguards.NO_FEED)
    return _with_warnings(f"{detail}.", warnings) if warnings else _Passed(detail)


def _migrations_in_policy(recipes: Recipes) -> Iterator[tuple[Rule, str]]:
    """Yield each enabled rule that converts or unpacks, with each of its formats."""
    for rule in recipes.policy.rules:
        if rule.enabled and rule.action is not Action.RETAIN:
            for puid in rule.formats:
                yield rule, puid


def _check_converters(home: Home) -> _Passed:
    """List the policy's converters. A missing one is only a warning, as its files wait for it."""
    recipes = Recipes.load(home, feed="")
    in_use = [recipes.recipe(rule, puid) for rule, puid in _migrations_in_policy(recipes)]
    tools = dict.fromkeys(tool.identifier for recipe in in_use for tool in recipe.converters)
    missing = [recipe.missing for recipe in in_use if recipe.missing]
    if any(_makes_odt_with_libreoffice(recipe) for recipe in in_use):
        advice = missing_part("math")  # without it, equations are lost
        if advice:
            missing.append(advice)
    return _with_warnings(f"{', '.join(tools)}.", list(dict.fromkeys(missing)))


def _makes_odt_with_libreoffice(recipe: Recipe) -> bool:
    return recipe.rule.target == "odt" and recipe.rule.converter == "libreoffice" and not recipe.missing


def _check_readers(home: Home) -> _Passed:
    """Count the independent readers. Without one, a conversion is still made, and is graded unconfirmed."""
    recipes = Recipes.load(home, feed="")
    installed: set[str] = set()
    missing = []
    for rule, puid in _migrations_in_policy(recipes):
        installed.update(reader.name for reader in recipes.recipe(rule, puid).readers)
        missing += recipes.missing_readers(rule, puid)
    warnings = ["Some results will be unconfirmed.", *dict.fromkeys(missing)] if missing else []
    return _with_warnings(f"{counted(len(installed), 'independent reader')}.", warnings)


def _check_components(home: Home) -> _Passed:
    parts = [components.minter(home), *components.metadata_formats(home), *components.checks(home)]
    return _Passed(", ".join(type(part).__name__ for part in parts))


def _check_airflow(home: Home) -> _Passed:
    return _Passed(f"Apache Airflow {version('apache-airflow')}")


CHECKS: dict[str, Callable[[Home], _Passed]] = {
    "storage": _check_storage,
    "secrets": _check_secrets,
    "catalogue": _check_catalogue,
    "replicas": _check_replicas,
    "fixity": _check_fixity,
    "inbox": _check_inbox,
    "sources": _check_prefixes,
    "identification": _check_identification,
    "validators": _check_validators,
    "malware": _check_malware,
    "quality gate": _check_quality_gate,
    "schemas": _check_schemas,
    "policy": _check_policy,
    "converters": _check_converters,
    "readers": _check_readers,
    "components": _check_components,
    "airflow": _check_airflow,
}
