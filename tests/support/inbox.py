"""Running the inbox as the service does, without Airflow."""

import json
import os
import time
import uuid

from aipflow.home import Home
from aipflow.workflows.ingest.inbox.taking import put_aside, take_ready
from aipflow.workflows.ingest.run import STEPS
from aipflow.workflows.ingest.steps import advance


def inbox_home(path, inbox="", more=""):
    """Open a home whose inbox does not wait. `inbox` has further settings for it, and `more` has other tables."""
    Home(path).settings_file.write_text(f"[inbox]\nquiet_seconds = 0\n{inbox}\n{more}")
    return Home(path)


def take(home, *, updates=False):
    return take_ready(home, uuid.uuid4().hex, "the service", updates=updates)


def finish(job):
    """Run the steps that are left, file the delivery, and return its outcome."""
    for step in STEPS:
        advance(job, step)
    put_aside(job, job.outcome)
    return job.outcome


def run_inbox(home, *, updates=False):
    """Ingest and file all that is ready, and return the outcomes by the deliveries' names."""
    return {job.request.path.name: finish(job) for job in take(home, updates=updates)}


def filed(home, name, section="_done"):
    """Return the one folder that a delivery of this name was filed in."""
    [folder] = (home.inbox / section).glob(f"* {name} *")
    return folder


def receipt_in(folder):
    return json.loads((folder / "receipt.json").read_text())


def grow_old(home, days):
    """Make all that is in _done look as if it was filed so many days ago."""
    then = time.time() - days * 86_400
    for folder in (home.inbox / "_done").iterdir():
        os.utime(folder, (then, then), follow_symlinks=False)
