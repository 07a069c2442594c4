"""Reading each file that may hold checksums with the reader of its form."""

import gzip
import re
import zlib
from collections.abc import Mapping

from aipflow.delivery.checksums import columns, line_lists
from aipflow.delivery.checksums.candidates import HEAD_BYTES, Form, is_named_as_list
from aipflow.delivery.checksums.dfxml import read_dfxml
from aipflow.delivery.checksums.json_lists import read_json
from aipflow.delivery.checksums.mets import read_mets
from aipflow.delivery.checksums.mtree import read_mtree
from aipflow.delivery.checksums.opex import read_opex
from aipflow.delivery.checksums.places import is_of_old_transfer
from aipflow.delivery.checksums.premis import read_premis
from aipflow.delivery.checksums.sidecars import Sidecars, sidecar_subject
from aipflow.delivery.checksums.stated import ChecksumList, ListKind, UnreadPart, normal_digest
from aipflow.delivery.checksums.xip import read_xip
from aipflow.delivery.checksums.xml_lists import read_internet_archive_files, read_media_hash_list
from aipflow.delivery.reader_state import Reading
from aipflow.delivery.spreadsheets.workbooks import read_workbook
from aipflow.delivery.tree import Tree
from aipflow.model.finding import Refusal
from aipflow.settings.ingest import Limits
from aipflow.system.xml_reading import UnreadableXml

MAX_JSON_BYTES = 256 * 2**20  # parsed, it takes several times its size in memory
_NAMED_FOR_CHECKSUMS = re.compile(r"(?i)(check.?sum|hash|fixit|digest|md5|sha\d)[^/]*\Z")
_NAMED_AS_INVENTORY = re.compile(r"(?i)(droid|manifest|inventory|metadata)[^/]*\Z")


def read_lists(tree: Tree, forms: Mapping[str, Form], reading: Reading) -> list[ChecksumList]:
    """Read each of these files. The last list, which has no name, gathers the entries of all sidecars."""
    lists = []
    sidecars = Sidecars(tree)
    for name, form in forms.items():
        for checksum_list in _read_or_explain(tree, name, form, reading):
            if form in (Form.LINES, Form.COLUMNS, Form.WORKBOOK):
                _mark_inferred(checksum_list)
            if form in (Form.LINES, Form.COLUMNS, Form.GZIPPED_LINES) and not checksum_list.has_rows:
                sidecars.take_if_sidecar(checksum_list)
            lists.append(checksum_list)
    return [*lists, sidecars.gathered]


def _mark_inferred(checksum_list: ChecksumList) -> None:
    """Mark the values that nothing but their form shows to be checksums. Commit IDs and the like look the same."""
    name = checksum_list.name
    if checksum_list.is_explicit or is_named_as_list(name) or sidecar_subject(name) or _has_suggestive_name(name):
        return
    checksum_list.entries = [
        entry._replace(is_inferred=not normal_digest(entry.label, entry.digest).label)
        for entry in checksum_list.entries
    ]


def _has_suggestive_name(name: str) -> bool:
    return bool(_NAMED_AS_INVENTORY.search(name) or _NAMED_FOR_CHECKSUMS.search(name))


def _unreadable_list(name: str, reason: str, *, has_checksum: bool = True) -> ChecksumList:
    return ChecksumList(name, unread=[UnreadPart(name, reason, has_checksum)])


def _read_or_explain(tree: Tree, name: str, form: Form, reading: Reading) -> list[ChecksumList]:
    """Return the lists in a file, or one that says why the file cannot be read."""
    try:
        return _read(tree, name, form, reading)
    except UnreadableXml as error:
        reason = f"Any checksums in it cannot be read: {error}. Send it again."
        return [ChecksumList(name, unread=[UnreadPart(error.location(name), reason)])]
    except Refusal as refusal:
        return [_unreadable_list(name, refusal.finding.message, has_checksum=False)]


def _read(tree: Tree, name: str, form: Form, reading: Reading) -> list[ChecksumList]:
    limits = reading.home.settings.limits
    match form:
        case Form.LINES | Form.COLUMNS:
            return [_read_text(tree, name, limits)]
        case Form.WORKBOOK:
            return _read_workbook(tree, name, limits)
        case Form.GZIPPED_LINES | Form.MTREE:
            return [_read_gzip_or_mtree(tree, name, form, limits)]
        case Form.MEDIA_HASH_LIST:
            return [read_media_hash_list(name, reading.xml_path(tree, name))]
        case Form.INTERNET_ARCHIVE:
            return [read_internet_archive_files(name, reading.xml_path(tree, name))]
        case Form.JSON:
            return [_read_json(tree, name)]
        case Form.OPEX:
            return read_opex(name, reading.xml_path(tree, name), tree)
        case Form.XIP:
            return [read_xip(name, reading.xml_path(tree, name))]
        case Form.DFXML:
            return [read_dfxml(name, reading.xml_path(tree, name))]
        case Form.PREMIS:
            return [read_premis(name, reading.xml_path(tree, name))]
        case Form.METS if not is_of_old_transfer(name):
            mets = read_mets(name, reading.xml_path(tree, name))
            if tree.files[name].path in reading.understood:
                mets.kind = ListKind.ATTACHED
            return [mets]
    return []


def _read_workbook(tree: Tree, name: str, limits: Limits) -> list[ChecksumList]:
    """Return a list for each sheet that has checksums."""
    sheets, _ = read_workbook(tree.path(name), name, limits)
    tables = []
    for rows in sheets.values():
        table = columns.read_table(name, rows)
        if table and table.entries:
            table.is_presumed = not (table.has_only_checksums or _has_suggestive_name(name))
            tables.append(table)
    return tables


def _read_gzip_or_mtree(tree: Tree, name: str, form: Form, limits: Limits) -> ChecksumList:
    plausible_bytes = max(2**20, tree.files[name].size * limits.expansion_ratio)
    max_bytes = min(limits.workbook_bytes, plausible_bytes)
    open_file = open if form is Form.MTREE else gzip.open
    try:
        with open_file(tree.path(name), "rb") as file:
            raw = file.read(max_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        return _unreadable_list(name, f"It cannot be unpacked ({error}). Send it again.")
    if len(raw) > max_bytes:
        return _unreadable_list(name, f"It holds over {max_bytes:,} bytes. Divide it.")
    text = line_lists.decode(raw)
    return read_mtree(name, text) if form is Form.MTREE else line_lists.read_lines(name, text)


def _read_json(tree: Tree, name: str) -> ChecksumList:
    if tree.files[name].size > MAX_JSON_BYTES:
        reason = f"Any checksums in it are not read, as it is over {MAX_JSON_BYTES:,} bytes. Divide it."
        return _unreadable_list(name, reason, has_checksum=False)
    return read_json(name, tree.path(name).read_bytes())


def _read_text(tree: Tree, name: str, limits: Limits) -> ChecksumList:
    """Read a text as a table if it has a checksum column, and otherwise as lines."""
    size = tree.files[name].size
    if size > limits.workbook_bytes:
        reason = f"It is over {limits.workbook_bytes:,} bytes. Divide it, or raise `limits.workbook_bytes`."
        return _unreadable_list(name, reason)
    with open(tree.path(name), "rb") as file:
        head = file.read(HEAD_BYTES)
        is_binary = "\0\0" in line_lists.decode(head)
        raw = head if is_binary else head + file.read()

    table = columns.read_csv(name, raw)
    is_named_as_table = is_named_as_list(name) or _NAMED_AS_INVENTORY.search(name)
    if table and any(normal_digest(entry.label, entry.digest).hex for entry in table.entries):
        lists_files = table.has_only_checksums and any("." in entry.paths[0] for entry in table.entries)
        table.is_presumed = not (is_named_as_table or lists_files)
        return table
    lines = _read_lines(name, raw, is_cut_short=is_binary and size > len(raw))
    if table and table.entries and not lines.entries:
        # Its checksum column holds no digests, and that is what to report.
        table.is_presumed = not is_named_as_table
        return table
    return lines


def _read_lines(name: str, raw: bytes, *, is_cut_short: bool) -> ChecksumList:
    lines = line_lists.read_lines(name, line_lists.decode(raw))
    lines.is_presumed = not is_named_as_list(name) and sidecar_subject(name) is None
    if not lines.entries:
        like_checksums = [line for line in lines.unread if line.has_checksum]
        has_checksums = bool(like_checksums) and len(like_checksums) >= len(lines.unread) / 2
        reason = "It is named as a list of checksums, but none can be read in it. Write it as md5sum or sha256sum does."
        lines.unread = [UnreadPart(name, reason, has_checksums)]
    elif is_cut_short:
        lines.unread.append(UnreadPart(name, "It is damaged, and only its beginning was read. Send it again."))
    return lines
