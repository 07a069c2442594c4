"""A prefix on S3 can be an inbox."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.outcome import Status
from aipflow.workflows.health.doctor import CHECKS
from aipflow.workflows.ingest.inbox import remote_ending, remote_polling
from aipflow.workflows.ingest.inbox.remote_records import PrefixRecords, watched_prefixes
from aipflow.workflows.ingest.inbox.remote_watching import PrefixWatcher, poll_if_due
from aipflow.workflows.ingest.inbox.status import inbox_concerns, waiting_deliveries
from aipflow.workflows.ingest.inbox.taking import take_ready, taken_by
from aipflow.workflows.ingest.run import STEPS
from aipflow.workflows.ingest.steps import advance_batch, conclude
from support.builders import FILES, folder
from support.judges import content_of, rules
from support.running import wait_for
from support.s3_deliveries import archive_for, begin_upload, listing, options_table, role_with, upload
from support.s3_servers import sha256

pytest_plugins = ["support.s3_servers"]
slow = pytest.mark.slow


class Watched:
    """A home that watches the prefix `in` of a bucket, and is driven as the service would drive it."""

    def __init__(self, bucket, path, settings="quiet_seconds = 0", options=None, also=""):
        self.prefix = f"s3://{bucket.name}/in/"
        inbox = f'[inbox]\nwatched = [{also}"{self.prefix.rstrip("/")}"]\npoll_seconds = 3600\n{settings}'
        self.archive = archive_for(bucket, path / "home", inbox, options)
        self.home = Home(self.archive.home)
        self.runs = 0

    def poll(self):
        for prefix in watched_prefixes(self.home):
            PrefixRecords(self.home, prefix).make_poll_due()
            poll_if_due(self.home, prefix)

    def waiting(self):
        self.poll()
        return {item.name.removeprefix(self.prefix): item.cause for item in waiting_deliveries(self.home)}

    def take(self, *, updates=False):
        self.poll()
        self.runs += 1
        return take_ready(self.home, f"run {self.runs}", "service", updates=updates)

    def run(self, *, updates=False):
        return finish(self.take(updates=updates))

    def concerns(self):
        return " ".join(concern.text for concern in inbox_concerns(self.home))


def finish(jobs):
    for step in STEPS:
        advance_batch(jobs, step, last_try=True)
    return [conclude(job) for job in jobs]


def pretend_to_finish(jobs):
    for job in jobs:
        job.finish(Status.CHECKED, [])
        conclude(job)


def answers(bucket, section="_done"):
    return {key.rpartition("/")[2]: key for key in listing(bucket) if key.startswith(f"in/{section}/")}


@slow
def test_a_delivery_is_stored_once_and_its_producer_is_answered(minio, tmp_path):
    site = Watched(minio, tmp_path)
    upload(minio, "in/box/")
    upload(minio, "in/", {"bad.txt": "a", "bad.txt.md5": "0" * 32})
    delivered = listing(minio)

    outcomes = {outcome.status: outcome for outcome in site.run()}

    assert set(outcomes) == {"stored", "refused"}
    assert "DELIVERY-UNCONFIRMED" in rules(outcomes["stored"])
    receipt = json.load(minio.client.get_object(Bucket=minio.name, Key=answers(minio)["receipt.json"])["Body"])
    assert receipt["id"] == outcomes["stored"].id
    assert {file["sha256"] for file in receipt["files"]} == {sha256(text.encode()) for text in FILES.values()}
    assert set(answers(minio, "_refused")) == {"report.html"}
    assert delivered.items() <= listing(minio).items()
    site.archive.reindex()
    assert (site.run(), site.waiting()) == ([], {})

    upload(minio, "in/", {"bad.txt.md5": "0cc175b9c0f1b6a831c399e269772661"})
    assert [outcome.status for outcome in site.run()] == ["stored"]


def test_concurrent_runs_share_nothing_and_a_second_try_gets_the_same_jobs(minio, tmp_path):
    site = Watched(minio, tmp_path, "quiet_seconds = 0\nbatch = 4", role_with(minio, ["s3:ListBucket", "s3:GetObject"]))
    upload(minio, "in/", {f"{number}.txt": "a" for number in range(10)})
    delivered = listing(minio)
    site.poll()

    def take(run):
        return take_ready(Home(site.home.path), run, "service", updates=False)

    with ThreadPoolExecutor(4) as pool:
        batches = dict(zip("abcd", pool.map(take, "abcd"), strict=True))

    jobs = [job for batch in batches.values() for job in batch]
    assert sorted(job.request.location for job in jobs) == [f"{site.prefix}{number}.txt" for number in range(10)]
    for run, batch in batches.items():
        assert (
            [job.id for job in take(run)] == [job.id for job in taken_by(site.home, run)] == [job.id for job in batch]
        )
    pretend_to_finish(jobs)
    assert site.take() == []
    assert listing(minio) == delivered
    assert "s3:ListBucketMultipartUploads" in site.concerns()


def test_what_may_still_be_arriving_waits(minio, tmp_path, monkeypatch):
    site = Watched(minio, tmp_path, "quiet_seconds = 100")
    ignored = ["a.zip.part", ".hidden/a", "early.zip.md5", "Thumbs.db", "_done/x/report.html"]
    upload(minio, "in/", dict.fromkeys([*ignored, "one.txt", "plain/a", "large/a"], "a") | {"": "", "new/": ""})
    upload(minio, "inbox/")
    complete = begin_upload(minio, "in/large/b", parts=[b"b"])
    assert site.waiting() == dict.fromkeys(["one.txt", "plain/", "large/", "new/"], "arriving")

    def later(seconds):
        monkeypatch.setattr(remote_polling, "time", SimpleNamespace(time=lambda: time.time() + seconds))
        return site.waiting()

    assert later(200) == {"one.txt": "ready", "plain/": "unconfirmed", "large/": "arriving", "new/": "arriving"}
    assert later(900) == {"one.txt": "ready", "plain/": "ready", "large/": "arriving", "new/": "arriving"}
    assert later(90_000)["large/"] == "blocked"
    complete()
    assert later(90_000)["large/"] == "arriving"
    assert later(91_000)["large/"] == "ready"


@slow
def test_a_marker_counts_only_if_it_came_last(minio, tmp_path):
    site = Watched(minio, tmp_path, 'quiet_seconds = 0\nmarker = ".ready"')
    upload(minio, "in/", {"box.ready": ""})
    time.sleep(1.1)  # S3's times are in seconds
    upload(minio, "in/", {"box/a.txt": "a", "one.txt": "b"})
    assert site.waiting() == {"box/": "marker", "one.txt": "marker"}

    upload(minio, "in/", {"box.ready": ""})
    [outcome] = site.run()

    assert set(content_of(site.archive.show(outcome.id))) == {"a.txt"}
    assert "DELIVERY-UNCONFIRMED" not in rules(outcome)
    assert site.waiting() == {"one.txt": "marker"}


@slow
def test_a_delivery_that_changes_is_never_counted_as_done(minio, tmp_path):
    site = Watched(minio, tmp_path)
    upload(minio, "in/box/", {"a.txt": "a"})
    jobs = site.take()
    upload(minio, "in/box/", {"b.txt": "b"})
    assert site.take() == []  # as another run is working on it
    assert rules(finish(jobs)[0]) == {"DELIVERY-CHANGED"}
    minio.client.delete_object(Bucket=minio.name, Key="in/box/b.txt")

    jobs = site.take()
    for step in STEPS:
        advance_batch(jobs, step, last_try=True)
    upload(minio, "in/box/", {"c.txt": "c"})
    first = conclude(jobs[0])
    assert (answers(minio), answers(minio, "_refused"), site.waiting()) == ({}, {}, {"box/": "ready"})

    [second] = site.run()
    assert set(content_of(site.archive.show(second.id))) == {"a.txt", "c.txt"}
    assert any(first.id in finding.message for finding in second.findings if finding.rule == "DELIVERY-AGAIN")

    minio.client.delete_object(Bucket=minio.name, Key="in/box/a.txt")
    assert site.run() == []
    assert f"deleted since it was stored as {second.id}" in site.concerns()
    upload(minio, "in/box/", {"d.txt": "d"})
    assert site.waiting() == {"box/": "ready"}


@slow
def test_updates_are_applied_in_order_and_not_again_after_the_state_is_lost(minio, tmp_path):
    site = Watched(minio, tmp_path)
    aip = site.archive.ingest(folder(tmp_path / "first")).id
    upload(minio, f"in/_updates/{aip}/z/", {"a.txt": "Second."})
    time.sleep(1.1)
    upload(minio, f"in/_updates/{aip}/y/", {"a.txt": "Third."})
    upload(minio, f"in/_partial-updates/{aip}/", {"b.txt": "More."})
    assert site.take() == []

    jobs = site.take(updates=True)
    assert sorted(job.request.partial for job in jobs) == [False, False, True]
    assert jobs[0].request.path.name == "z"
    assert [finish([job])[0].version for job in jobs] == [2, 3, 4]

    shutil.rmtree(site.home.state / "watched-prefixes")
    assert {outcome.status for outcome in site.run(updates=True)} == {"unchanged"}


@slow
def test_a_purge_names_each_copy_in_the_bucket_and_none_comes_back(minio, tmp_path):
    site = Watched(minio, tmp_path)
    first = upload(minio, "in/box/")
    [outcome] = site.run()
    duplicate = upload(minio, "elsewhere/box/")
    assert site.archive.ingest(duplicate).status == "unchanged"
    site.archive.update(outcome.id, upload(minio, "more/", {"more.txt": "More."}), partial=True)

    def named(result):
        return {finding.location for finding in result.warnings if finding.rule == "PURGE-SOURCE"}

    [path] = [file.path for file in site.archive.show(outcome.id).files if file.path.endswith("minutes.txt")]
    assert named(site.archive.plan_purge(outcome.id, [path])) == {first, duplicate}
    assert len(named(site.archive.purge(site.archive.plan_purge(outcome.id), reason="An order."))) == 3
    assert site.run() == []

    for name in ("late.txt", "later.txt"):
        upload(minio, "in/box/", {name: "Added to the same folder."})
        [again] = wait_for(site.run)
        assert again.status == "refused"
        assert "still in the bucket" in again.findings[0].message


@slow
def test_a_prefix_that_cannot_be_reached_is_reported_and_blocks_nothing_else(minio, tmp_path, server_down):
    settings = "quiet_seconds = 0\n" + options_table("s3://down", server_down)
    site = Watched(minio, tmp_path, settings, also='"s3://down/in", ')
    upload(minio, "in/", {"remote.txt": "a"})
    folder(site.home.inbox, {"local.txt": "b"})

    assert {job.request.path.name for job in site.take()} == {"remote.txt", "local.txt"}
    [concern] = [concern for concern in inbox_concerns(site.home) if concern.is_grave]
    assert "s3://down/in/" in concern.text
    with pytest.raises(EnvironmentFault, match=r"s3://down/in/ cannot be used\. S3 does not answer"):
        CHECKS["sources"](site.home)


def test_a_prefix_that_holds_a_replica_is_not_watched(minio, tmp_path):
    site = Watched(minio, tmp_path, f'quiet_seconds = 0\n[storage]\nreplicas = ["s3://{minio.name}/in/copy"]')
    upload(minio, "in/copy/")

    assert site.take() == []
    assert "overlaps" in site.concerns()


@slow
def test_an_answer_that_s3_did_not_take_is_sent_at_a_later_poll(moto, tmp_path):
    site = Watched(moto, tmp_path)
    upload(moto, "in/", {"a.txt": "a"})
    moto.faults.refuse(507, "XMinioStorageFull", operation="PutObject")
    pretend_to_finish(site.take())
    assert answers(moto) == {}

    moto.faults.clear()
    assert site.take() == []
    assert set(answers(moto)) == {"report.html"}


def test_a_delivery_whose_run_and_job_were_lost_is_taken_again(minio, tmp_path, monkeypatch):
    site = Watched(minio, tmp_path)
    upload(minio, "in/", {"ended.txt": "a", "lost.txt": "b", "slow.txt": "c"})
    jobs = {job.request.path.stem: job for job in site.take()}
    jobs["ended"].finish(Status.CHECKED, [])
    jobs["lost"].discard()
    assert site.take() == []

    monkeypatch.setattr(remote_ending, "LONGEST_WAIT_SECONDS", 0)
    assert [job.request.path.stem for job in site.take()] == ["lost"]
    assert "ended.txt" in answers(minio)["report.html"]


@slow
def test_an_idle_poll_makes_few_requests_however_much_was_delivered(moto, tmp_path, monkeypatch):
    monkeypatch.setattr(remote_polling, "REST_FACTOR", 0)
    site = Watched(moto, tmp_path)
    upload(moto, "in/", {f"{number}/a.txt": "a" for number in range(15)})
    pretend_to_finish(site.take())
    site.poll()
    moto.faults.clear()

    site.poll()
    assert moto.faults.requests == {"ListObjectsV2": 1 + remote_polling.MOST_RESTING_FOLDERS}
    moto.faults.clear()
    assert not PrefixWatcher(updates=False).has_news()
    assert site.concerns() == ""
    assert not moto.faults.requests


@slow
def test_the_watcher_does_not_wait_for_a_server_that_hangs(moto, tmp_path):
    Watched(moto, tmp_path)
    upload(moto, "in/", {"a.txt": "a"})
    moto.faults.hang()
    watcher = PrefixWatcher(updates=False)

    assert not watcher.has_news()
    wait_for(lambda: moto.faults.requests)
    assert not watcher.has_news()
    moto.faults.clear()
    wait_for(lambda: _has_news_after_another_poll(watcher))
    assert not watcher.has_news()


def _has_news_after_another_poll(watcher):
    """The request that hung is cut off, so the first poll may have failed."""
    if watcher.has_news():
        return True
    [prefix] = watched_prefixes(Home())
    PrefixRecords(Home(), prefix).make_poll_due()
    return False
