"""A delivery can be named by an address on S3."""

import base64
import dataclasses
import hashlib
import random
import shutil

import pytest
from msgspec.structs import replace

from aipflow.errors import BadSettings, WrongCall
from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.storage import s3_retries, s3_source
from aipflow.system.crc import Crc
from aipflow.workflows.ingest.remote import remote_size
from aipflow.workflows.ingest.request import request_for, without_sidecars
from aipflow.workflows.ingest.run import ingest
from support.builders import FILES, bag, folder, packed
from support.judges import assert_nothing_stored, assert_valid_ocfl, blockers, command, content_of, rules, stored
from support.s3_deliveries import archive_for, begin_upload, listing, role_with, upload, upload_folder
from support.s3_servers import sha256

pytest_plugins = ["support.s3_servers"]
slow = pytest.mark.slow


@pytest.fixture
def on_minio(minio, tmp_path):
    return archive_for(minio, tmp_path / "home")


@pytest.fixture
def on_moto(moto, tmp_path, monkeypatch):
    hurried = dataclasses.replace(s3_retries.NORMAL_RETRIES, while_busy=0.02, while_silent=0.02)
    monkeypatch.setattr(s3_source, "NORMAL_RETRIES", hurried)
    return archive_for(moto, tmp_path / "home")


def message_of(result, rule):
    return " ".join(finding.message for finding in result.findings if finding.rule == rule)


def test_a_bag_under_a_prefix_is_stored_with_its_address_and_left_as_it_was(minio, on_minio, tmp_path):
    files = FILES | {"Füße + 100%?versionId=1.txt": "x"}
    address = upload_folder(minio, "in/box/", bag(tmp_path / "box", files))
    upload(minio, "in/box2/")
    before = listing(minio)

    outcome = on_minio.ingest(address.rstrip("/"))

    assert (outcome.status, outcome.kind, outcome.path) == ("stored", "bag", address.rstrip("/"))
    assert content_of(on_minio.show(outcome.id)) == {name: sha256(text.encode()) for name, text in files.items()}
    assert listing(minio) == before
    premis = "".join(path.read_text() for path in (on_minio.home / "storage").rglob("premis*.xml"))
    assert f"Fetched 7 objects from {address}. Verified 7" in premis
    on_minio.reindex()
    [entry], _ = Holdings.open(Home(on_minio.home)).synced_catalogue().deliveries.page("", 0, 9)
    assert entry.name == outcome.path
    assert_valid_ocfl(on_minio)


@slow
@pytest.mark.parametrize("form", ["zip", "gztar"])
def test_an_archive_is_verified_by_its_sidecar_and_is_the_same_delivery_as_on_disk(minio, on_minio, tmp_path, form):
    box = packed(folder(tmp_path / "box"), form)
    sidecar = f"{box.name}.sha256"
    address = upload(minio, "in/", {box.name: box.read_bytes(), sidecar: "0" * 64}) + box.name
    assert blockers(on_minio.ingest(address)) == {("CHECKSUM-MISMATCH", sidecar)}

    upload(minio, "in/", {sidecar: sha256(box.read_bytes())})
    outcome = on_minio.ingest(address)

    assert outcome.status == "stored"
    assert {"CHECKSUM-VERIFIED", "S3-VERIFIED"} <= rules(outcome)
    assert on_minio.ingest(box).status == "unchanged"
    assert without_sidecars([address, f"{address}.sha256"]) == [address]


@slow
def test_the_commands_take_addresses(minio, on_minio, capsys):
    first = upload(minio, "first/")
    more = upload(minio, "", {"more.txt": "More.\n"}) + "more.txt"

    status, [validation], _ = command(capsys, "validate", first, "--json")
    assert (status, validation["path"]) == (0, first)
    _, [outcome], _ = command(capsys, "ingest", first, "--json")
    status, [update], _ = command(capsys, "update", outcome["id"], more, "--partial", "--json")

    assert (status, update["version"]) == (0, 2)
    assert set(content_of(on_minio.show(outcome["id"]))) == {*FILES, "more.txt"}


@slow
def test_more_objects_than_one_listing_holds_are_all_fetched(minio, on_minio):
    address = upload(minio, "many/", {f"{number:04}.txt": f"{number}\n" for number in range(1005)})
    upload(minio, "many/", {"SHA256SUMS": f"{'0' * 64}  0001.txt\n"})

    assert "Verified 1,006 objects" in message_of(on_minio.validate(address), "S3-VERIFIED")
    assert blockers(on_minio.validate(f"{address}0001.txt")) == {("CHECKSUM-MISMATCH", "SHA256SUMS")}
    home = Home(on_minio.home)
    assert remote_size(home, request_for(address), enough_files=5000).files == 1006
    assert remote_size(home, request_for(f"{address}0001.txt"), enough_files=5000) == (1, 2)


@slow
def test_the_stores_checksums_are_verified_in_whatever_way_they_were_made(minio, on_minio):
    upload(minio, "box/", {"plain.txt": "a", "empty.txt": ""})
    begin_upload(minio, "box/parts.bin")()
    for algorithm in ("SHA256", "CRC32"):
        upload(minio, "box/", {f"{algorithm}.txt": "b"}, ChecksumAlgorithm=algorithm)
        begin_upload(minio, f"box/{algorithm}.bin", ChecksumAlgorithm=algorithm)()
    content = random.Random(1).randbytes(1_300_001)
    for algorithm in ("crc32c", "crc64nvme"):  # MinIO refuses an upload whose checksum is wrong, and so judges ours
        crc = Crc(algorithm)
        crc.update(content)
        checksum = {f"Checksum{algorithm.upper()}": base64.b64encode(bytes.fromhex(crc.hexdigest())).decode()}
        address = upload(minio, "box/", {f"{algorithm}.bin": content}, **checksum)

    message = message_of(on_minio.validate(address), "S3-VERIFIED")

    assert "9 objects" in message
    assert message.endswith("CRC32, CRC32C, CRC64NVME, MD5 (the ETag), SHA-256.")


def stored_by_moto(bucket, key):
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends

    return s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_object(bucket.name, key)


@slow
def test_an_object_that_is_not_what_the_store_recorded_is_refused(moto, on_moto):
    address = upload(moto, "box/", {"a.txt": "Sound."})
    stored_by_moto(moto, "box/a.txt")._etag = hashlib.md5(b"Other.").hexdigest()

    assert blockers(on_moto.ingest(address)) == {("S3-CHECKSUM", f"{address}a.txt")}
    assert_nothing_stored(on_moto)
    without_etags = archive_for(moto, on_moto.home, options=moto.options | {"check_etags": False})
    assert "S3-NOT-CHECKED" in rules(without_etags.validate(address))


@slow
def test_an_object_without_a_usable_checksum_is_reported_as_not_checked(moto, on_moto):
    address = upload(moto, "box/", {"a.txt": "Sound."}, ServerSideEncryption="aws:kms")

    outcome = on_moto.ingest(address)

    assert "S3-VERIFIED" not in rules(outcome)
    assert "box/a.txt" in message_of(outcome, "S3-NOT-CHECKED")
    [transfer] = [event for event in on_moto.show(outcome.id).events if event.type == "transfer"]
    assert "Not checked" in transfer.detail


@slow
def test_awkward_keys_that_can_be_paths_are_stored_and_each_is_fetched_once(moto, on_moto):
    files = {"a//b.txt": "1", "/c.txt": "2", "empty/": "", "": "", "d": "", "d/e.txt": "3", "n" * 300 + ".txt": "4"}
    address = upload(moto, "box/", files)

    outcome = on_moto.ingest(address)

    paths = content_of(on_moto.show(outcome.id))
    assert sorted(paths.values()) == sorted(sha256(digit.encode()) for digit in "1234")
    assert {"a/b.txt", "c.txt", "d/e.txt"} < set(paths)
    assert {"DELIVERY-RENAMED", "DELIVERY-PLACEHOLDER"} <= rules(outcome)
    assert moto.faults.requests["GetObject"] == 4
    assert set(moto.faults.requests) == {"GetObject", "ListObjectsV2"}


@slow
@pytest.mark.parametrize(
    ("keys", "named", "rule"),
    [
        (["box/../a"], "box", "DELIVERY-ESCAPE"),
        (["box/a"], "other/../box", "DELIVERY-ESCAPE"),
        (["box/a", "box/a/b"], "box", "DELIVERY-DUPLICATE"),
        (["box/a/b", "box/a//b"], "box", "DELIVERY-DUPLICATE"),
        (["box/a/"], "box", "DELIVERY-DUPLICATE"),
        (["box", "box/a"], "box", "DELIVERY-AMBIGUOUS"),
        (["box"], "box?versionId=1", "DELIVERY-MISSING"),
        (["boxes/a"], "box", "DELIVERY-MISSING"),
    ],
)
def test_keys_that_cannot_be_one_delivery_are_refused_before_any_is_fetched(moto, on_moto, keys, named, rule):
    outcome = on_moto.ingest(upload(moto, "", dict.fromkeys(keys, "content")) + named)

    assert (outcome.status, rules(outcome)) == ("refused", {rule})
    assert not moto.faults.requests["GetObject"]
    assert_nothing_stored(on_moto)


@slow
def test_limits_space_and_cold_objects_are_checked_before_any_is_fetched(moto, on_moto, tmp_path, monkeypatch):
    address = upload(moto, "archive/")
    for limit in ("files", "unpacked_bytes"):
        limited = archive_for(moto, tmp_path / limit, f"[limits]\n{limit} = 1")
        assert rules(limited.ingest(address)) == {f"LIMIT-{limit.upper().replace('_', '-')}"}
    with monkeypatch.context() as patch:
        full_disk = shutil.disk_usage(tmp_path)._replace(free=1)
        patch.setattr(shutil, "disk_usage", lambda _: full_disk)
        for delivery in (address, f"{address}minutes.txt"):
            assert "1 free" in message_of(on_moto.ingest(delivery), "FAULT")
    moto.freeze("plans/quay.xml")
    assert blockers(on_moto.ingest(address)) == {("DELIVERY-COLD", f"{address}plans/quay.xml")}
    assert not moto.faults.requests["GetObject"]

    moto.client.restore_object(**moto.at("plans/quay.xml"), RestoreRequest={"Days": 1})
    stored(on_moto, address)


@slow
@pytest.mark.parametrize("change", ["changed", "vanished", "was added"])
def test_a_delivery_that_changes_during_the_copy_is_not_stored(minio, on_minio, monkeypatch, change):
    address = upload(minio, "archive/", {"a.txt": "Before."})
    open_object = s3_source.S3Source.open

    def open_after_a_change(source, listed):
        if change == "vanished":
            minio.delete("a.txt")
        else:
            minio.write("a.txt" if change == "changed" else "b.txt", b"Later..")
        return open_object(source, listed)

    monkeypatch.setattr(s3_source.S3Source, "open", open_after_a_change)
    outcome = on_minio.ingest(address)

    assert outcome.status == "failed"
    assert f".txt {change}" in message_of(outcome, "FAULT")
    assert_nothing_stored(on_minio)


@slow
def test_a_cut_download_is_resumed_and_one_that_never_ends_fails(moto, on_moto):
    address = upload(moto, "box/", {"a.txt": "words " * 50_000})
    moto.faults.cut_downloads(after_bytes=0)
    assert "broke off" in message_of(on_moto.ingest(address), "FAULT")
    assert_nothing_stored(on_moto)

    moto.faults.clear()
    moto.faults.cut_downloads(after_bytes=100_000, times=1)
    assert content_of(stored(on_moto, address)) == {"a.txt": sha256(b"words " * 50_000)}


@slow
def test_a_missing_bucket_permission_or_server_is_named(minio, tmp_path, server_down):
    address = upload(minio, "box/")

    def ingest_with(options, location=address):
        return archive_for(minio, tmp_path / "home", options=options).ingest(location)

    assert blockers(ingest_with(role_with(minio, ["s3:GetObject"]))) == {("DELIVERY-UNREADABLE", address)}
    may_list = role_with(minio, ["s3:ListBucket"])
    assert ("DELIVERY-UNREADABLE", "minutes.txt") in blockers(ingest_with(may_list))
    assert rules(ingest_with(may_list, f"{address}minutes.txt")) == {"DELIVERY-UNREADABLE"}
    assert "refuses the credentials" in message_of(ingest_with(minio.options | {"secret": "mistyped"}), "FAULT")
    assert "does not answer" in message_of(ingest_with(server_down), "FAULT")
    minio.name = "no-such-bucket"
    assert "no bucket" in message_of(ingest_with(minio.options, "s3://no-such-bucket/box"), "DELIVERY-MISSING")


def test_the_service_reads_only_under_its_sources(minio, tmp_path):
    bucket = upload(minio, "", {"inbox/a.txt": "a", "one.txt": "a", "one.txt.md5": "0" * 32})
    home = Home(archive_for(minio, tmp_path / "home", f'[access]\nsources = ["{bucket}in", "{bucket}one.txt"]').home)

    def confined(key):
        return replace(request_for(bucket + key), confined=True)

    for key in ("inbox", "inbox/a.txt", "in/../inbox", "/in", ""):
        assert rules(ingest(home, confined(key))) == {"DELIVERY-SOURCE"}
        assert remote_size(home, confined(key), enough_files=9) is None
    assert ingest(home, confined("one.txt")).status == "stored"  # as its wrong sidecar is no source


@pytest.mark.parametrize("address", ["s3://key:hunter2@bucket/box", "s3://key:hunter2/more@bucket/box", "s3://"])
def test_an_address_without_a_proper_bucket_is_refused_and_not_repeated(archive, address):
    with pytest.raises(WrongCall, match="bucket's name") as raised:
        archive.ingest(address)
    assert "hunter2" not in str(raised.value)

    for table, setting in (("access", "sources"), ("inbox", "watched")):
        (archive.home / "aipflow.toml").write_text(f'[{table}]\n{setting} = ["{address}"]')
        with pytest.raises(BadSettings, match=setting) as raised:
            Home(archive.home)
        assert "hunter2" not in str(raised.value)
