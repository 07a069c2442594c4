"""Having the workers try the conversions and unpackings that are due."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from aipflow.errors import ConversionFailed, DamagedAip
from aipflow.formats.conversion import Conversion, ConversionOrder, StoredFile, convert_files
from aipflow.home import Home
from aipflow.model.containers import Allowance
from aipflow.model.migration import Form
from aipflow.model.proof import Proof
from aipflow.model.text import counted
from aipflow.repository.stored_aip import StoredAip
from aipflow.system.disk import require_space
from aipflow.workflows.migration.growth import space_needed
from aipflow.workflows.migration.plan import MigrationTask

SOURCE_MISSING = Conversion(Proof(problems=["the stored file is missing"]), is_source_damaged=True)


class Attempt(NamedTuple):
    """A task that was tried, the form that it was last tried from, and the result."""

    task: MigrationTask
    source: Form
    result: Conversion

    @property
    def reason(self) -> str:
        """Why it failed; empty if it did not."""
        return "; ".join(self.result.proof.problems)

    @property
    def is_unpacking(self) -> bool:
        return self.task.recipe.is_unpacking


def failed_conversion(problem: str) -> Conversion:
    """Return a result with no output, and this one problem."""
    return Conversion(Proof(problems=[problem]))


def stored_file(aip: StoredAip, path: str) -> StoredFile:
    """Say where a worker finds one of an AIP's files. Raises `DamagedAip` if it is missing."""
    sha256 = aip.state[path]
    return StoredFile(location=str(aip.object.content_path(sha256, path)), sha256=sha256, name=path)


def attempt_each(home: Home, aip: StoredAip, tasks: Sequence[MigrationTask], folder: Path) -> list[Attempt]:
    """Carry out each task, and leave the outputs in `folder`.

    Where one of a task's sources fails, the next is tried. A damaged source ends the task, as a repair will restore it.
    """
    allowances = _Allowances(home, aip, tasks)
    attempts = []
    source_index = 0
    while tasks:
        started = []
        orders = []
        for task in tasks:
            source = task.sources[source_index]
            try:
                orders.append(_conversion_order(aip, task, source, allowances))
                started.append(task)
            except DamagedAip:
                attempts.append(Attempt(task, source, SOURCE_MISSING))
            except ConversionFailed as error:
                attempts.append(Attempt(task, source, failed_conversion(str(error))))

        require_space(folder, space_needed(home, started))
        to_retry = []
        for task, result in zip(started, convert_files(home, folder, orders), strict=True):
            has_another_source = source_index + 1 < len(task.sources)
            if result.proof.problems and not result.is_source_damaged and has_another_source:
                to_retry.append(task)
            else:
                attempts.append(Attempt(task, task.sources[source_index], result))
        tasks = to_retry
        source_index += 1
    return attempts


def without_purged(attempt: Attempt, purged_digests: Collection[str]) -> Attempt:
    """Fail a conversion that has made purged bytes again, or leave such members out of an unpacking."""
    result = attempt.result
    if result.size and result.sha256 in purged_digests:
        return attempt._replace(result=failed_conversion("the result has the bytes of a file that was purged"))
    kept = [
        index for index, member in enumerate(result.members) if not member.size or member.sha256 not in purged_digests
    ]
    left_out = len(result.members) - len(kept)
    if not left_out:
        return attempt
    loss = f"{counted(left_out, 'member')} left out as purged, which the container still holds"
    result = replace(
        result,
        proof=replace(result.proof, losses=[*result.proof.losses, loss]),
        members=[result.members[index] for index in kept],
        member_formats=[result.member_formats[index] for index in kept],
    )
    return attempt._replace(result=result)


def orders_for(home: Home, aip: StoredAip, task: MigrationTask) -> list[ConversionOrder]:
    """Return the order for each of a task's sources, in the order in which they are tried."""
    allowances = _Allowances(home, aip, [task])
    return [_conversion_order(aip, task, source, allowances) for source in task.sources]


def _conversion_order(aip: StoredAip, task: MigrationTask, source: Form, allowances: "_Allowances") -> ConversionOrder:
    return ConversionOrder(
        rule=task.recipe.rule,
        source=stored_file(aip, source.path),
        format=source.format,
        companions={extension: stored_file(aip, form.path) for extension, form in task.companions.items()},
        allowance=allowances.share_of(source) if task.recipe.is_unpacking else None,
    )


class _Allowances:
    """How much each container may unpack. A submitted one has one allowance, which all that is nested in it shares."""

    def __init__(self, home: Home, aip: StoredAip, tasks: Sequence[MigrationTask]) -> None:
        self._home = home
        self._aip = aip
        # All three are by the place of the submitted container.
        self._total_weights = Counter[str]()
        self._spent_bytes = Counter[str]()
        self._spent_files = Counter[str]()
        for task in tasks:
            if task.recipe.is_unpacking:
                self._total_weights[task.form.submitted_place] += _weight(task.form)
        for member in aip.derivatives.members.values():
            self._spent_bytes[member.outermost] += member.size
            self._spent_files[member.outermost] += 1

    def share_of(self, container: Form) -> Allowance:
        """Return a container's share of what is left, in proportion to its size. Raises if it is nested too deep."""
        from aipflow.formats.containers import allowance_for  # slow to import

        deepest = self._home.settings.limits.container_depth
        if self._depth(container.place) > deepest:
            raise ConversionFailed(f"containers are nested more than {deepest} deep (`limits.container_depth`)")
        outermost = container.submitted_place
        whole = allowance_for(self._home, self._aip.content.files[outermost].received.size)
        bytes_left = max(0, whole.bytes - self._spent_bytes[outermost])
        files_left = max(0, whole.files - self._spent_files[outermost])
        share = _weight(container) / self._total_weights[outermost]
        return Allowance(bytes=int(bytes_left * share), files=int(files_left * share))

    def _depth(self, place: str) -> int:
        file = self._aip.derivatives.members.get(place)
        if file and file.member:
            return 1 + self._depth(file.member.container)
        return 1


def _weight(container: Form) -> int:
    return container.size + 1  # never zero, as it is divided by
