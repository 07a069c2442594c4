"""The files that a trial is about: those that are due, and the results that would be due in their turn."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.formats.conversion import Conversion, ConversionOrder, StoredFile
from aipflow.home import Home
from aipflow.model.derivatives import Companions
from aipflow.model.migration import Form
from aipflow.package import layout
from aipflow.package.derived import representation_of
from aipflow.repository.holdings import Holdings
from aipflow.repository.lineage import EMPTY
from aipflow.repository.stored_aip import StoredAip
from aipflow.workflows.migration.attempts import orders_for
from aipflow.workflows.migration.growth import UNPACKING
from aipflow.workflows.migration.plan import MigrationOrder, MigrationPlan, MigrationTask, plan_migration
from aipflow.workflows.migration.recipes import Recipe, Recipes
from aipflow.workflows.watch.inspection import inspect_containers

# Every version has its own copy of these, and of the inventory.
REWRITTEN_RECORDS = (layout.METS, layout.MANIFEST, layout.HISTORY, layout.RECORD, layout.ASSESSMENTS)
RECORDS_PER_MEMBER = 5_000  # bytes


class DueFile(NamedTuple):
    """A file that is due. It holds little, as there may be millions."""

    aip: str
    place: str
    size: int
    bulk: int  # what its cost goes by: its size, or for a container the size of what it holds
    sha256: str
    puid: str
    is_payload: bool
    is_cold: bool
    others: tuple[str, ...]  # as in its `Form`


@dataclass
class RuleFiles:
    """The files that are due under one rule."""

    recipe: Recipe  # for one of the rule's formats
    files: list[DueFile] = field(default_factory=list)
    lacking_tool: list[DueFile] = field(default_factory=list)
    missing_tool: str = ""  # what to install for those


class AipOutline(NamedTuple):
    """What the cost of an AIP's next version depends on."""

    version: int
    purges: int  # how many it has had
    record_bytes: int  # of the records that the version writes again
    files: int  # that the new representations list
    path_characters: int  # in all of those files' places


@dataclass
class DueFiles:
    """All the files that are due, and an outline of each AIP that has some."""

    by_rule: list[RuleFiles]
    outlines: dict[str, AipOutline]
    errors: list[DamagedAip]  # of the AIPs that could not be read


class _ByRule:
    """Files, sorted by their rules."""

    def __init__(self) -> None:
        self._groups: dict[int, RuleFiles] = {}  # by the rule's `id`, as a rule cannot be hashed

    def add(self, aip: str, form: Form, recipe: Recipe) -> DueFile:
        """Add a form of one of an AIP's files under the rule that applies to it."""
        group = self._groups.setdefault(id(recipe.rule), RuleFiles(recipe))
        file = DueFile(
            aip=aip,
            place=form.place,
            size=form.size,
            bulk=form.size,
            sha256=form.sha256,
            puid=form.format.puid,
            is_payload=form.is_payload,
            is_cold=form.is_cold,
            others=form.others,
        )
        if recipe.missing:
            group.lacking_tool.append(file)
            group.missing_tool = recipe.missing
        else:
            group.files.append(file)
        return file

    def groups(self) -> list[RuleFiles]:
        """Return each rule's files, in the order of the rules' names."""
        return sorted(self._groups.values(), key=lambda group: group.recipe.rule.label)


def find_due_files(
    holdings: Holdings, aips: Iterable[str], recipes: Recipes, order: MigrationOrder, *, only_unapproved: bool
) -> DueFiles:
    """Find what is due in these AIPs, whether or not it has its tools and its approval."""
    by_rule = _ByRule()
    outlines = {}
    errors = []
    for name in aips:
        try:
            aip = holdings.aip(name)
            plan = plan_migration(holdings.home, aip, recipes, order)
            tasks = plan.unapproved if only_unapproved else _all_tasks(plan)
            if tasks:
                outlines[aip.id] = _outline(holdings, aip, tasks)
        except UnknownAip:  # it has just been purged
            continue
        except DamagedAip as error:
            errors.append(error)
            continue
        for task in tasks:
            by_rule.add(aip.id, task.form, task.recipe)
    groups = by_rule.groups()
    _look_into_containers(holdings, [group for group in groups if group.recipe.is_unpacking])
    return DueFiles(groups, outlines, errors)


def _look_into_containers(holdings: Holdings, groups: Sequence[RuleFiles]) -> None:
    """Give each container the bulk of its members, as the watch counts them. Its own size says little of that."""
    if not groups:
        return
    inspect_containers(holdings)  # one that cannot be read keeps the usual growth, and the watch reports it
    sizes = holdings.synced_catalogue().containers.sizes()

    def with_bulk(file: DueFile) -> DueFile:
        if file.sha256 not in sizes:
            return file._replace(bulk=round(UNPACKING.at(file.size)))
        members, size = sizes[file.sha256]
        return file._replace(bulk=size + members * RECORDS_PER_MEMBER)

    for group in groups:
        group.files = [with_bulk(file) for file in group.files]


def _all_tasks(plan: MigrationPlan) -> list[MigrationTask]:
    return [*plan.tasks, *plan.unapproved, *plan.lacking_tool]


def _outline(holdings: Holdings, aip: StoredAip, tasks: Sequence[MigrationTask]) -> AipOutline:
    submitted = aip.content.files
    changed = {representation_of(submitted[task.form.submitted_place]) for task in tasks}
    listed = []
    for first, *_ in aip.forms():
        if representation_of(submitted[first.submitted_place]) in changed:
            listed.append(first.place)
    records = [aip.object.size(aip.state[path], path) for path in REWRITTEN_RECORDS if path in aip.state]
    inventory = aip.object.root / f"v{aip.version}" / "inventory.json"
    return AipOutline(
        version=aip.version,
        purges=len(holdings.purges.of(aip.uri)),
        record_bytes=sum(records) + (inventory.stat().st_size if inventory.exists() else 0),
        files=len(listed),
        path_characters=sum(map(len, listed)),
    )


class StoredSources:
    """Gives the orders for converting files that lie in the storage."""

    def __init__(
        self, holdings: Holdings, outlines: Mapping[str, AipOutline], recipes: Recipes, order: MigrationOrder
    ) -> None:
        self._holdings = holdings
        self._outlines = outlines
        self._recipes = recipes
        self._order = order
        self._opened: dict[str, StoredAip] = {}

    def aip(self, identifier: str) -> StoredAip:
        """Return the version of an AIP in which its files were found to be due."""
        if identifier not in self._opened:
            self._opened[identifier] = self._holdings.aip(identifier, self._outlines[identifier].version)
        return self._opened[identifier]

    def purged_digests(self, identifier: str) -> set[str]:
        """Return the SHA-256 of each file that has been purged from an AIP."""
        return set(self.aip(identifier).record.purged.values()) - {EMPTY}

    def orders(self, file: DueFile) -> list[ConversionOrder]:
        """Return the order for each of a file's sources. Raises `UnknownAip` if it is no longer due."""
        home = self._holdings.home
        aip = self.aip(file.aip)
        tasks = _all_tasks(plan_migration(home, aip, self._recipes, replace(self._order, places=[file.place])))
        if not tasks:
            raise UnknownAip("it is no longer due")
        return orders_for(home, aip, tasks[0])


class LaterFiles:
    """The results of samples that a rule would convert or unpack in their turn, such as a container's members."""

    def __init__(self, home: Home, recipes: Recipes) -> None:
        self._home = home
        self._recipes = recipes
        self._by_rule = _ByRule()
        self._orders: dict[DueFile, ConversionOrder] = {}
        self._by_source: dict[DueFile, list[DueFile]] = defaultdict(list)

    def add_results(self, source: DueFile, result: Conversion, folder: Path, *, may_unpack: bool) -> None:
        """Add those of a sample's results that are due. They lie in `folder`."""
        forms = list(_forms_of(source, result, folder))
        companions = Companions(forms)
        for form in forms:
            recipe = self._recipes.due(form.format.puid, form.others, form.place, is_payload=form.is_payload)
            if recipe and (may_unpack or not recipe.is_unpacking):
                file = self._by_rule.add(source.aip, form, recipe)
                self._orders[file] = self._order_for(form, recipe, companions)
                self._by_source[source].append(file)

    def _order_for(self, form: Form, recipe: Recipe, companions: Companions) -> ConversionOrder:
        from aipflow.formats.containers import allowance_for  # slow to import

        by_extension = companions.of(form.place, recipe.rule.companions)
        return ConversionOrder(
            rule=recipe.rule,
            source=_on_disk(form),
            format=form.format,
            companions={extension: _on_disk(companion) for extension, companion in by_extension.items()},
            allowance=allowance_for(self._home, form.size) if recipe.is_unpacking else None,
        )

    def groups(self) -> list[RuleFiles]:
        """Return the results that are due, by rule."""
        return self._by_rule.groups()

    def made_from(self, source: DueFile) -> list[DueFile]:
        """Return those of one sample's results that are due."""
        return self._by_source[source]

    def orders(self, file: DueFile) -> list[ConversionOrder]:
        """Return the order for converting one of the results."""
        return [self._orders[file]]


def _forms_of(source: DueFile, result: Conversion, folder: Path) -> Iterator[Form]:
    """Yield the forms that a result would give its AIP. The path of each is where it lies now."""
    output = folder / result.output
    converted = Form(
        place=source.place,
        path=str(output),
        size=result.size,
        sha256=result.sha256,
        format=result.format,
        others=(*source.others, source.puid, result.format.puid),
        is_payload=source.is_payload,
        is_cold=False,
    )
    if result.size:
        yield converted
    for member, member_format in zip(result.members, result.member_formats, strict=True):
        yield converted._replace(
            place=f"{source.place}/{member.name}",
            path=str(output / member.name),
            size=member.size,
            sha256=member.sha256,
            format=member_format,
            others=(),
        )


def _on_disk(form: Form) -> StoredFile:
    return StoredFile(location=form.path, sha256=form.sha256, name=form.path)
