"""A producer's manifest set against what was received, as a table for the quality gate."""

from collections.abc import Iterable
from typing import NamedTuple

from aipflow.delivery.tree import Tree
from aipflow.digests import OURS, digest_file, map_files
from aipflow.model.delivery import Claim
from aipflow.model.table import Table, located_table
from aipflow.model.text import writable


class Listed(NamedTuple):
    """One line of a manifest, or one reference in a METS file."""

    path: str  # of the received file, or as written where there is none
    received: bool
    listed_in: str
    algorithm: str | None
    digest: str | None
    size: int | None = None
    rules: tuple[str, str, str] = ("", "", "")  # that require the file, its checksum and its size


COLUMNS = (
    *("path", "listed_in", "algorithm", "listed_digest", "received_digest", "listed_size", "received_size"),
    *("checksum", "hint", "file_rule", "digest_rule", "size_rule"),
)


def compare(
    name: str, tree: Tree, listed: list[Listed], unlisted: Iterable[tuple[str, str]]
) -> tuple[Table, list[Claim]]:
    """`unlisted` gives each received file that should be listed and is not, with the manifest that lacks it."""
    further = _further_digests(tree, listed)
    rows: list[tuple[object, ...]] = []
    claims = []
    for line in listed:
        file = tree.files[line.path] if line.received else None
        digest, verdict = None, "none"
        if file and line.algorithm and line.digest:
            digest = getattr(file, line.algorithm) if line.algorithm in OURS else further[line.path][line.algorithm]
            verdict = "holds" if digest == line.digest else "fails"
            claims.append(Claim(file.path, line.algorithm, line.digest))
        size, hint = (file.size, "") if file else (None, writable(tree.hint(line.path)))
        rows.append(
            (
                writable(line.path),
                line.listed_in,
                line.algorithm,
                line.digest,
                digest,
                line.size,
                size,
                verdict,
                hint,
                *line.rules,
            )
        )
    for path, manifest in unlisted:
        rows.append((writable(path), None, None, None, None, None, tree.files[path].size, "none", manifest, "", "", ""))
    return located_table(name, COLUMNS, rows), claims


def _further_digests(tree: Tree, listed: list[Listed]) -> dict[str, dict[str, str]]:
    """Which algorithms a producer used is known only now, so any but ours are taken from our copy."""
    wanted: dict[str, set[str]] = {}
    for line in listed:
        if line.received and line.algorithm and line.algorithm not in OURS:
            wanted.setdefault(line.path, set()).add(line.algorithm)
    return dict(
        map_files(
            lambda path: (path, digest_file(tree.path(path), wanted[path])[1]),
            wanted,
            lambda path: tree.files[path].size,
        )
    )
