"""Trials of migration, and the estimate of the space that a migration needs."""

import io
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from PIL import Image

from aipflow import Archive
from aipflow.errors import EnvironmentFault, WrongCall
from aipflow.home import Home
from aipflow.model.policy import Action, Rule
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.curves import Curve, Line, Point
from aipflow.workflows.migration.growth import estimated_bytes
from aipflow.workflows.migration.plan import MigrationOrder, plan_migration
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.migration.run import migrate
from aipflow.workflows.trial import cache, measuring
from aipflow.workflows.trial.due_files import DueFile
from aipflow.workflows.trial.sampling import choose_sample
from aipflow.workflows.trial.viewing import sample_picture
from support.builders import folder
from support.judges import command, need, storage_of
from support.sites import files_with
from support.specimens import (
    add_rule,
    add_unpacking_rule,
    careless,
    migrated,
    picture,
    recording,
    stored_files,
    watched,
    zipped,
)

BMP = "fmt/116"


def bitmap(side, seed):
    buffer = io.BytesIO()
    Image.frombytes("RGB", (side, side), random.Random(seed).randbytes(side * side * 3)).save(buffer, "BMP")
    return buffer.getvalue()


def stored_bytes(archive):
    return sum(path.stat().st_size for path in (archive.home / "storage").rglob("*") if path.is_file())


def assert_projection_is_close(archive, sample_size=3):
    """Make a trial and then the migration. The storage must grow by what was projected, give or take a quarter."""
    rules = archive.migrate(trial=sample_size)
    before = stored_bytes(archive)
    archive.migrate(approve=True)
    growth = stored_bytes(archive) - before
    projected = sum(rule.projected_bytes or 0 for rule in rules)
    print(f"Projected {projected:,} bytes, and the storage grew by {growth:,}: {projected / growth - 1:+.0%}")
    assert projected == pytest.approx(growth, rel=0.25)


def estimate(archive, aip):
    holdings = Holdings.open(Home(archive.home))
    order = MigrationOrder("ann", approver="ann")
    plan = plan_migration(holdings.home, holdings.aip(aip.id), Recipes.load(holdings.home), order)
    return estimated_bytes(holdings.home, plan)


def test_a_trial_reports_each_rule_and_changes_nothing(archive, tmp_path, capsys):
    add_rule(archive, "fmt/90", "tiff", "command", name="Broken", command=careless("sys.exit()"))
    add_rule(archive, "fmt/3", "tiff", "command", name="Absent", command=["no-such-tool", "{source}", "{output}"])
    bitmaps = {f"{number}.bmp": picture("BMP") for number in range(4)}
    stored_files(archive, tmp_path, {**bitmaps, "a.pcx": picture("PCX"), "a.gif": picture("GIF")})
    before = storage_of(archive)

    status, (absent, broken, sound), _ = command(capsys, "migrate", "--trial", "3", "--json")

    assert status == 0
    assert (sound["rule"], sound["files"], sound["sampled"]) == ("Windows and OS/2 bitmaps", 4, 3)
    assert [sound[grade] for grade in ("verified", "altered", "unconfirmed", "failed")] == [3, 0, 0, 0]
    assert sound["projected_seconds"] > 0
    result = Path(sound["samples"][0]["output"])
    assert Image.open(result).tobytes() == Image.open(io.BytesIO(picture("BMP"))).tobytes()
    assert sound["projected_file_bytes"] == 4 * result.stat().st_size
    assert (broken["sampled"], broken["failed"], absent["sampled"]) == (1, 1, 0)
    assert "no-such-tool" in absent["note"]
    for rule in (absent, broken):
        assert (rule["files"], rule["projected_bytes"], rule["projected_seconds"]) == (1, None, None)
    assert storage_of(archive) == before
    assert (watched(archive)["fmt/90"].due, watched(archive)["fmt/90"].failed) == (1, 0)
    assert list((archive.home / "work").iterdir()) == []
    assert command(capsys, "trials", sound["trial"], "--json")[1][0]["rules"] == [absent, broken, sound]


def test_a_trial_refuses_what_makes_no_sense(archive):
    for arguments in ({"trial": 0}, {"trial": -1}, {"trial": 1, "dry_run": True}, {"trial": 1, "max_aips": 2}):
        with pytest.raises(WrongCall, match="trial"):
            archive.migrate(**arguments)
    with pytest.raises(WrongCall, match="no trial"):
        archive.trials("../..")
    assert archive.migrate(trial=1) == []


def test_the_projection_is_close_for_skewed_sizes_duplicates_and_the_versions_records(archive, tmp_path):
    small = {f"{number}.bmp": bitmap(10 + number, number) for number in range(20)}
    notes = {f"{number}.txt": f"Note {number}" for number in range(60)}
    stored_files(archive, tmp_path, {**small, **notes})
    stored_files(archive, tmp_path, {"large.bmp": bitmap(300, 0), "same.bmp": bitmap(300, 0)})
    assert_projection_is_close(archive)


def test_the_sample_has_the_largest_file_and_small_ones_although_results_do_not_grow():
    sizes = [*range(1_000, 301_000, 1_000), 10**9]
    files = [DueFile("a", f"{size}.ps", size, size, str(size), "fmt/501", True, False, ()) for size in sizes]
    rule = Rule(formats=("fmt/501",), action=Action.MIGRATE, target="pdf")

    sample = choose_sample(files, rule, 3)

    assert len(set(sample)) == 3
    assert sample[-1].size == 10**9
    curve = Curve([Point(file.size, 3_000) for file in sample], usual=Line(fixed=0, per_byte=1))
    assert sum(map(curve.at, sizes)) == pytest.approx(3_000 * len(sizes))


@pytest.mark.slow
def test_the_projection_for_containers_includes_the_migration_of_their_members(archive, tmp_path):
    add_unpacking_rule(archive)
    members = {f"{number}.bmp": bitmap(60 + number, number) for number in range(6)}
    stored_files(archive, tmp_path, {"a.zip": zipped({**members, "inner.zip": zipped({"b.bmp": bitmap(90, 9)})})})
    noise = {f"{number}.zip": zipped({"noise": random.Random(number).randbytes(9_000)}) for number in range(5)}
    stored_files(archive, tmp_path, {**noise, "blank.zip": zipped({"blank": bytes(5_000_000)})})
    assert_projection_is_close(archive)


@pytest.mark.slow
def test_trials_are_bounded_and_a_purge_clears_their_samples(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "KEPT_TRIALS", 2)
    secret = stored_files(archive, tmp_path, {"informer.bmp": picture("BMP"), "a.txt": "Stays"})
    stored_files(archive, tmp_path, {"b.bmp": picture("BMP", seed=1)})
    [oldest] = archive.migrate(trial=2)
    room = sum(sample.output_bytes for sample in oldest.samples)
    (archive.home / "aipflow.toml").write_text(f"[migration]\ntrial_bytes = {room}\n")
    archive = Archive(archive.home)
    archive.migrate(trial=2)
    [newest] = archive.migrate(trial=2)

    kept = [[bool(sample.output) for sample in trial.rules[0].samples] for trial in archive.trials()]
    assert kept == [[True, True], [False, False]]
    [sample] = [sample for sample in newest.samples if sample.id == secret.id]
    for before in (True, False):
        png = sample_picture(Holdings.open(Home(archive.home)), newest.trial, sample.number, before=before)
        assert Image.open(io.BytesIO(png)).convert("RGB").tobytes() == Image.open(sample.output).tobytes()

    convert_files = measuring.convert_files

    def purge_meanwhile(*arguments, **options):
        results = convert_files(*arguments, **options)
        archive.purge(archive.plan_purge(secret.id, ["informer.bmp"]), reason="Order 1")
        return results

    monkeypatch.setattr(measuring, "convert_files", purge_meanwhile)
    archive.migrate(trial=2)

    assert [len(trial.rules[0].samples) for trial in archive.trials()] == [1, 1]
    assert files_with("informer", archive.home / "state/trials") == []
    assert list((archive.home / "state/trials").rglob("*.png")) == []


@pytest.mark.slow
def test_a_trial_does_not_bring_purged_bytes_back(archive, tmp_path):
    files = {
        "secret.txt": "The informer's name",
        "a.zip": zipped({"copy.txt": "The informer's name", "b.txt": "Stays"}),
    }
    aip = stored_files(archive, tmp_path, files)
    archive.purge(archive.plan_purge(aip.id, ["secret.txt"]), reason="Order 1")
    add_unpacking_rule(archive)

    [rule] = archive.migrate(trial=1)

    assert [path.name for path in Path(rule.samples[0].output).iterdir()] == ["b.txt"]


@pytest.mark.slow
def test_video_needs_approval_and_room_for_its_growth(archive, tmp_path, monkeypatch):
    video = recording(tmp_path / "a.wmv", video=True)
    aip = stored_files(archive, tmp_path, {"a.wmv": video})  # which PRONOM takes for sound, by its sound track
    assert migrated(archive, aip).status == "pending"
    usual = estimate(archive, aip)
    assert usual > 15 * len(video)

    with monkeypatch.context() as patch:
        nearly_full = shutil.disk_usage(tmp_path)._replace(free=5 * len(video))
        patch.setattr(shutil, "disk_usage", lambda _: nearly_full)
        holdings = Holdings.open(Home(archive.home))
        with pytest.raises(EnvironmentFault, match="free"):
            migrate(holdings, aip.id, Recipes.load(holdings.home), MigrationOrder("ann", approver="ann"))
    assert archive.show(aip.id).version == 1
    assert watched(archive)["fmt/132"].due == 1

    [rule] = archive.migrate(trial=1)

    assert rule.projected_file_bytes < estimate(archive, aip) < usual


@pytest.mark.long
@pytest.mark.parametrize("mix", ["formats", "legacy", "video"])
def test_the_projection_is_close_for_real_files(archive, tmp_path, corpora, unpacked, mix):
    need("ffmpeg")
    if mix == "video":
        source = tmp_path / "video"
        source.mkdir()
        for number, seconds in enumerate((1, 1.2, 1.5, 2, 2.5, 3, 4, 8, 20)):
            pictures = ["-f", "lavfi", "-i", f"testsrc2=s=320x240:d={seconds}", "-b:v", "400k"]
            subprocess.run(["ffmpeg", "-v", "error", *pictures, source / f"{number}.wmv"], check=True)
    else:
        source = corpora / "formats" if mix == "formats" else unpacked("legacy.tar.xz") / "legacy"
    stored_files(archive, tmp_path, {path.name: path.read_bytes() for path in source.iterdir()})
    assert_projection_is_close(archive)


def test_a_purge_clears_what_a_killed_trial_has_converted(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"informer.bmp": picture("BMP")})
    left_behind = folder(archive.home / "work/trial-killed", {"owner.lock": "", "files/0/file.tif": picture("TIFF")})

    archive.purge(archive.plan_purge(aip.id), reason="Order 1")

    assert not left_behind.exists()


@pytest.mark.slow
def test_samples_that_grow_very_unequally_are_noted(archive, tmp_path):
    def bitmap(pixels):
        output = io.BytesIO()
        Image.frombytes("L", (400, 400), pixels).save(output, "BMP")
        return output.getvalue()

    blank = {f"blank-{shade}.bmp": bitmap(bytes([shade]) * 160_000) for shade in range(2)}
    noisy = {f"noisy-{seed}.bmp": bitmap(random.Random(seed).randbytes(160_000)) for seed in range(2)}
    stored_files(archive, tmp_path, blank | noisy)
    add_rule(archive, "fmt/116", "png", "pillow")

    [line] = archive.migrate(trial=3)

    assert "very unequally" in line.note
