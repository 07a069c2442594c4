"""The service behind nginx, mail server and browser that the dashboard's tests share."""

import json
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

from aipflow import Archive
from support.browser import logged_in
from support.builders import bag, folder
from support.dashboard import HOSTILE, HostileRecords, Mailbox
from support.judges import documented, stored
from support.proxy import ProxiedService, Proxy
from support.running import free_port, launched


@pytest.fixture(scope="module")
def mail():
    mailbox = Mailbox(port=free_port())
    server = Controller(mailbox, hostname="127.0.0.1", port=mailbox.port)
    server.start()
    yield mailbox
    server.stop()


@pytest.fixture(scope="module")
def service(tmp_path_factory, mail):
    home = tmp_path_factory.mktemp("dashboard") / "archive"
    proxy = Proxy(home.parent / "nginx")
    settings = [
        "[access]",
        f'base_url = "{proxy.public_url}"',
        f'sources = ["{home.parent / "share"}"]',
        'users = { reader = "viewer", archivist = "operator" }',
        "[inbox]",
        "quiet_seconds = 1",
        documented("monitoring.md", "toml"),
    ]
    folder(home, {"aipflow.toml": "\n".join(settings)})
    smtp = f"smtp://127.0.0.1:{mail.port}?disable_ssl=true&disable_tls=true"
    with launched(home, AIRFLOW_CONN_SMTP_DEFAULT=smtp) as process:
        url = json.loads(process.stdout.readline())["url"]
        with proxy.serving(url):
            yield ProxiedService(home, url, proxy)


@pytest.fixture
def archive(service):
    """The service's own archive, instead of the empty one that other tests get."""
    return Archive(service.home)


@pytest.fixture(scope="module")
def page(service):
    with logged_in(service, "archivist") as page:
        yield page


@pytest.fixture(scope="module")
def hostile(service, tmp_path_factory):
    """An AIP and a refused delivery, in which every text tries to be something else."""
    archive = Archive(service.home)
    parent = tmp_path_factory.mktemp("hostile")
    files = {f"{HOSTILE}.html": "<script>alert(1)</script>", "empty": ""}
    aip = stored(archive, folder(parent / HOSTILE, files))
    archive.correct(aip.id, {"dcterms:subject": HOSTILE})

    incomplete_bag = bag(parent / "bad" / HOSTILE, {HOSTILE: "x"})
    (incomplete_bag / "data" / HOSTILE).unlink()
    refusal = archive.ingest(incomplete_bag)

    return HostileRecords(aip_id=aip.id, job_id=Path(refusal.report).stem, file_paths=[file.path for file in aip.files])
