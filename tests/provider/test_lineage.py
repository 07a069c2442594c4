"""The datasets that aipflow gives to OpenLineage, in the cases that the test in a real Airflow leaves out."""

import pytest

from aipflow.home import Home
from aipflow.workflows.ingest.inbox.names import WORKING
from support.builders import folder
from support.specimens import add_rule, picture


@pytest.fixture
def lineage(tmp_path, monkeypatch):
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path / "airflow"))
    from aipflow_provider import lineage

    return lineage


def test_a_delivery_is_named_where_its_producer_put_it(lineage):
    home = Home()
    taken = lineage.delivery_dataset(home, str(home.inbox / WORKING / "run/job/box"))
    prefix = lineage.delivery_dataset(home, "s3://scans/in/a box?/")

    assert (taken.namespace, taken.name) == ("file", str(home.inbox / "box"))
    assert (prefix.namespace, prefix.name) == ("s3://scans", "in/a box?")


@pytest.mark.slow
def test_a_migration_at_ingest_is_not_taken_for_an_update(lineage, archive, tmp_path):
    def versions(datasets):
        return [dataset.facets["version"].datasetVersion for dataset in datasets if "version" in dataset.facets]

    add_rule(archive, "fmt/116", "png", "pillow", at_ingest=True)
    first = archive.ingest(folder(tmp_path / "first", {"a.bmp": picture("bmp")}))
    second = archive.update(first.id, folder(tmp_path / "second", {"b.bmp": picture("bmp") + b"\0"}), partial=True)

    ingest = lineage.lineage_of(Home(archive.home), [], [first])
    update = lineage.lineage_of(Home(archive.home), [], [second])

    assert (versions(ingest.inputs), versions(ingest.outputs)) == ([], ["2"])
    assert (versions(update.inputs), versions(update.outputs)) == (["2"], ["4"])
