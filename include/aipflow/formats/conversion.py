"""Converting files, unpacking them and proving the results, in confined workers."""

import errno
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from aipflow import components
from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.containers import Allowance, Member
from aipflow.model.format import Format
from aipflow.model.policy import Action, Rule
from aipflow.model.proof import Proof
from aipflow.system.parallel import cores
from aipflow.system.worker_process import WorkerFailure
from aipflow.system.workers import run_in_workers

WORKER = "aipflow.formats.conversion_worker"
# With fewer bytes free than this, a failure may be caused by the disk, and must not be blamed on the file.
LOW_ON_SPACE = 256 * 2**20


class StoredFile(Struct, frozen=True):
    """A file of an AIP, with the checksum that its copy must have."""

    location: str  # on the disk
    sha256: str
    name: str  # in the AIP


class ConversionOrder(Struct, frozen=True):
    """One file for a worker to convert or unpack, or an earlier result to prove again."""

    rule: Rule
    source: StoredFile
    format: Format
    companions: dict[str, StoredFile] = {}  # by extension
    output: StoredFile | None = None  # an earlier result, which is only to be proved
    allowance: Allowance | None = None  # for a rule to unpack


class Conversion(Struct, frozen=True):
    """The result of one order. It has passed if its proof has no problems."""

    proof: Proof
    output: str = ""  # from the work folder: the converted file, or the folder of a container's members
    size: int = 0
    sha256: str = ""
    md5: str = ""
    format: Format = Format()
    members: list[Member] = []
    member_formats: list[Format] = []
    is_source_damaged: bool = False
    is_unfinished: bool = False  # it failed before any comparison was completed
    environment_error: str = ""  # a failure of the machine, such as a full disk, which says nothing of the file
    seconds: float = 0  # that the worker took over it


def convert_files(
    home: Home, folder: Path, orders: Sequence[ConversionOrder], workers: int | None = None
) -> list[Conversion]:
    """Carry out each order, leave the outputs in `folder`, and return the results in the same order.

    What is wrong with a file is a problem in its proof. A failure of the machine is raised. By default there are as
    many `workers` as cores.
    """
    conversions = _run_orders(home, folder, orders, workers or cores())
    _raise_if_machine_failed(conversions, folder)
    outputs = []
    for conversion, order in zip(conversions, orders, strict=True):
        outputs += _output_paths(conversion, order.rule)
    formats = components.format_identifier(home).identify(folder, outputs) if outputs else {}
    return [
        _with_formats(conversion, order.rule, formats) for conversion, order in zip(conversions, orders, strict=True)
    ]


def is_target_format(file_format: Format, rule: Rule) -> bool:
    """Tell whether an output's content was identified as the rule's target."""
    # We chose the extension, so it is no evidence. Siegfried reports such a match only in the words of its note.
    return file_format.puid in rule.goal.puids and "extension only" not in file_format.note


def _run_orders(home: Home, folder: Path, orders: Sequence[ConversionOrder], workers: int) -> list[Conversion]:
    seconds = home.settings.migration.seconds
    first_number = len(os.listdir(folder))  # the outputs of earlier batches may still be there
    tasks = [msgspec.json.encode((f"file-{number}", order)) for number, order in enumerate(orders, first_number)]
    answers = run_in_workers(WORKER, [home.path, folder], tasks, workers, seconds, reusable=False)
    return [_decode_answer(answer, seconds) for answer in answers]


def _decode_answer(answer: bytes | WorkerFailure, seconds: int) -> Conversion:
    if not isinstance(answer, WorkerFailure):
        return msgspec.json.decode(answer, type=Conversion)
    reasons = {
        WorkerFailure.CRASHED: "the worker crashed, perhaps for lack of memory (`migration.memory_bytes`)",
        WorkerFailure.TOO_SLOW: f"it took more than {seconds} s (`migration.seconds`)",
    }
    return Conversion(Proof(problems=[reasons[answer]]), is_unfinished=True)


def _raise_if_machine_failed(conversions: Sequence[Conversion], folder: Path) -> None:
    for conversion in conversions:
        if conversion.environment_error:
            raise EnvironmentFault(conversion.environment_error)
    has_failures = any(conversion.proof.problems for conversion in conversions)
    if has_failures and shutil.disk_usage(folder).free < LOW_ON_SPACE:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))


def _output_paths(conversion: Conversion, rule: Rule) -> list[str]:
    if rule.action is Action.UNPACK:
        return [f"{conversion.output}/{member.name}" for member in conversion.members]
    return [conversion.output] if conversion.output else []


def _with_formats(conversion: Conversion, rule: Rule, formats: Mapping[str, Format]) -> Conversion:
    """Add the formats of the outputs. A converted file fails if it is not in the target format."""
    if rule.action is Action.UNPACK:
        return replace(conversion, member_formats=[formats[path] for path in _output_paths(conversion, rule)])
    if not conversion.output:
        return conversion
    output_format = formats[conversion.output]
    label = f"{output_format.name} ({output_format.puid})" if output_format.puid else "no known format"
    problems = list(conversion.proof.problems)
    if not is_target_format(output_format, rule):
        problems.insert(0, f"the output is identified as {label}, not as {rule.target}")
    figures = {"output identified as": label, **conversion.proof.figures}
    proof = replace(conversion.proof, problems=problems, figures=figures)
    return replace(conversion, format=output_format, proof=proof)
