"""The inbox when one unprivileged account runs aipflow and another delivers, as with SFTP.

Whatever touches the inbox runs as one of the two. The steps in between start programs, and run as root.
"""

import hashlib
import mmap
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from aipflow import Archive
from aipflow.repository.holdings import Holdings
from aipflow.workflows.disposal.expiry import expire_done
from aipflow.workflows.disposal.inbox_copies import PurgedContent, clear_done
from aipflow.workflows.ingest.inbox.status import inbox_concerns, waiting_deliveries
from aipflow.workflows.ingest.inbox.taking import put_aside
from aipflow.workflows.ingest.inbox.waiting import InboxWatcher
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.receive import receive
from aipflow.workflows.ingest.run import STEPS
from aipflow.workflows.ingest.steps import advance
from support.accounts import PRODUCER, SERVICE, SHARED_GROUP, as_account, stalled_upload
from support.builders import bag, folder, packed, zip_of
from support.inbox import filed, grow_old, inbox_home, receipt_in, take
from support.judges import assert_nothing_stored, rules, stored

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as two accounts")]


class Site:
    """A home with the permissions that the manual gives for SFTP."""

    def __init__(self, path):
        self.path = path
        self.configure("")
        self.inbox = self.home.inbox
        os.chown(self.inbox, SERVICE, SHARED_GROUP)
        self.inbox.chmod(0o3770)

    def configure(self, settings):
        self.home = inbox_home(self.path, settings)

    def as_service(self, function):
        """Call a function as the service, whose strict umask must not keep anything from the producer."""
        for path in (self.path, *self.path.rglob("*")):
            if not path.is_relative_to(self.inbox):
                os.lchown(path, SERVICE, SERVICE)
        return as_account(SERVICE, function, umask=0o077)

    def take(self):
        def take_and_receive():
            jobs = take(self.home)
            for job in jobs:
                advance(job, receive)
            return [job.id for job in jobs]

        return [Job(self.home, identifier) for identifier in self.as_service(take_and_receive)]

    def finish(self, job):
        for step in STEPS:
            advance(job, step)
        self.as_service(lambda: put_aside(job, job.outcome))
        return job.outcome

    def run(self):
        return {job.request.path.name: self.finish(job) for job in self.take()}

    def causes(self):
        return {delivery.name: delivery.cause for delivery in self.as_service(lambda: waiting_deliveries(self.home))}

    def concerns(self):
        return " ".join(concern.text for concern in self.as_service(lambda: inbox_concerns(self.home)))

    def starts_a_run(self):
        return self.as_service(InboxWatcher(updates=False).has_news)


@pytest.fixture
def site(tmp_path, monkeypatch):
    # This imports all that the two accounts will need.
    archive = Archive(tmp_path / "first")
    stored(archive, packed(bag(tmp_path / "bag"), "zip"))
    archive.audit()
    with tempfile.TemporaryDirectory() as scratch:  # no other account may enter pytest's own folders
        os.chmod(scratch, 0o755)
        monkeypatch.setenv("AIPFLOW_HOME", f"{scratch}/home")
        yield Site(Path(scratch, "home"))


def deliver(function, *arguments, umask=0o007):
    as_account(PRODUCER, lambda: function(*arguments), umask=umask)


def test_a_stalled_upload_waits_longer_and_health_says_why(site):
    site.configure("unconfirmed_seconds = 600")

    with stalled_upload(site.inbox / "scan.txt", b"The first half"):
        assert site.take() == []
        assert site.causes() == {"scan.txt": "unconfirmed"}
        assert "`marker`" in site.concerns()


def test_what_proves_itself_complete_neither_waits_nor_is_doubted(site, tmp_path):
    site.configure("unconfirmed_seconds = 600")
    deliver(zip_of, site.inbox / "box.zip", {"a.txt": "a"})
    deliver(folder, site.inbox, {"b.txt": "b", "b.txt.md5": hashlib.md5(b"b").hexdigest()})
    made = bag(tmp_path / "made")
    files = {str(path.relative_to(made)): path.read_bytes() for path in made.rglob("*") if path.is_file()}
    deliver(folder, site.inbox / "bag", files)
    deliver(folder, site.inbox / "half a bag", files | {"data/minutes.txt": ""})

    outcomes = site.run()

    assert sorted(outcomes) == ["b.txt", "bag", "box.zip"]
    assert all(outcome.id and "DELIVERY-UNCONFIRMED" not in rules(outcome) for outcome in outcomes.values())


def test_a_marker_keeps_a_stalled_upload_out_and_removes_the_doubt(site):
    site.configure('marker = ".ready"\nunconfirmed_seconds = 600')
    with stalled_upload(site.inbox / "scan.txt", b"The first half") as write:
        assert site.take() == []
        write(b", and the second")
    deliver(folder, site.inbox, {"scan.txt.ready": ""})

    site.run()

    receipt = receipt_in(filed(site.home, "scan.txt"))
    assert receipt["warnings"] == []
    assert receipt["files"][0]["sha256"] == hashlib.sha256(b"The first half, and the second").hexdigest()
    assert list(site.inbox.rglob("*.ready")) == []


def test_an_upload_that_goes_on_after_it_was_taken_is_stored_only_whole(site):
    with stalled_upload(site.inbox / "scan.txt", b"The first half") as write:
        [job] = site.take()
        write(b", and the second")
        assert site.finish(job).status == "refused"
        assert_nothing_stored(Archive(site.path))

    outcome = site.run()["scan.txt"]

    done = filed(site.home, "scan.txt")
    receipt = as_account(PRODUCER, lambda: receipt_in(done))
    assert receipt["files"][0]["size"] == len("The first half, and the second")
    assert [warning["rule"] for warning in receipt["warnings"]] == ["DELIVERY-UNCONFIRMED"]
    assert "not known to be complete" in as_account(PRODUCER, (done / "report.html").read_text)
    assert "DELIVERY-UNCONFIRMED" in rules(Archive(site.path).show(outcome.id))
    assert done.name in site.concerns()


def test_a_preallocated_file_that_is_filled_through_a_memory_map_is_not_stored(site):
    deliver(folder, site.inbox, {"scan.bin": bytes(4096)})
    with open(site.inbox / "scan.bin", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        mapped[:5] = b"first"
        [job] = site.take()
        mapped[5:10] = b"later"  # the page is dirty already, so no time changes

        assert site.finish(job).status == "refused"
    assert (site.inbox / "scan.bin").read_bytes().startswith(b"firstlater")


def test_bytes_that_come_after_the_filing_take_the_delivery_out_of_done(site):
    with stalled_upload(site.inbox / "scan.txt", b"The first half") as write:
        [job] = site.take()
        outcome = site.finish(job)
        assert not site.starts_a_run()
        write(b", and the second")

    assert site.starts_a_run()
    assert site.take() == []

    refused = filed(site.home, "scan.txt", "_refused")
    assert list((site.inbox / "_done").iterdir()) == []
    assert (refused / "delivery/scan.txt").read_text() == "The first half, and the second"
    assert receipt_in(refused)["status"] == "changed"
    assert "DELIVERY-CHANGED" in rules(job.outcome)
    assert f"{outcome.id} may be incomplete" in site.concerns()
    assert not site.starts_a_run()


def test_what_we_may_not_move_enter_or_read_blocks_nothing_and_is_taken_once_fixed(site):
    deliver(folder, site.inbox / "unmovable", {"a.txt": "a"}, umask=0o022)
    deliver(folder, site.inbox / "_updates/uuid-1", {"b.txt": "b"}, umask=0o077)
    deliver(folder, site.inbox, {"unreadable.txt": "c"}, umask=0o077)
    deliver(folder, site.inbox / "closed", {"inner/d.txt": "d"})
    deliver(os.chmod, site.inbox / "closed/inner", 0o700)
    deliver(folder, site.inbox / "good")

    assert list(site.run()) == ["good"]

    assert list(site.home.work.iterdir()) == []
    assert not site.starts_a_run()
    assert site.causes() == dict.fromkeys(["unmovable", "_updates", "unreadable.txt", "closed"], "blocked")
    assert site.concerns().count("chmod -R g+rwX") == 4
    assert "closed/inner" in site.concerns()
    assert len([concern for concern in inbox_concerns(site.home) if "unmovable" in concern.text]) == 1  # as root

    deliver(shutil.rmtree, site.inbox / "_updates")
    for name in ("unmovable", "unreadable.txt", "closed/inner"):
        deliver(os.chmod, site.inbox / name, 0o770)
    assert site.starts_a_run()
    assert sorted(site.run()) == ["closed", "unmovable", "unreadable.txt"]


def test_a_delivery_that_cannot_be_filed_blocks_nothing_and_is_filed_once_fixed(site):
    (site.inbox / "_done").mkdir(mode=0o755)
    deliver(folder, site.inbox, {"a.txt": "a"})
    assert site.run()["a.txt"].status == "stored"
    deliver(folder, site.inbox, {"b.txt": "b"})
    assert site.run()["b.txt"].status == "stored"
    site.take()

    assert site.concerns().count("could not be filed") == 2
    assert not site.starts_a_run()

    os.chown(site.inbox / "_done", SERVICE, SHARED_GROUP)
    assert site.starts_a_run()
    site.take()
    assert sorted(path.name for path in site.inbox.glob("_done/*/delivery/*")) == ["a.txt", "b.txt"]
    assert "could not be filed" not in site.concerns()


def test_the_producer_can_neither_replace_our_folders_nor_forge_a_receipt(site):
    deliver(folder, site.inbox, {"a.txt": "a"})
    site.run()
    attempts = [
        lambda: (site.inbox / "_working").rename(site.inbox / "mine"),
        lambda: (site.inbox / "_working/planted").mkdir(),
        lambda: (filed(site.home, "a.txt") / "receipt.json").write_text("{}"),
    ]
    for attempt in attempts:
        with pytest.raises(AssertionError, match="PermissionError"):
            deliver(attempt)


def test_what_the_service_may_not_delete_is_kept_whole_and_named(site):
    site.configure("done_days = 1")
    deliver(folder, site.inbox / "box", {"a.txt": "a", "inner/b.txt": "b"})
    deliver(os.chmod, site.inbox / "box/inner", 0o750)
    deliver(folder, site.inbox / "open", {"inner/c.txt": "c"})
    outcomes = site.run()
    grow_old(site.home, 2)

    expiry = site.as_service(lambda: expire_done(Holdings.open(site.home)))

    assert [name.split()[1] for name in expiry.deleted] == ["open"]
    assert "may not delete" in expiry.kept[0].reason
    assert (filed(site.home, "box") / "delivery/box/a.txt").exists()
    purged = PurgedContent(id=outcomes["box"].id, whole=True, files={}, sizes={})
    assert [finding.rule for finding in site.as_service(lambda: clear_done(site.home, purged))] == ["PURGE-INBOX-LEFT"]
