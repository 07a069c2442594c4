"""Deliveries that were taken from the inbox by a run that then ended without its report."""

from aipflow.home import Home
from aipflow.storage.work_folders import BUSY
from aipflow.system.disk import locked
from aipflow.workflows.ingest import lost_runs
from aipflow.workflows.ingest.inbox.taking import take_ready
from aipflow.workflows.ingest.lost_runs import DagRun, LostRunWatcher, note_run
from support.builders import folder


def test_they_are_filed_as_refused_once_the_run_has_stayed_gone_and_no_step_is_running(archive, monkeypatch):
    folder(archive.home, {"aipflow.toml": "[inbox]\nquiet_seconds = 0", "inbox/box/a.txt": "The only copy"})
    [job] = take_ready(Home(archive.home), "ingest first", "ops", updates=False)
    note_run([job], DagRun("ingest", "first"))
    active_runs = {"first"}
    watcher = LostRunWatcher(lambda _, run_ids: len(active_runs.intersection(run_ids)), updates=False)
    monkeypatch.setattr(lost_runs, "CHECK_SECONDS", 0)

    def has_ended_after_a_poll(grace_seconds):
        monkeypatch.setattr(lost_runs, "GRACE_SECONDS", grace_seconds)
        watcher.has_news()
        return job.has_ended

    assert not has_ended_after_a_poll(0)
    active_runs.clear()
    assert not has_ended_after_a_poll(3600)
    with locked(job.folder / BUSY):
        assert not has_ended_after_a_poll(0)
    assert has_ended_after_a_poll(0)

    [refused] = archive.home.glob("inbox/_refused/*/delivery/box/a.txt")
    assert refused.read_text() == "The only copy"
    assert job.outcome.status == "failed"
    assert not job.folder.exists()
