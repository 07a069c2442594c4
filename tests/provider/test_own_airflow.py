"""aipflow in an Airflow that somebody else runs, set up as the manual says."""

import json
import os
import shutil
import stat
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

from aipflow import Archive
from aipflow.home import Home
from aipflow.workflows.ingest.job import Job
from support import PROJECT
from support.builders import folder
from support.judges import documented
from support.plain_airflow import PREFIX, PlainAirflow
from support.running import wait_for
from support.s3_servers import S3Bucket, moto_server  # noqa: F401
from support.specimens import add_rule, picture, stored_files

pytestmark = pytest.mark.slow

TEMPLATE_LIKE = "{{ 6 * 7 }}.sql"
MAPPED_DAG = """
from airflow.sdk import DAG, task

from aipflow_provider.operators import ReceiveOperator

with DAG("mapped", params={"path": "", "text": "", "home": ""}):

    @task
    def arguments(params=None):
        return [{"paths": [params["path"]], "title": params["text"]}]

    templates = {"home": "{{ params.home }}", "fields": {"dcterms:subject": "{{ params.text }}"}}
    ReceiveOperator.partial(task_id="receive", **templates).expand_kwargs(arguments())
"""
LIST_IMPORT_ERRORS = """
import json
from airflow.dag_processing.dagbag import DagBag
print(json.dumps(list(DagBag("dags").import_errors.values())))
"""


def block(language):
    return textwrap.dedent(documented("your-airflow.md", language))


@pytest.fixture(scope="module")
def bucket(moto_server):  # noqa: F811
    return S3Bucket(moto_server)


@pytest.fixture(scope="module")
def airflow(tmp_path_factory, bucket):
    root = tmp_path_factory.mktemp("own")
    files = {"dags/aipflow_dags.py": block("python"), "dags/mapped.py": MAPPED_DAG, "requirements.txt": block("text")}
    project = folder(root / "project", {**files, "plugins/.keep": "", "include/.keep": ""})
    settings = f'[access]\nsources = ["{root / "share"}", "{bucket.url}"]\n{bucket.settings()}'
    home = folder(root / "archive", {"aipflow.toml": settings})
    (home / "aipflow.toml").chmod(0o600)
    transport = {"type": "file", "log_file_path": str(project / "lineage.json"), "append": True}
    variables = {
        "AIRFLOW__OPENLINEAGE__TRANSPORT": json.dumps(transport),
        "AIRFLOW__OPENLINEAGE__EXECUTION_TIMEOUT": "120",
    }
    with PlainAirflow(project, home, variables).running("olga") as airflow:
        yield airflow


@pytest.fixture(scope="module")
def share(airflow):
    return airflow.home.parent / "share"


@pytest.fixture(scope="module")
def aips(airflow, share, bucket):
    """The AIPs of one run that ingests a folder, whose name looks like a template, and an object on S3."""
    box = folder(share / TEMPLATE_LIKE, {"quay.bmp": picture("bmp")})
    bucket.write("remote.txt", b"from afar")
    airflow.unpause("ingest")
    run = airflow.trigger("ingest", paths=[str(box), f"{bucket.url}/remote.txt"], title=TEMPLATE_LIKE)
    assert run["state"] == "success"
    archive = Archive(airflow.home)
    return {name: archive.show(archive.list(name)[0].id) for name in ("quay.bmp", "remote.txt")}


def lineage(airflow, job):
    """Wait for the event that a task sends when it has completed with inputs, and return its inputs and outputs."""

    def completions():
        lines = (airflow.project / "lineage.json").read_text().split("\n")[:-1]
        events = [event for event in map(json.loads, lines) if event["job"]["name"] == job]
        return [event for event in events if event["eventType"] == "COMPLETE" and event["inputs"]]

    [event] = wait_for(completions)
    return event["inputs"], event["outputs"]


def names(datasets):
    return {(dataset["namespace"], dataset["name"]) for dataset in datasets}


def versions(datasets):
    """Return the ID and the version of each dataset that is an AIP, after checking that its name leads to it."""
    found = {}
    for dataset in datasets:
        facets = dataset["facets"]
        if "version" in facets:
            assert Path(dataset["name"], "inventory.json").exists()
            found[facets["symlinks"]["identifiers"][0]["name"]] = facets["version"]["datasetVersion"]
    return found


def test_the_metrics_token_is_there_from_the_start_and_can_be_replaced(airflow):
    token_file = airflow.home / "airflow/metrics-token"
    first_token = token_file.read_text().strip()
    assert token_file in airflow.files_at_start
    assert stat.S_IMODE(token_file.stat().st_mode) == 0o600
    assert "aipflow_build_info" in airflow.metrics(first_token).text

    token_file.unlink()

    assert airflow.metrics(first_token).is_client_error
    assert airflow.metrics(token_file.read_text().strip()).is_success


def test_the_navigation_leads_to_the_dashboard_under_the_prefix(airflow):
    [plugin] = [plugin for plugin in airflow.get("plugins")["plugins"] if plugin["name"] == "aipflow"]

    assert plugin["external_views"][0]["href"] == f"{PREFIX}/aipflow/"
    assert f'href="{PREFIX}/aipflow/holdings"' in airflow.http.get("/aipflow/").text


def test_an_ingest_reports_which_delivery_became_which_aip(airflow, aips, share, bucket):
    local = ("file", str(share / TEMPLATE_LIKE))
    remote = (f"s3://{bucket.name}", "archive/remote.txt")

    inputs, outputs = lineage(airflow, "ingest.store")

    assert names(inputs) == {local, remote}
    for name, delivery in (("quay.bmp", local), ("remote.txt", remote)):
        [output] = [output for output in outputs if versions([output]) == {aips[name].id: "1"}]
        assert names(output["facets"]["lineage"]["inputs"]) == {delivery}
    assert aips["quay.bmp"].title == TEMPLATE_LIKE
    assert aips["quay.bmp"].versions[0].user == "olga"


def test_an_update_from_the_dashboard_reports_the_version_that_it_changed(airflow, aips, share):
    aip_id = aips["remote.txt"].id
    more = folder(share / "more", {"b.txt": "later"})
    airflow.unpause("submission_update")

    form = {"path": str(more), "mode": "partial", "aip": aip_id}
    started = airflow.http.post("/aipflow/api/deliveries", data=form).raise_for_status().json()

    assert airflow.ended("submission_update", started["run"])["state"] == "success"
    inputs, outputs = lineage(airflow, "submission_update.store")
    assert ("file", str(more)) in names(inputs)
    assert versions(inputs) == {aip_id: "1"}
    assert versions(outputs) == {aip_id: "2"}


def test_a_missing_pool_is_named_and_the_migration_goes_on_once_it_is_there(airflow, tmp_path):
    archive = Archive(airflow.home)
    aip_id = stored_files(archive, tmp_path, {"pier.gif": picture("gif")}).id
    add_rule(archive, "fmt/3", "tiff", "pillow")
    airflow.unpause("migration")
    run = airflow.start("migration", aips=[aip_id])
    assert "no pool named conversions" in airflow.http.get("/aipflow/health").text
    assert "no pool named conversions" in airflow.http.get("/aipflow/runs").text

    airflow.run(block("sh"))

    assert "no pool named" not in airflow.http.get("/aipflow/health").text
    assert airflow.ended("migration", run)["state"] == "success"
    inputs, outputs = lineage(airflow, "migration.convert")
    assert versions(inputs) == {aip_id: "1"}
    assert versions(outputs) == {aip_id: "2"}


def test_the_dags_own_templates_are_rendered_and_text_from_xcom_is_not(airflow, share, tmp_path):
    box = folder(share / "mapped" / TEMPLATE_LIKE)
    other_home = Home(folder(tmp_path / "other", {"aipflow.toml": f'[access]\nsources = ["{share}"]'}))
    airflow.unpause("mapped")

    run = airflow.trigger("mapped", path=str(box), text=TEMPLATE_LIKE, home=str(other_home.path))

    [job_id] = airflow.get(f"{run['path']}/taskInstances/receive/xcomEntries/return_value?map_index=0")["value"]
    request = Job(other_home, job_id).request
    assert request.path == box
    assert json.dumps(request.fields, default=str).count(TEMPLATE_LIKE) == 2


def import_errors(project, variables, *python_options):
    command = [sys.executable, *python_options, "-c", LIST_IMPORT_ERRORS]
    environment = {**os.environ, "AIRFLOW_HOME": str(project), **variables}
    output = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])


def test_folders_that_are_only_copied_give_an_import_error_that_says_what_to_do(tmp_path):
    project = tmp_path / "project"
    for name in ("dags", "plugins", "include"):
        shutil.copytree(PROJECT / name, project / name)
    other_packages = tmp_path / "site-packages"
    other_packages.mkdir()
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "aipflow" not in package.name:
            (other_packages / package.name).symlink_to(package)

    errors = import_errors(project, {"PYTHONPATH": str(other_packages)}, "-S")

    assert len(errors) == len(list((project / "dags").glob("*.py")))
    for error in errors:
        assert "aipflow is not installed" in error
        assert "requirements.txt" in error


def test_no_archive_is_begun_in_a_folder_that_nobody_named(tmp_path):
    project = folder(tmp_path / "project", {"dags/aipflow_dags.py": block("python")})

    [error] = import_errors(project, {"AIPFLOW_HOME": "", "HOME": str(tmp_path)})

    assert "AIPFLOW_HOME is not set" in error
    assert not (tmp_path / "aipflow").exists()
