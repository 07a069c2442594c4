"""Archives with migrations due, and their settings."""

import json
from datetime import UTC, datetime, timedelta

from aipflow import Archive
from support.builders import folder
from support.specimens import picture


def add_due_aips(archive, parent, count):
    """Store so many AIPs, each with one bitmap that is due for migration. Return their IDs."""
    first = len(archive.list())
    ids = []
    for number in range(first, first + count):
        delivery = folder(parent / f"box-{number}", {"a.bmp": picture("bmp", seed=number)})
        ids.append(archive.ingest(delivery).id)
    return ids


def with_limits(home, **settings):
    """Replace a home's settings by these, under `[migration]`. Return the archive, opened anew."""
    lines = [f"{name} = {json.dumps(value)}" for name, value in settings.items()]
    draft = home / "settings.new"
    draft.write_text("\n".join(["[migration]", *lines]))
    draft.replace(home / "aipflow.toml")  # in one step, as a running service may read it
    return Archive(home)


def window(*, opens_in, closes_in):
    """Return a window in UTC whose ends lie so many minutes from the start of the present one."""
    now = datetime.now(UTC)
    return f"{now + timedelta(minutes=opens_in):%a %H:%M}-{now + timedelta(minutes=closes_in):%a %H:%M}"


def migrated_count(archive):
    """Count the AIPs that have a second version in the storage itself."""
    return len(list((archive.home / "storage").glob("*/*/*/*/v2")))
