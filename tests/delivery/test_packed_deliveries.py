"""Archives as real programs make them, whole and damaged."""

import contextlib
import hashlib
import io
import random
import re
import struct
import tarfile
import zipfile

import pytest

from aipflow.model.finding import Refusal
from aipflow.settings.ingest import Limits
from support.builders import bag, folder, zip_of
from support.judges import blockers, exported, rules, stored, tree
from support.packings import CONTENT, made, received, refusal, zip_from_windows

# The file's name, and the command that packs the folder "box" as $OUT.
PACKINGS = {
    **{f"{method}.7z": f"7z a -m0={method} $OUT box" for method in ("LZMA2", "LZMA", "PPMd", "BZip2", "Copy")},
    **{f"{method}.7z": f"7z a -m0={method} -ms=off $OUT box" for method in ("Deflate", "Deflate64")},
    **{f"{name}.7z": f"7z a -mf={name} $OUT box" for name in ("BCJ", "BCJ2")},
    "Delta.7z": "7z a -mf=Delta:2 $OUT box",
    "libarchive.7z": "bsdtar --format=7zip -cf $OUT box",
    **{f"{method}.zip": f"7z a -tzip -mm={method} $OUT box" for method in ("Deflate64", "BZip2", "LZMA")},
    "info.zip": "zip -r $OUT box",
    "streamed.zip": "bsdtar --format=zip -cf - box > $OUT",
    **{f"box.{ending}": "bsdtar -acf $OUT box" for ending in ("tar.gz", "tar.bz2", "tar.xz")},
    "box.tar.zst": "tar --zstd -cf $OUT box",
    "BOX.TBZ2": "bsdtar -jcf $OUT box",
    "no extension": "bsdtar -Jcf $OUT box",
    "incremental.tar.gz": "tar --listed-incremental=$OUT.state --label=Box -zcf $OUT box",
    "pax-incremental.tgz": "tar --format=pax --listed-incremental=$OUT.state -zcf $OUT box",
}


def in_box(files):
    return {f"box/{name}": content for name, content in files.items()}


@pytest.mark.parametrize("name", PACKINGS)
def test_every_usual_archive_gives_its_files_and_their_dates(tmp_path, name):
    files, receipt, findings = received(made(tmp_path, name, PACKINGS[name]))

    assert files == in_box(CONTENT)
    assert findings == []
    for file in receipt.files:
        assert abs(file.modified_ns - (tmp_path / file.path).stat().st_mtime_ns) <= 2 * 10**9


def damaged(whole, seed):
    """Cut, overwrite or flip a bit of an archive, as the seed decides."""
    rng = random.Random(seed)
    data = bytearray(whole)
    anywhere = rng.randrange(len(data))
    # Headers lie at either end.
    near_start = rng.randrange(80)
    near_end = len(data) - 1 - rng.randrange(400)
    position = rng.choice([anywhere, near_start, near_end])
    if seed % 4 == 0:
        del data[position:]
    elif seed % 4 == 1:
        data[position : position + 8] = rng.randbytes(8)
    else:
        data[position] ^= 1 << rng.randrange(8)
    return bytes(data)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.slow)], ids=["few", "many"])
@pytest.mark.parametrize("name", [name for name in PACKINGS if "." in name])
def test_damage_is_refused_or_named_unless_it_touches_no_file(tmp_path, name, seeds):
    path = made(tmp_path, name, PACKINGS[name])
    whole = path.read_bytes()
    for seed in seeds:
        path.write_bytes(damaged(whole, seed))
        with contextlib.suppress(Refusal):
            files, receipt, findings = received(path)
            assert receipt.container != "file", seed
            assert files == in_box(CONTENT) or "DELIVERY-LINK" in {finding.rule for finding in findings}, seed


@pytest.mark.parametrize("command", ["7z a -pword $OUT box", "7z a -pword -mhe $OUT box", "zip -rP word $OUT box"])
def test_an_encrypted_archive_is_refused_as_such(tmp_path, command):
    name = "box.zip" if command.startswith("zip") else "box.7z"

    assert refusal(made(tmp_path, name, command)).rule == "DELIVERY-ENCRYPTED"


def test_a_method_that_is_not_read_is_named(tmp_path, monkeypatch):
    finding = refusal(made(tmp_path, "box.zip", "7z a -tzip -mm=PPMd $OUT box"))

    assert finding.rule == "DELIVERY-METHOD"
    assert "PPMd" in finding.message

    path = made(tmp_path, "box.7z", "7z a -mf=BCJ2 $OUT box")
    monkeypatch.setenv("PATH", str(tmp_path))
    finding = refusal(path)
    assert finding.rule == "DELIVERY-METHOD"
    assert "BCJ2" in finding.message


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        ("7z a -v8k $OUT.7z box", "7z"),
        ("7z a -tzip -v8k $OUT.zip box", "zip"),
        ("zip -r -s 64k $OUT.zip box", "zip"),
        ("tar -cf - box | split -b 10240 -d - $OUT.tar.", "tar"),
        ("tar -zcf - box | split -b 50000 - $OUT.tar.gz.", "tar"),
    ],
)
def test_each_part_of_a_split_archive_is_named_as_such(tmp_path, command, kind):
    made(tmp_path, "set", command, {"a": random.Random(2).randbytes(140_000), "b": "b"})

    findings = [refusal(path) for path in tmp_path.glob("set.*")]

    assert len(findings) > 2
    assert {finding.rule for finding in findings} == {"DELIVERY-SPLIT"}
    assert all(f"split {kind}." in finding.message for finding in findings)


def test_an_archive_that_was_split_into_one_part_is_whole(tmp_path):
    made(tmp_path, "box.7z", "7z a -v1m $OUT box")

    files, _, _ = received(tmp_path / "box.7z.001")

    assert files == in_box(CONTENT)


@pytest.mark.parametrize("name", ["LZMA2.7z", "PPMd.7z", "Deflate64.zip", "box.tar.zst", "box.tar.bz2"])
def test_the_limits_hold_for_every_archive(tmp_path, name):
    path = made(tmp_path, name, PACKINGS[name])

    assert refusal(path, Limits(files=2)).rule == "LIMIT-FILES"
    assert refusal(path, Limits(unpacked_bytes=1000)).rule == "LIMIT-UNPACKED-BYTES"


def test_a_7z_leads_nowhere_outside(tmp_path):
    outside = folder(tmp_path / "outside", {"secret.txt": "s"})
    box = folder(tmp_path / "box", {"z.txt": "after the link"})
    (box / "link").symlink_to(outside)

    files, _, [link] = received(made(tmp_path, "link.7z", "bsdtar --format=7zip -cf $OUT box"))

    assert files == {"box/z.txt": b"after the link"}
    assert link.rule == "DELIVERY-LINK"
    assert str(outside) in link.message

    escaping = made(tmp_path, "up.7z", "bsdtar --format=7zip -P -s ,box/z,../z, -cf $OUT box")
    assert refusal(escaping).rule == "DELIVERY-ESCAPE"


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_cannot_outgrow_its_declared_size(tmp_path, method):
    path = tmp_path / "bomb.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("zeros", bytes(3_000_001))
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 3_000_001), struct.pack("<I", 10)))

    assert "larger than it is declared" in refusal(path).message


def test_a_zip_may_list_its_own_top_but_no_absolute_path(tmp_path):
    files, _, _ = received(zip_of(tmp_path / "a.zip", {"/": "", "a": "a"}))

    assert files == {"a": b"a"}
    assert refusal(zip_of(tmp_path / "b.zip", {"/": "", "/a": "a"})).rule == "DELIVERY-ESCAPE"


def test_a_later_incremental_tar_says_what_it_lacks(tmp_path):
    made(tmp_path, "first.tar", "tar -g state -cf $OUT box", {"old.txt": "old"})
    state = tmp_path / "state"
    # As if the first was made long after any file changed.
    state.write_bytes(re.sub(rb"\n\d+", b"\n4000000000", state.read_bytes(), count=1))

    files, _, [finding] = received(made(tmp_path, "second.tar", "tar -g state -cf $OUT box"))

    assert files == {}
    assert finding.rule == "DELIVERY-INCREMENTAL"
    assert "1 file" in finding.message


@pytest.mark.parametrize(
    ("codec", "named", "names"),
    [
        ("cp932", "Shift JIS", ["箱/予定表.txt"]),
        ("cp932", "Shift JIS", ["ソフト.txt"]),
        ("cp932", "Shift JIS", ["表.txt"]),
        ("cp932", "Shift JIS", ["2020年/会議のメモ（案）.doc", "data/能力.xls"]),
        ("gbk", "GBK", ["档案/会议记录总结.doc"]),
        ("cp950", "Big5", ["檔案/許可功能.doc"]),
        ("cp949", "Korean", ["기록/회의록.hwp"]),
        ("cp866", "866", ["Протоколы/январь 1950.doc"]),
        ("cp850", "850", ["Søknad på øya.doc"]),
        ("cp437", "437", ["Köln/Größe.txt", "résumé.doc"]),
        ("cp437", "437", ["äöü.txt"]),
        ("cp932", "Shift JIS", ["テスト.txt"]),
        ("cp437", "437", ["déjà vu.txt"]),
        ("cp437", "437", ["MeinÜberblick.txt"]),
    ],
)
def test_names_in_a_local_encoding_are_read_in_it_and_it_is_named(tmp_path, codec, named, names):
    files, _, findings = received(zip_from_windows(tmp_path / "a.zip", names, codec))

    assert set(files) == set(names)
    assert {finding.rule for finding in findings} == {"DELIVERY-NAME-ENCODING"}
    assert all(named in finding.message for finding in findings)


def without_end_marker(path, root, last=None):
    """Pack tag files first, and stop after the member named `last`, or else after all."""
    with tarfile.open(path, "w") as tar:
        for name in sorted(tree(root), key=lambda name: (name.startswith("data/"), name)):
            tar.add(root / name, f"{root.name}/{name}")
            end = tar.offset
            if name == last:
                break
    path.write_bytes(path.read_bytes()[:end])
    return path


def test_only_a_manifest_proves_a_tar_without_its_end_marker_whole(archive, tmp_path):
    files = {"a.txt": "a", "b.txt": "b"}
    whole = archive.validate(without_end_marker(tmp_path / "whole.tar", bag(tmp_path / "bag", files)))
    assert whole.valid
    assert "DELIVERY-END-MARKER" in rules(whole)
    cut = without_end_marker(tmp_path / "cut.tar", tmp_path / "bag", last="data/a.txt")
    assert ("DELIVERY-DAMAGED", "cut") in blockers(archive.validate(cut))
    sidecar = {"a.txt": "a", "a.txt.md5": f"{hashlib.md5(b'a').hexdigest()}  a.txt\n"}
    plain = without_end_marker(tmp_path / "plain.tar", folder(tmp_path / "box", sidecar))
    assert blockers(archive.validate(plain)) == {("DELIVERY-DAMAGED", "plain")}

    sums = "".join(f"{hashlib.md5(text.encode()).hexdigest()}  {name}\n" for name, text in files.items())
    listed = folder(tmp_path / "listed", {**files, "MD5SUMS": sums})
    assert archive.validate(without_end_marker(tmp_path / "listed.tar", listed)).valid
    cut = without_end_marker(tmp_path / "cut.tar", listed, last="a.txt")
    assert ("DELIVERY-DAMAGED", "cut") in blockers(archive.validate(cut))


def test_a_date_is_kept_or_reported_as_unknown(archive, tmp_path):
    dates = {"1850": -3_786_825_600, "1960": -315_619_200, "1601": -11_644_473_600, "never": 10**15}
    path = tmp_path / "dates.tar"
    with tarfile.open(path, "w") as tar:
        for name, seconds in dates.items():
            member = tarfile.TarInfo(f"{name}.txt")
            member.size = len(name)
            member.mtime = seconds
            tar.addfile(member, io.BytesIO(name.encode()))

    aip = stored(archive, path)
    unknown = {finding.location: finding.message for finding in aip.findings if finding.rule == "DELIVERY-DATE"}

    assert set(unknown) == {"1601.txt", "never.txt"}
    assert "1601-01-01" in unknown["1601.txt"]
    assert (exported(archive, aip, "original") / "1960.txt").stat().st_mtime == dates["1960"]

    mets = b"".join(content for name, content in tree(exported(archive, aip)).items() if name.endswith("METS.xml"))
    assert b'CREATED="1850-01-01T00:00:00Z"' in mets
    assert not any(b'CREATED="%d' % year in mets for year in (1677, 1901, 1970, 2262))


def test_a_zip_without_dates_gets_none(tmp_path):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.txt", (1980, 0, 0, 0, 0, 0)), "a")

    _, receipt, [finding] = received(path)

    assert receipt.files[0].modified_ns is None
    assert finding.rule == "DELIVERY-DATE"
