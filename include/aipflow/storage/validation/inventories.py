"""What OCFL asks of one inventory, whoever wrote it."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

Breach = tuple[str, str]  # the specification's code, and what is wrong
TYPE = re.compile(r"https://ocfl\.io/(1\.[01])/spec/#inventory")
URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:\S+")
KEYS = {"id", "type", "digestAlgorithm", "head", "contentDirectory", "fixity", "manifest", "versions"}
DIGEST_FORMS = {"sha1": ("E029", 40), "sha256": ("E030", 64), "sha512": ("E031", 128), "blake2b-512": ("E032", 128)}
EXTENSION_ALGORITHMS = {"blake2b-160", "blake2b-256", "blake2b-384", "sha512/256", "size"}


@dataclass
class AnyInventory:
    """As much of it as makes sense. Digests are in lower case."""

    raw: dict[str, Any]
    manifest: dict[str, str] = field(default_factory=dict)  # by content path
    fixity: dict[str, dict[str, str]] = field(default_factory=dict)  # by algorithm and content path
    states: dict[str, dict[str, str]] = field(default_factory=dict)  # by version and logical path
    breaches: list[Breach] = field(default_factory=list)

    def text(self, key: str) -> str:
        return value if isinstance(value := self.raw.get(key), str) else ""

    @property
    def algorithm(self) -> str:
        return self.text("digestAlgorithm")

    @property
    def content_folder(self) -> str:
        return self.text("contentDirectory") or "content"

    @property
    def specification(self) -> str:
        return match[1] if (match := TYPE.fullmatch(self.text("type"))) else ""


def read_any_inventory(content: bytes) -> AnyInventory:
    try:
        raw = json.loads(content.decode())
    except (ValueError, RecursionError) as fault:
        return AnyInventory({}, breaches=[("E033", f"It is not JSON in UTF-8: {fault}.")])
    if not isinstance(raw, dict):
        return AnyInventory({}, breaches=[("E033", "It is not a JSON object.")])
    inventory = AnyInventory(raw)
    for check in (_basics, _manifest, _versions, _fixity):
        inventory.breaches += check(inventory)
    return inventory


def _basics(inventory: AnyInventory) -> Iterator[Breach]:
    raw = inventory.raw
    yield from (("E036", f'It has no "{key}".') for key in ("id", "type", "digestAlgorithm", "head") if key not in raw)
    yield from (("E041", f'It has no "{key}".') for key in ("manifest", "versions") if key not in raw)
    yield from (("E102", f'The specification has no key "{key}".') for key in raw.keys() - KEYS)
    if "id" in raw and not inventory.text("id"):
        yield "E037", "Its id is empty, or not text."
    elif "id" in raw and not URI.fullmatch(inventory.text("id")):
        yield "W005", "Its id is not a URI."
    if "type" in raw and not inventory.specification:
        yield "E038", "Its type is not the URI of an OCFL inventory."
    if inventory.algorithm == "sha256":
        yield "W004", "Its digests are SHA-256, where SHA-512 is recommended."
    elif "digestAlgorithm" in raw and inventory.algorithm != "sha512":
        yield "E025", "Its digestAlgorithm is neither sha512 nor sha256."
    if "contentDirectory" in raw and ("/" in inventory.content_folder or not inventory.text("contentDirectory")):
        yield "E017", "Its contentDirectory is not the name of one folder."
    elif inventory.content_folder in (".", ".."):
        yield "E018", 'Its contentDirectory is "." or "..".'


def _pairs(block: Any) -> list[tuple[str, str]] | None:
    """Each path with its digest; None if the block has another shape."""
    if isinstance(block, dict) and all(isinstance(paths, list) and paths for paths in block.values()):
        pairs = [(path, digest) for digest, paths in block.items() for path in paths]
        return pairs if all(isinstance(path, str) for path, _ in pairs) else None
    return None


def _path_breaches(paths: Iterable[str], where: str, slash: str, element: str, conflict: str) -> Iterator[Breach]:
    counts = Counter(paths)
    folders = {path[: match.start()] for path in counts for match in re.finditer("/", path)}
    for path, count in counts.items():
        if path.startswith("/") or path.endswith("/"):
            yield slash, f'"{path}" in {where} begins or ends with a slash.'
        if not {"", ".", ".."}.isdisjoint(path.strip("/").split("/")):
            yield element, f'"{path}" in {where} has a part that is empty, "." or "..".'
        if count > 1 or path in folders:
            yield conflict, f'"{path}" occurs twice in {where}, or both as a file and as a folder.'


def _digest_breaches(block: dict[str, Any], algorithm: str, where: str, twice: str) -> Iterator[Breach]:
    for digest, count in Counter(digest.lower() for digest in block).items():
        if count > 1:
            yield twice, f"{digest} occurs more than once in {where}."
        if (form := DIGEST_FORMS.get(algorithm)) and not re.fullmatch(f"[0-9a-f]{{{form[1]}}}", digest):
            yield form[0], f'"{digest}" in {where} is not a {algorithm} digest in hexadecimal.'


def _manifest(inventory: AnyInventory) -> Iterator[Breach]:
    block = inventory.raw.get("manifest", {})
    if (pairs := _pairs(block)) is None:
        yield "E092" if isinstance(block, dict) else "E106", "Its manifest does not map digests to lists of paths."
        return
    inventory.manifest = {path: digest.lower() for path, digest in pairs}
    yield from _digest_breaches(block, inventory.algorithm, "the manifest", "E096")
    yield from _path_breaches((path for path, _ in pairs), "the manifest", "E100", "E099", "E101")


def _fixity(inventory: AnyInventory) -> Iterator[Breach]:
    if not isinstance(blocks := inventory.raw.get("fixity", {}), dict):
        yield "E111", "Its fixity is not a JSON object."
        return
    for algorithm, block in blocks.items():
        where = f"the {algorithm} fixity block"
        if algorithm not in {"md5", *DIGEST_FORMS, *EXTENSION_ALGORITHMS}:
            yield "E056", f'"{algorithm}" is not a digest algorithm that OCFL knows.'
        elif (pairs := _pairs(block)) is None:
            yield "E057", f"In {where}, digests do not map to lists of paths."
        else:
            inventory.fixity[algorithm] = {path: digest.lower() for path, digest in pairs}
            yield from _digest_breaches(block, algorithm, where, "E097")
            yield from _path_breaches((path for path, _ in pairs), where, "E100", "E099", "E101")
            yield from (
                ("E057", f'"{p}" in {where} is not in the manifest.') for p, _ in pairs if p not in inventory.manifest
            )


def version_number(name: str) -> int | None:
    return int(name[1:]) if re.fullmatch(r"v[0-9]{1,18}", name) else None


def _versions(inventory: AnyInventory) -> Iterator[Breach]:
    versions = inventory.raw.get("versions", {})
    if not isinstance(versions, dict):
        yield "E045", "Its versions are not a JSON object."
        return
    if not versions:
        yield "E008", "It has no version."
    yield from (("E104", f'"{name}" is not "v" and a number.') for name in versions if version_number(name) is None)
    numbered = sorted((number, name) for name in versions if (number := version_number(name)) is not None)
    yield from _sequence(numbered, inventory)
    listed = inventory.raw["manifest"] if isinstance(inventory.raw.get("manifest"), dict) else {}
    for name, version in versions.items():
        yield from _version(inventory, name, version, listed)
    used = {digest for state in inventory.states.values() for digest in state.values()}
    yield from (
        ("E107", f"No version has the manifest's digest {digest}.") for digest in listed if digest.lower() not in used
    )
    for path in inventory.manifest:
        name, _, rest = path.partition("/")
        if name not in versions or not rest.startswith(f"{inventory.content_folder}/"):
            yield "E042", f'"{path}" in the manifest is not in the content folder of a version.'


def _sequence(numbered: list[tuple[int, str]], inventory: AnyInventory) -> Iterator[Breach]:
    if not numbered:
        return
    (first, first_name), (last, last_name) = numbered[0], numbered[-1]
    if first != 1:
        yield "E009" if first else "E105", f"The first version is {first_name}."
    if last - first + 1 != len(numbered):
        yield "E010", "The versions' numbers have a gap."
    if "head" in inventory.raw and inventory.text("head") != last_name:
        yield "E040", f"Its head is not {last_name}, the highest version."
    if first_name.startswith("v0"):
        yield "W001", "The versions' numbers are padded with zeros."
    for number, name in numbered:
        if first_name.startswith("v0") and not name.startswith("v0"):
            yield "E011", f"{name} is among padded names, and does not begin with v0."
            yield "E013", f"{name} does not follow the naming of the versions before it."
        elif name != (f"v{number:0{len(first_name) - 1}d}" if first_name.startswith("v0") else f"v{number}"):
            yield "E012", f"{name} is not padded as {first_name} is."


def _version(inventory: AnyInventory, name: str, version: Any, listed: dict[str, Any]) -> Iterator[Breach]:
    if not isinstance(version, dict):
        yield "E047", f"Version {name} is not a JSON object."
        return
    yield from (("E048", f'Version {name} has no "{key}".') for key in ("created", "state") if key not in version)
    yield from (("W007", f'Version {name} has no "{key}".') for key in ("message", "user") if key not in version)
    if "created" in version and not _is_moment(version["created"]):
        yield "E049", f"The time of {name} is not in RFC 3339's form, to the second and with a time zone."
    if not isinstance(version.get("message", ""), str):
        yield "E094", f"The message of {name} is not text."
    if "user" in version:
        user = version["user"] if isinstance(version["user"], dict) else {}
        if not isinstance(user.get("name"), str) or not isinstance(user.get("address", ""), str):
            yield "E054", f"The user of {name} has no name, or an address that is not text."
        elif "address" not in user:
            yield "W008", f"The user of {name} has no address."
        elif not URI.fullmatch(user["address"]):
            yield "W009", f"The address of the user of {name} is not a URI."
    if (pairs := _pairs(version.get("state", {}))) is None:
        yield "E050", f"The state of {name} does not map digests to lists of paths."
        return
    inventory.states[name] = {path: digest.lower() for path, digest in pairs}
    yield from (
        ("E050", f'The digest of "{p}" in {name} is not in the manifest.')
        for p, digest in pairs
        if digest not in listed
    )
    yield from _path_breaches((path for path, _ in pairs), f"the state of {name}", "E053", "E052", "E095")


def _is_moment(value: Any) -> bool:
    try:
        has_form = isinstance(value, str) and re.fullmatch(
            r"(?i)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", value
        )
        return bool(has_form and datetime.fromisoformat(re.sub(r"(?<=:\d\d:)60", "59", value.upper())))
    except ValueError:
        return False
