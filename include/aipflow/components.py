"""The protocols that plug-ins follow, and the functions that load plug-ins from their entry points.

Each entry point names a class, which is called with the `Home`. aipflow's own components register in the same way.
Arguments are passed by position, so a plug-in may name them as it likes.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast, runtime_checkable

from aipflow.errors import AipflowError, BadSettings, EnvironmentFault
from aipflow.home import Home
from aipflow.model.delivery import DeliveredFile, Delivery
from aipflow.model.description import Statement
from aipflow.model.finding import Finding, Level
from aipflow.model.format import Format, ValidationResult, Verdict
from aipflow.model.policy import Rule
from aipflow.model.proof import Proof
from aipflow.model.provenance import Agent, software
from aipflow.model.readings.documents import Document
from aipflow.system.xml_reading import Element

if TYPE_CHECKING:
    from aipflow.delivery.transfer import Transfer

# The protocols, and the records that a plug-in returns.
__all__ = [
    "Agent",
    "AmendsMetadata",
    "Check",
    "ChoosesTarget",
    "Comparison",
    "Converter",
    "DeliveryReader",
    "Document",
    "Examination",
    "Finding",
    "Format",
    "FormatIdentifier",
    "FormatValidator",
    "HasName",
    "Level",
    "MetadataFormat",
    "Minter",
    "Proof",
    "Reader",
    "Statement",
    "ValidationResult",
    "Verdict",
    "software",
]

Examination = ValidationResult  # its name in the first release, which plug-ins may import


class Minter(Protocol):
    """Makes AIP identifiers. Entry point group: `aipflow.minters`."""

    def mint(self) -> str:
        """Return a new identifier, made of letters, digits, `.`, `_` and `-`."""


class FormatIdentifier(Protocol):
    """Identifies the formats of files. Entry point group: `aipflow.format_identifiers`."""

    def agent(self) -> Agent:
        """Return the tool and its version, for PREMIS."""

    def identify(self, folder: Path, paths: Sequence[str], /) -> Mapping[str, Format]:
        """Return the format of each of `paths`, which are relative to `folder`."""


class FormatValidator(Protocol):
    """Validates and characterises files. Entry point group: `aipflow.format_validators`.

    A validator may also follow `HasName`.
    """

    def agent(self) -> Agent:
        """Return the tool and its version, for PREMIS."""

    def accepts(self, file_format: Format, extension: str, /) -> bool:
        """Tell whether this validator should examine a file.

        The extension is in lower case and has no dot. It helps where damage prevents the format's identification.
        """

    def examine(self, path: Path, file_format: Format, /) -> ValidationResult:
        """Validate one file. This runs in a worker process, with limits on time and memory."""


@runtime_checkable
class HasName(Protocol):
    """Optional for a `FormatValidator`: the name to record when `agent` fails because the tool is missing.

    Without it, the name of the validator's class is recorded.
    """

    name: str


class Converter(Protocol):
    """Converts a file to a rule's target format. Entry point group: `aipflow.converters`.

    A converter may also follow `ChoosesTarget`.
    """

    targets: Collection[str] | None  # the targets that it can make; None for any

    def agents(self, rule: Rule, puid: str, /) -> list[Agent]:
        """Return the tools that convert this format and their versions, for PREMIS. Raises `ToolMissing`."""

    def accepts(self, rule: Rule, source_format: Format, /) -> bool:
        """Tell whether it can also read an earlier form of a file, whose format the rule does not name."""

    def convert(self, rule: Rule, source_format: Format, source: Path, output: Path, /) -> None:
        """Write the converted file to `output`. Raises `ConversionFailed`.

        This runs in a worker process, with limits on time and memory, and no network.
        """


@runtime_checkable
class ChoosesTarget(Protocol):
    """Optional for a `Converter`, but required for a target that has alternatives, such as `flac-or-mkv`."""

    def choose_target(self, rule: Rule, source_format: Format, source: Path, /) -> str:
        """Return the alternative that suits the source's content."""


class Comparison(Protocol):
    """Proves that a converted file has its source's content. Entry point group: `aipflow.comparisons`."""

    def agents(self, rule: Rule, puid: str, /) -> list[Agent]:
        """Return the tools that compare this format and their versions, for PREMIS. Raises `ToolMissing`."""

    def compare(self, rule: Rule, source_format: Format, source: Path, output: Path, /) -> Proof:
        """Compare `output` with `source`, whichever converter made it.

        This runs in the converter's worker process, and may write files beside `output`.
        """


class Reader(Protocol):
    """Reads a source file for a proof, sharing no code with a converter. Entry point group: `aipflow.readers`."""

    formats: Collection[str]  # the PUIDs that it reads
    gives: type  # the class of what `read` returns, by which a comparison finds the readers that it can use

    def agent(self) -> Agent:
        """Return the library or program that does the reading, and its version. Raises `ToolMissing`."""

    def read(self, source: Path, source_format: Format, /) -> object:
        """Return the source's content, as an instance of `gives`. Raises `UnreadableSource`.

        This runs in the converter's worker process, and may write files beside `source`.
        """


class DeliveryReader(Protocol):
    """Reads one kind of delivery. Entry point group: `aipflow.delivery_readers`."""

    priority: int  # the highest is asked first: 100 for DRF, 90 for E-ARK, 0 for a plain folder or bag

    def recognises(self, transfer: "Transfer", /) -> bool:
        """Tell whether the delivery is of this kind, reading as little of it as possible."""

    def read(self, transfer: "Transfer", /) -> Delivery:
        """Read the delivery, usually by way of an `Arrangement`. Add its problems to `transfer.reading.findings`."""


class MetadataFormat(Protocol):
    """Maps one kind of descriptive XML to Dublin Core terms. Entry point group: `aipflow.metadata_formats`.

    A metadata format may also follow `AmendsMetadata`.
    """

    def recognises(self, root: Element, /) -> bool:
        """Tell whether a record is of this kind, from its root element and that element's attributes alone."""

    def describe(self, path: Path, /) -> list[Statement]:
        """Return the description that the record at `path` holds."""


@runtime_checkable
class AmendsMetadata(Protocol):
    """Optional for a `MetadataFormat`: writes corrections into a copy of a delivered record.

    Without it, corrections are kept in a Dublin Core record beside the delivered one.
    """

    def amend(self, root: Element, fields: Mapping[str, Sequence[str]], /) -> bool:
        """Set these fields to these values in the tree, and return whether the record could hold them all.

        A field with no values is to be removed.
        """


class Check(Protocol):
    """Checks a delivery's metadata or consistency at the quality gate. Entry point group: `aipflow.checks`."""

    def check(self, delivery: Delivery, locate: Callable[[DeliveredFile], Path], /) -> Iterable[Finding]:
        """Return what is wrong with the delivery. `locate` gives the path at which a delivered file can be read."""


@cache
def _registered(group: str) -> dict[str, EntryPoint]:
    """Return a group's entry points by name, in order of name."""
    entries = sorted(entry_points(group=f"aipflow.{group}"), key=lambda entry: entry.name)
    if not entries:  # aipflow registers some of its own in every group
        raise EnvironmentFault(
            f"aipflow is not installed, so it cannot find its {group.replace('_', ' ')}. Copying its folders is not "
            "enough. Run `pip install .` in its checkout, or install its wheel."
        )
    return {entry.name: entry for entry in entries}


def _load(home: Home, entry: EntryPoint) -> Any:
    try:
        return entry.load()(home)
    except AipflowError:  # its message is already written for users
        raise
    except Exception as error:
        error.add_note(f'The plug-in "{entry.name}" ({entry.value}) could not be loaded.')
        raise


def _load_configured(home: Home, group: str, name: str, *, setting: str) -> Any:
    """Load the one component of a group that a setting names."""
    choices = _registered(group)
    if name not in choices:
        raise BadSettings(f'{home.settings_file}: `{setting}` is "{name}". Choose one of: {", ".join(choices)}.')
    return _load(home, choices[name])


def _load_all(home: Home, group: str) -> list[Any]:
    return [_load(home, entry) for entry in _registered(group).values()]


def names(group: str) -> list[str]:
    """Return the names that are registered in a group, such as "converters"."""
    return list(_registered(group))


def minter(home: Home) -> Minter:
    """Load the minter that the settings name."""
    name = home.settings.identifiers.minter
    return cast(Minter, _load_configured(home, "minters", name, setting="identifiers.minter"))


def format_identifier(home: Home) -> FormatIdentifier:
    """Load the format identifier that the settings name."""
    name = home.settings.formats.identifier
    return cast(FormatIdentifier, _load_configured(home, "format_identifiers", name, setting="formats.identifier"))


def converter(home: Home, name: str) -> Converter:
    """Load the converter that is registered under this name."""
    return cast(Converter, _load(home, _registered("converters")[name]))


def comparison(home: Home, name: str) -> Comparison:
    """Load the comparison that is registered under this name."""
    return cast(Comparison, _load(home, _registered("comparisons")[name]))


def readers(home: Home) -> list[Reader]:
    """Load every independent reader, in order of name."""
    return _load_all(home, "readers")


def format_validators(home: Home) -> list[FormatValidator]:
    """Load every format validator, in order of name."""
    return _load_all(home, "format_validators")


def delivery_readers(home: Home) -> list[DeliveryReader]:
    """Load every delivery reader, highest priority first."""
    return sorted(_load_all(home, "delivery_readers"), key=lambda reader: -reader.priority)


def metadata_formats(home: Home) -> list[MetadataFormat]:
    """Load every metadata format, in order of name."""
    return _load_all(home, "metadata_formats")


def checks(home: Home) -> list[Check]:
    """Load every check of the quality gate, in order of name."""
    return _load_all(home, "checks")
