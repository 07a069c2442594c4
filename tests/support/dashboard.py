"""What the dashboard's tests need: a mail server's handler, hostile text, and ways to use the pages and the API."""

import email
import email.policy
import re
import tarfile
from itertools import chain
from typing import NamedTuple

# Text that tries to be a spreadsheet formula, HTML and a template.
HOSTILE = '=1+1 <img src=x id="planted"> {{ 6 * 7 }}'


class HostileRecords(NamedTuple):
    """An AIP and a refused delivery, whose names and descriptions are hostile text."""

    aip_id: str
    job_id: str
    file_paths: list[str]


class Mailbox:
    """An aiosmtpd handler that keeps every message it receives."""

    def __init__(self, port):
        self.port = port
        self.messages = []

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def bodies(self, subject):
        """Return the body of each message whose subject contains this text."""
        return [message.get_body().get_content() for message in self.messages if subject in message["subject"]]


def upload(page, path):
    """Go to the deliveries page and start the ingest of a file."""
    page.get_by_role("link", name="Deliveries", exact=True).click()
    page.get_by_label("Upload a zip").set_input_files(path)
    page.get_by_role("button", name="Start").press("Enter")


def download_aip(page, destination):
    """Download the AIP whose page is open, and unpack it into a folder."""
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the AIP").click()
    with tarfile.open(download.value.path()) as tar:
        tar.extractall(destination, filter="data")


def assert_shows_hostile_text_as_text(page):
    assert HOSTILE in page.inner_text("main"), page.url
    assert page.locator("#planted").count() == 0, page.url


def form_key(client):
    """Return the key against cross-site requests that the dashboard puts into this client's forms."""
    html = client.get("/aipflow/fixity").text
    return re.search('form_key" value="(.*?)"', html)[1]


def routes(records):
    """Yield the method and path of every route of the dashboard, with the IDs of these records filled in."""
    from aipflow_provider.dashboard import api, campaign, downloads, pages

    routers = (api.api, api.monitoring, campaign.campaign, downloads.downloads, pages.pages)
    for route in chain.from_iterable(router.routes for router in routers):
        path = route.path.format(name=records.aip_id, job=records.job_id, dag="technology_watch")
        for method in route.methods:
            yield method, f"/aipflow{path}"
    yield "GET", "/aipflow/api/openapi.json"


def status_for_operator(method, path):
    """Return the status that an operator should get from a route, when sending no form and naming no picture."""
    name = path.rpartition("/")[2]
    if name == "picture":
        return 404
    if method == "POST":
        return {"deliveries": 400, "approvals": 400, "decisions": 400, "migration": 400, "technology_watch": 200}[name]
    return 200


def status_of(client, method, path, query):
    """Make a request and return its status. The redirect that follows a successful form counts as 200."""
    status = client.request(method, path, params=query).status_code
    return 200 if status == 303 else status


def json_schemas(openapi):
    """Yield the path and the response's schema of each GET route that an OpenAPI document says returns JSON."""
    for path, methods in openapi["paths"].items():
        responses = methods.get("get", {}).get("responses", {})
        content = responses.get("200", {}).get("content", {})
        schema = content.get("application/json", {}).get("schema")
        if schema:
            yield path, {**schema, "components": openapi["components"]}
