"""The expiry of `inbox/_done/`, and what a purge does about the deliveries that the inbox has kept."""

import hashlib
import json
import shutil

import pytest

from aipflow import Archive
from aipflow.repository.holdings import Holdings
from aipflow.workflows.disposal import purge as purging
from aipflow.workflows.disposal.expiry import expire_done
from support.builders import bag, folder, packed, zip_of
from support.inbox import filed, grow_old, inbox_home, receipt_in, run_inbox
from support.judges import tree

SECRET = "What must be destroyed"
FILES = {"letters/secret.txt": SECRET, "public.txt": "What may stay"}


def expire(home, **options):
    """Return the names of the deliveries that were deleted, and why each of the others was kept."""
    expiry = expire_done(Holdings.open(home), **options)
    return sorted(name.split()[1] for name in expiry.deleted), {
        kept.folder.split()[1]: kept.reason for kept in expiry.kept
    }


def warned_of(purge, rule):
    return sorted(finding.location.split()[-2] for finding in purge.warnings if finding.rule == rule)


def test_a_delivery_expires_only_when_it_is_old_and_every_copy_is_verified_now(tmp_path):
    replica = tmp_path / "replica"
    storage = f'[storage]\nreplicas = ["{replica}"]'
    home = inbox_home(tmp_path / "home", "done_days = 30", storage)
    archive = Archive(home.path)
    folder(home.inbox / "box", FILES)
    run_inbox(home)
    assert expire(home) == ([], {})
    grow_old(home, 31)
    assert "replica" in expire(home)[1]["box"]

    archive.replicate()
    archive.audit()
    [copy] = replica.rglob("secret.txt")
    copy.chmod(0o644)
    copy.write_text(SECRET.upper())
    assert "damaged" in expire(home)[1]["box"]

    archive.audit(repair=True)
    replica.rename(tmp_path / "unmounted")
    assert "not verified" in expire(home)[1]["box"]
    (tmp_path / "unmounted").rename(replica)
    assert expire(inbox_home(home.path, more=storage)) == ([], {})
    assert expire(home, dry_run=True) == (["box"], {})
    assert expire(home) == (["box"], {})
    assert list((home.inbox / "_done").iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("is_of_first_release", [False, True])
def test_only_what_is_exactly_what_was_stored_expires(tmp_path, is_of_first_release):
    home = inbox_home(tmp_path / "home", "done_days = 1")
    for name in ("plain", "edited", "extended", "linked", "annotated"):
        folder(home.inbox / name, {"a.txt": name, "inner/b.txt": "b"})
    (home.inbox / "linked/link").symlink_to("a.txt")
    for name in ("box.zip", "grown.zip"):
        zip_of(home.inbox / name, {"a.txt": name})
    with_link = folder(tmp_path / "links", {"a.txt": "in a tar"})
    (with_link / "link").symlink_to("a.txt")
    shutil.move(packed(with_link, "tar"), home.inbox)
    folder(home.inbox, {"one.txt": "one", "one.txt.md5": hashlib.md5(b"one").hexdigest()})
    bag(home.inbox / "bag")
    shutil.move(packed(shutil.copytree(home.inbox / "bag", tmp_path / "twin"), "zip"), home.inbox)
    run_inbox(home)
    if is_of_first_release:
        for path in home.inbox.glob("_done/*/receipt.json"):
            receipt = json.loads(path.read_text())
            path.write_text(json.dumps({key: receipt[key] for key in receipt.keys() - {"warnings", "delivery_sha256"}}))
    folder(filed(home, "edited"), {"delivery/edited/a.txt": "EDITED"})
    folder(filed(home, "extended"), {"delivery/extended/c.txt": "c"})
    folder(filed(home, "annotated"), {"note.txt": "Ask the donor."})
    with open(filed(home, "grown.zip") / "delivery/grown.zip", "ab") as file:
        file.write(b"more")
    elsewhere = shutil.copytree(filed(home, "plain"), tmp_path / "elsewhere")
    (home.inbox / "_done/2020-01-01 link 00000000").symlink_to(elsewhere)
    (folder(home.inbox / "_done/2020-01-01 forged 00000000", {}) / "delivery").symlink_to(elsewhere / "delivery")
    shutil.copy(elsewhere / "receipt.json", filed(home, "forged"))
    before = tree(elsewhere)
    grow_old(home, 2)

    deleted, kept = expire(home)

    assert deleted == ["bag", "box.zip", "one.txt", "plain", "twin.zip"]
    assert sorted(kept) == ["annotated", "edited", "extended", "forged", "grown.zip", "linked", "links.tar"]
    assert "left out" in kept["linked"]
    assert "left out" in kept["links.tar"]
    assert tree(elsewhere) == before


@pytest.fixture
def delivered(tmp_path):
    """A home that was sent one delivery twice, its secret in another AIP and in two refused ones, and one more."""
    home = inbox_home(tmp_path / "home", "done_days = 1")
    folder(home.inbox / "box", FILES)
    aip = run_inbox(home)["box"]
    zip_of(home.inbox / "twin.zip", {f"twin/{name}": text for name, text in FILES.items()})
    folder(home.inbox / "other", {"same.txt": SECRET, "other.txt": "other"})
    folder(home.inbox / "unrelated", {"unrelated.txt": "unrelated"})
    bad = bag(home.inbox / "bad", {"copy.txt": SECRET, "harmed.txt": "as sent"})
    (bad / "data/harmed.txt").write_text("as received")
    shutil.move(packed(shutil.copytree(bad, tmp_path / "bad"), "zip"), home.inbox)
    assert run_inbox(home)["twin.zip"].id == aip.id
    return home, Archive(home.path), aip.id


def test_a_purge_of_a_file_clears_it_from_done_and_names_the_other_copies(delivered):
    home, archive, identifier = delivered
    before = tree(home.inbox)

    plan = archive.plan_purge(identifier, ["letters/secret.txt"])
    assert tree(home.inbox) == before
    result = archive.purge(plan, reason="Order")

    for purge in (plan, result):
        assert warned_of(purge, "PURGE-INBOX") == ["box", "twin.zip"]
        assert warned_of(purge, "PURGE-INBOX-LEFT") == ["bad", "bad.zip", "other"]
    for name, left in {"box": ["public.txt", "receipt.json"], "twin.zip": ["receipt.json"]}.items():
        assert sorted(path.name for path in filed(home, name).rglob("*.*")) == left
        assert [file["path"] for file in receipt_in(filed(home, name))["files"]] == ["public.txt"]
    grow_old(home, 2)
    assert expire(home) == (["box", "other", "twin.zip", "unrelated"], {})


@pytest.mark.slow
def test_a_purge_of_an_aip_deletes_its_deliveries_and_names_a_refused_update(delivered):
    home, archive, identifier = delivered
    update = bag(home.inbox / "_updates" / identifier / "update", {"new.txt": "new"})
    (update / "data/new.txt").write_text("harmed")
    run_inbox(home, updates=True)
    plan = archive.plan_purge(identifier)
    folder(home.inbox / "late", FILES)
    run_inbox(home)

    result = archive.purge(plan, reason="Order")

    assert warned_of(result, "PURGE-INBOX") == ["box", "late", "twin.zip"]
    assert warned_of(result, "PURGE-INBOX-LEFT") == ["bad", "bad.zip", "other", "update"]
    assert sorted(path.name.split()[1] for path in (home.inbox / "_done").iterdir()) == ["other", "unrelated"]


def test_housekeeping_clears_done_after_a_purge_that_was_interrupted(tmp_path, monkeypatch):
    home = inbox_home(tmp_path / "home")
    folder(home.inbox / "box", FILES)
    archive = Archive(home.path)
    plan = archive.plan_purge(run_inbox(home)["box"].id)

    def die(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(purging, "clear_inbox", die)
    with pytest.raises(KeyboardInterrupt):
        archive.purge(plan, reason="Order")
    expire(home)

    assert list((home.inbox / "_done").iterdir()) == []
