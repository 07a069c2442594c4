"""The worker process of `conversion`: verifies a source, converts or unpacks it, and proves the result."""

import errno
import os
import re
import shutil
import sys
import time
from functools import cache
from pathlib import Path

import msgspec
from msgspec.structs import replace

from aipflow import components
from aipflow.errors import ConversionFailed, DamagedAip, EnvironmentFault, describe
from aipflow.formats.comparisons.proving import prove, with_chosen_target
from aipflow.formats.conversion import Conversion, ConversionOrder, StoredFile
from aipflow.home import Home
from aipflow.model.containers import Allowance
from aipflow.model.proof import PROOF_VERSION, Proof
from aipflow.model.text import writable
from aipflow.system.confinement import block_network
from aipflow.system.digests import digest_file, digest_stream
from aipflow.system.worker_process import limit_memory, serve_tasks

DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EIO)
LONGEST_EXTENSION = 11

_converter = cache(components.converter)
_block_network_once = cache(block_network)


def work(home: Home, folder: Path) -> None:
    """Answer each order on standard input with a `Conversion`, whose output is left in `folder`."""
    scratch = folder / f"worker-{os.getpid()}"
    scratch.mkdir()
    os.environ["TMPDIR"] = os.environ["HOME"] = str(scratch)  # so that no copy is left outside the work folder

    def answer(line: bytes) -> bytes:
        name, order = msgspec.json.decode(line, type=tuple[str, ConversionOrder])
        started = time.monotonic()
        try:
            _block_network_once()
            limit_memory(home.settings.migration.memory_bytes)
            conversion = _carry_out(home, order, folder / name)
        except Exception as error:
            conversion = _failed_conversion(error, folder / name)
        return msgspec.json.encode(replace(conversion, seconds=time.monotonic() - started))

    serve_tasks(answer)


def _failed_conversion(error: Exception, folder: Path) -> Conversion:
    is_disk_error = isinstance(error, OSError) and error.errno in DISK_ERRORS
    is_environment_error = is_disk_error or isinstance(error, EnvironmentFault)
    return Conversion(
        proof=Proof(problems=[_as_clause(error, folder)]),
        is_source_damaged=isinstance(error, DamagedAip),
        is_unfinished=True,
        environment_error=describe(error) if is_environment_error else "",
    )


def _as_clause(error: Exception, folder: Path) -> str:
    """Word an error for a proof, without the path of the work folder."""
    if isinstance(error, MemoryError):
        return "it needs more memory than `migration.memory_bytes` allows"
    return writable(describe(error).replace(f"{folder}/", "").rstrip("."))


def _carry_out(home: Home, order: ConversionOrder, folder: Path) -> Conversion:
    """Do what the order asks in a new folder, and leave nothing there but the output."""
    # Tools see plain names of our own, and a copy: no name can pass for an option, and nothing stored can be changed.
    source = folder / "in" / _plain_name(order.source)
    source.parent.mkdir(parents=True)
    output_name = ""
    try:
        _copy_verified(order.source, source)
        for copy, companion in _companion_copies(order, source).items():
            _copy_verified(companion, copy)
        if order.output:
            conversion = _prove_again(home, order, order.output, source, folder)
        elif order.allowance:
            conversion = _unpack(order, order.allowance, source, folder)
        else:
            conversion = _convert(home, order, source, folder)
        output_name = os.path.basename(conversion.output)
        return conversion
    finally:
        _remove_all_but(output_name, folder)


def _companion_copies(order: ConversionOrder, source: Path) -> dict[Path, StoredFile]:
    """Return the source's companion files, by the paths at which they go beside its copy."""
    return {source.with_suffix(f".{extension}"): file for extension, file in order.companions.items()}


def _remove_all_but(name: str, folder: Path) -> None:
    for path in folder.iterdir():
        if path.name == name:
            continue
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _plain_name(file: StoredFile) -> str:
    """Return a harmless name for a file's copy. It keeps the extension, which some tools go by."""
    _, extension = os.path.splitext(file.name)
    extension = re.sub(r"\W", "", extension, flags=re.ASCII)[:LONGEST_EXTENSION]
    return f"file.{extension}" if extension else "file"


def _copy_verified(file: StoredFile, target: Path) -> None:
    with open(file.location, "rb", buffering=0) as stored, open(target, "wb") as copy:
        _, digests = digest_stream(stored, ["sha256"], copy.write)
        if digests["sha256"] != file.sha256:
            raise DamagedAip(f"the stored {os.path.basename(file.name)} no longer has its checksum")


def _convert(home: Home, order: ConversionOrder, source: Path, folder: Path) -> Conversion:
    rule = with_chosen_target(home, order.rule, order.format, source)
    output = folder / f"file{rule.goal.extension}"
    _converter(home, rule.converter).convert(rule, order.format, source, output)
    if output.is_symlink() or not output.is_file() or not output.stat().st_size:
        raise ConversionFailed("the converter made no output")
    _require_unchanged_source(order, source)
    size, digests = digest_file(output)
    try:
        proof = prove(home, rule, order.format, source, output)
    except (ConversionFailed, ValueError, SyntaxError) as error:
        proof = Proof(problems=[f"it cannot be compared: {_as_clause(error, folder)}"], version=PROOF_VERSION)
    return Conversion(
        proof=proof,
        output=f"{folder.name}/{output.name}",
        size=size,
        sha256=digests["sha256"],
        md5=digests["md5"],
    )


def _require_unchanged_source(order: ConversionOrder, source: Path) -> None:
    """Check the copies again, as the proof is about to read them in place of the stored files."""
    copies = _companion_copies(order, source) | {source: order.source}
    for copy, stored in copies.items():
        _, digests = digest_file(copy, ["sha256"])
        if digests["sha256"] != stored.sha256:
            raise ConversionFailed("the converter changed its copy of the source")


def _prove_again(home: Home, order: ConversionOrder, stored: StoredFile, source: Path, folder: Path) -> Conversion:
    output = folder / _plain_name(stored)
    _copy_verified(stored, output)
    return Conversion(prove(home, order.rule, order.format, source, output))


def _unpack(order: ConversionOrder, allowance: Allowance, source: Path, folder: Path) -> Conversion:
    from aipflow.formats import containers  # slow to import

    members_folder = folder / "members"
    container_name = os.path.basename(order.source.name)
    extraction = containers.extract(source, order.format, members_folder, allowance, container_name)
    proof = containers.confirm(source, order.format, members_folder, extraction, allowance)
    readers = containers.agents(order.format.puid).second_readers
    proof = replace(proof, readers=[reader.identifier for reader in readers], version=PROOF_VERSION)
    if proof.problems:
        return Conversion(proof, is_unfinished=bool(extraction.problem))
    return Conversion(proof, output=f"{folder.name}/{members_folder.name}", members=extraction.members)


if __name__ == "__main__":
    work(Home(sys.argv[1]), Path(sys.argv[2]))
