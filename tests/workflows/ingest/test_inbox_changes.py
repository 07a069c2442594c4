"""Markers, deliveries that change after they were taken, odd things in the inbox, and its watcher."""

import hashlib
import os
import shutil
import time

import pytest

from aipflow.errors import BadSettings
from aipflow.workflows.ingest.inbox import waiting
from aipflow.workflows.ingest.inbox.folders import OpenFolder
from aipflow.workflows.ingest.inbox.status import inbox_concerns, waiting_deliveries
from aipflow.workflows.ingest.inbox.taking import new_place, open_job, put_aside, take_ready, taken_by
from aipflow.workflows.ingest.inbox.waiting import InboxWatcher
from aipflow.workflows.ingest.receive import receive
from aipflow.workflows.ingest.request import request_for
from aipflow.workflows.ingest.run import STEPS
from aipflow.workflows.ingest.steps import advance
from support.builders import folder, zip_of
from support.inbox import filed, finish, inbox_home, receipt_in, run_inbox, take
from support.judges import assert_nothing_stored, blockers, content_of, rules, stored, tree

CLOCK_TICK = 0.02  # a file system's clock may be this coarse


@pytest.fixture
def home(archive):
    return inbox_home(archive.home)


def causes(home):
    return {delivery.name: delivery.cause for delivery in waiting_deliveries(home)}


def grow(box):
    with open(box / "minutes.txt", "a") as file:
        file.write(" and more")


def rewrite_unseen(box):
    path = box / "minutes.txt"
    before = path.stat()
    path.write_bytes(b"x" * before.st_size)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def add(box):
    (box / "plans/late.txt").write_text("late")


def remove(box):
    (box / "plans/quay.xml").unlink()


@pytest.mark.parametrize("change", [grow, rewrite_unseen, add, remove])
@pytest.mark.parametrize("is_received", [False, True])
def test_a_delivery_that_changes_before_the_commit_is_not_stored_and_goes_back(home, archive, change, is_received):
    folder(home.inbox / "box")
    [job] = take(home)
    if is_received:
        advance(job, receive)
    time.sleep(CLOCK_TICK)
    change(job.request.path)
    changed = tree(job.request.path)

    outcome = finish(job)

    assert [finding.rule for finding in outcome.findings if finding.blocks] == ["DELIVERY-CHANGED"]
    assert_nothing_stored(archive)
    assert tree(home.inbox / "box") == changed
    assert causes(home) == {"box": "ready"}


def test_a_changed_delivery_never_replaces_a_new_one_of_its_name(home):
    folder(home.inbox, {"a.txt": "first"})
    [job] = take(home)
    job.request.path.write_text("first, and longer")
    folder(home.inbox, {"a.txt": "second"})

    finish(job)

    assert (home.inbox / "a.txt").read_text() == "second"
    assert (filed(home, "a.txt", "_refused") / "delivery/a.txt").read_text() == "first, and longer"


@pytest.mark.parametrize("change", [rewrite_unseen, add])
def test_a_delivery_that_changes_after_it_was_stored_goes_to_a_person(home, archive, change):
    folder(home.inbox / "box")
    [job] = take(home)
    for step in STEPS:
        advance(job, step)
    change(job.request.path)

    outcome = finish(job)

    refused = filed(home, "box", "_refused")
    assert outcome.flagged
    assert "DELIVERY-CHANGED" in rules(outcome)
    assert receipt_in(refused)["status"] == "changed"
    assert f"_updates/{outcome.id}/" in (refused / "report.html").read_text()
    assert not (home.inbox / "_done").exists()
    [concern] = inbox_concerns(home)
    assert concern.is_grave
    assert outcome.id in concern.text

    shutil.move(refused / "delivery/box", folder(home.inbox / "_updates" / outcome.id, {}))
    assert run_inbox(home, updates=True)["box"].version == 2
    assert inbox_concerns(home) == []


def test_a_new_mode_is_no_change_and_filing_twice_does_no_harm(home):
    zip_of(home.inbox / "box.zip", {"a.txt": "a"})
    folder(home.inbox / os.fsdecode(b"caf\xe9"), {os.fsdecode(b"\xff.txt"): "b"})
    for job in take(home):
        advance(job, receive)
        for path in job.request.path.parent.rglob("*"):
            path.chmod(0o770)
        put_aside(job, finish(job))

    assert len(list(home.inbox.glob("_done/*/delivery/*"))) == 2
    assert list(home.state.glob("inbox/*/*")) == []


def test_with_a_marker_set_nothing_is_taken_without_one_and_none_is_left(archive, tmp_path):
    held = stored(archive, folder(tmp_path / "held"))
    home = inbox_home(archive.home, 'marker = ".ready"')
    updates = home.inbox / "_updates" / held.id
    folder(home.inbox, {"a.txt": "a", "a.txt.md5": hashlib.md5(b"a").hexdigest(), "box.ready": ""})
    time.sleep(CLOCK_TICK)
    folder(home.inbox / "box", {"b.txt": "written after its marker"})
    folder(updates / "new", {"c.txt": "c"})
    assert set(causes(home).values()) == {"marker"}
    assert take(home) == take(home, updates=True) == []

    folder(home.inbox, {"a.txt.ready": "", "a.txt.md5.ready": "", "box.ready": "sent"})
    folder(updates, {"new.ready": ""})
    outcomes = run_inbox(home) | run_inbox(home, updates=True)

    contents = {name: sorted(content_of(archive.show(outcome.id))) for name, outcome in outcomes.items()}
    assert contents == {"a.txt": ["a.txt"], "box": ["b.txt"], "new": ["c.txt"]}
    assert outcomes["a.txt"].checksums.verified == 1
    assert list(home.inbox.rglob("*.ready")) == []


def test_an_upload_and_a_chosen_delivery_need_no_marker(archive):
    home = inbox_home(archive.home, 'marker = ".ready"')
    upload = new_place(home, "upload", "a.txt")
    folder(upload.parent, {"a.txt": "uploaded"})
    chosen = folder(home.inbox / "box")
    jobs = [
        open_job(home, upload, request_for(upload)),
        open_job(home, new_place(home, "chosen", "box"), request_for(chosen), chosen),
    ]
    assert take(home) == []

    assert [finish(job).status for job in jobs] == ["stored", "stored"]
    assert len(list(home.inbox.glob("_done/*/delivery/*"))) == 2


def test_a_marker_without_a_delivery_is_removed_after_an_hour(archive, monkeypatch):
    home = inbox_home(archive.home, 'marker = ".ready"')
    folder(home.inbox, {"gone.ready": "", "large.ready": "x" * 2000})
    take(home)
    assert (home.inbox / "gone.ready").exists()

    in_two_hours = time.time() + 7200
    monkeypatch.setattr(time, "time", lambda: in_two_hours)
    take(home)

    assert [path.name for path in home.inbox.iterdir()] == ["large.ready"]
    assert "large.ready.ready" in inbox_concerns(home)[0].text


@pytest.mark.parametrize("marker", ["ready", "./x", ".md5", ".SHA256"])
def test_a_marker_that_could_be_mistaken_is_a_wrong_setting(archive, marker):
    with pytest.raises(BadSettings, match="marker"):
        inbox_home(archive.home, f'marker = "{marker}"')


def test_links_and_odd_files_lead_nowhere(home, tmp_path):
    elsewhere = folder(tmp_path / "elsewhere", {f"{'0' * 32}/secret.txt": "secret"})
    before = tree(elsewhere)
    for name in ("_working", "_done", "_refused", "_updates", "link"):
        (home.inbox / name).symlink_to(elsewhere)
    os.mkfifo(home.inbox / "pipe")
    os.mkfifo(folder(home.inbox / "box") / "METS.xml")

    outcomes = run_inbox(home)
    folder(home.inbox / "_working", {"x/not a job/file": "", "file": ""})
    (home.inbox / "_working/y").symlink_to(elsewhere)
    os.utime(elsewhere / ("0" * 32), (0, 0))
    assert take(home) == []

    assert {name: outcome.status for name, outcome in outcomes.items()} == {"box": "stored", "pipe": "refused"}
    assert tree(elsewhere) == before
    assert causes(home)["link"] == "blocked"
    assert (filed(home, "box") / "receipt.json").exists()


def test_a_link_in_the_place_of_a_taken_delivery_is_not_followed(home, archive, tmp_path):
    folder(home.inbox / "box")
    [job] = take(home)
    shutil.rmtree(job.request.path)
    job.request.path.symlink_to(folder(tmp_path / "private"))

    assert blockers(finish(job))
    assert_nothing_stored(archive)


def test_a_move_that_fails_leaves_no_job_and_is_not_tried_again_at_once(home, monkeypatch):
    folder(home.inbox / "mounted")
    folder(home.inbox / "other")
    move = OpenFolder.move

    def refuse_one(self, name, *arguments):
        if name == "mounted":
            raise OSError(16, "Device or resource busy")
        move(self, name, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(OpenFolder, "move", refuse_one)
        [job] = take(home)

    assert [path.name for path in home.work.iterdir()] == [job.id]
    assert not InboxWatcher(updates=False).has_news()
    assert "busy" in inbox_concerns(home)[0].text
    time.sleep(CLOCK_TICK)
    (home.inbox / "mounted").touch()
    assert len(take(home)) == 1


def test_a_run_that_is_killed_as_it_takes_a_delivery_leaks_no_job(home, monkeypatch):
    folder(home.inbox / "box")

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(OpenFolder, "move", die)
        with pytest.raises(KeyboardInterrupt):
            take_ready(home, "run", "x", updates=False)
    [job] = take_ready(home, "run", "x", updates=False)

    assert [path.name for path in home.work.iterdir()] == [job.id]
    assert [taken.id for taken in taken_by(home, "run")] == [job.id]


def test_an_update_waits_only_for_what_may_concern_its_aip(home):
    folder(home.inbox / "large")
    folder(home.inbox / "_updates/uuid-1/first")
    assert len(take(home)) == len(take(home, updates=True)) == 1

    folder(home.inbox / "_updates/uuid-1/second")
    folder(home.inbox / "_updates/uuid-2/unrelated")

    assert [job.request.path.name for job in take(home, updates=True)] == ["unrelated"]


def test_the_watcher_asks_for_the_next_run_as_soon_as_a_batch_is_taken(archive):
    home = inbox_home(archive.home, "batch = 1")
    folder(home.inbox, {"a.txt": "a", "b.txt": "b"})
    watcher = InboxWatcher(updates=False)
    assert watcher.has_news()

    take(home)
    assert watcher.has_news()
    take(home)
    assert not watcher.has_news()


def test_the_watcher_does_not_walk_a_large_waiting_delivery_at_each_poll(home, monkeypatch):
    folder(home.inbox / "large", {f"{number}.txt": "" for number in range(2000)})
    looks = []
    examine = waiting.examine

    def counting(home, path):
        looks.append(path)
        return examine(home, path)

    monkeypatch.setattr(waiting, "examine", counting)
    monkeypatch.setattr(waiting, "REST_FACTOR", 10**6)
    for updates in (False, True, False, True):
        InboxWatcher(updates=updates).has_news()
    assert len(looks) == 1

    folder(home.inbox / "large", {"more.txt": ""})
    InboxWatcher(updates=False).has_news()
    assert len(looks) == 2
