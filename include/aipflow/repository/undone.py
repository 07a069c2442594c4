"""The records that keep a migration undone after a person has rolled it back or rejected it, until a retry."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from msgspec.structs import replace

from aipflow.model.assessment import Assessment
from aipflow.model.migration import ROLLED_BACK, FailedAttempt, Form, MigratedFile
from aipflow.model.policy import puids_like
from aipflow.package import layout
from aipflow.repository.stored_aip import StoredAip

# How the message of a rollback's version begins. OCFL inventories keep it, so it cannot change.
ROLLBACK_MESSAGE_START = "Rollback to version"


def rolled_back(newer: StoredAip, reinstated: StoredAip, user: str, time: str) -> dict[str, list[FailedAttempt]]:
    """Return, by the path of each result that a rollback takes away, the records that keep it from being made again."""
    forms_by_original = {}
    for forms in reinstated.forms():
        first = forms[0]
        forms_by_original[first.place, reinstated.content.files[first.submitted_place].received.sha256] = forms

    records = defaultdict(list)
    for file in _results_taken_away(newer, reinstated):
        reinstated_forms = forms_by_original.get((file.source_place, file.original_sha256), [])
        for sha256, puid in _sources_of(file, newer, reinstated_forms).items():
            record = FailedAttempt(
                place=file.source_place,
                sha256=sha256,
                puid=puid,
                recipe="",
                kind=ROLLED_BACK,
                time=time,
                reason=f"{user} rolled the AIP back",
                target=file.target,
            )
            records[file.path].append(record)
    return dict(records)


def _results_taken_away(newer: StoredAip, reinstated: StoredAip) -> Iterator[MigratedFile]:
    """Yield each conversion that only the newer version has, and the first member of each such unpacking."""
    seen_containers = set()
    for file in newer.derivatives.files:
        if file.path in reinstated.state or file.source in seen_containers:
            continue
        if file.member:
            seen_containers.add(file.source)
        yield file


def _sources_of(file: MigratedFile, newer: StoredAip, reinstated_forms: Collection[Form]) -> dict[str, str]:
    """Return, by SHA-256, the PUID of each form from which a rule could make this result again."""
    sources = {form.sha256: form.format.puid for form in reinstated_forms}
    # The source may have gone with the rollback too, and come back with a later update or rollback.
    if file.source in newer.state and file.source in newer.formats:
        sources[newer.state[file.source]] = newer.formats[file.source].puid
    return sources


def rolled_back_by_first_release(aip: StoredAip) -> Iterator[FailedAttempt]:
    """Work out from an AIP's history what the first release rolled back, as it kept no record of that."""
    for number in range(2, aip.version + 1):
        version = aip.object.inventory.versions[f"v{number}"]
        if not version.message.startswith(ROLLBACK_MESSAGE_START):
            continue
        reinstated = aip.at(number)
        if layout.ASSESSMENTS in reinstated.state:  # which only later releases write
            continue
        made_since = [file for file in aip.derivatives.files if file.path not in reinstated.state]
        made_again = _targets_of(made_since)
        for records in rolled_back(aip.at(number - 1), reinstated, version.user.name, version.created).values():
            yield from (record for record in records if (record.place, record.target) not in made_again)


def allow_again(assessments: dict[str, Assessment], results: Iterable[MigratedFile]) -> None:
    """Remove from an AIP's assessments every record that keeps one of these results from being made."""
    allowed = _targets_of(results)
    for path, assessment in assessments.items():
        remaining = [record for record in assessment.failed_attempts if (record.place, record.target) not in allowed]
        assessments[path] = replace(assessment, failed_attempts=remaining)


def _targets_of(results: Iterable[MigratedFile]) -> set[tuple[str, str]]:
    """Return the place of each result's source, with each target that the result meets."""
    targets: set[tuple[str, str]] = set()
    for file in results:
        targets.update((file.source_place, puid) for puid in puids_like(file.target))
    return targets
