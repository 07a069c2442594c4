"""Deliveries and AIPs as OpenLineage datasets. Only Airflow's OpenLineage provider causes this module to be loaded."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from airflow.providers.openlineage.extractors import OperatorLineage
from openlineage.client.event_v2 import Dataset
from openlineage.client.generated.dataset_version_dataset import DatasetVersionDatasetFacet
from openlineage.client.generated.lineage import LineageDatasetFacet, LineageDatasetInput
from openlineage.client.generated.symlinks_dataset import Identifier, SymlinksDatasetFacet

from aipflow.home import Home
from aipflow.model.outcome import Migrated, Outcome
from aipflow.model.s3_address import is_s3, parse_s3
from aipflow.model.text import writable
from aipflow.package.identifiers import uri_of
from aipflow.repository.holdings import Holdings
from aipflow.workflows.ingest.inbox.names import WORKING


def lineage_of(home: Home, delivery_paths: Sequence[str], stored: Sequence[Outcome | Migrated]) -> Any:
    """Return what a task read and wrote: the deliveries that it received, and the versions that it stored."""
    inputs = [delivery_dataset(home, writable(path)) for path in delivery_paths]
    outputs = []
    holdings = Holdings.open(home)
    for result in stored:
        sources = _sources(holdings, result)
        output = _aip_dataset(holdings, result.id or "", result.version or 1)
        # A task stores a batch, and without this facet every AIP would seem to come from every input.
        origins: list[Any] = [LineageDatasetInput(namespace=source.namespace, name=source.name) for source in sources]
        output.facets = {**(output.facets or {}), "lineage": LineageDatasetFacet(inputs=origins)}
        inputs += sources
        outputs.append(output)
    return OperatorLineage(inputs=inputs, outputs=outputs)


def delivery_dataset(home: Home, path: str) -> Dataset:
    """Name a delivery as OpenLineage names a file or an S3 object, so that it meets the job that wrote it."""
    if is_s3(path):
        address = parse_s3(path)
        return Dataset(namespace=f"s3://{address.bucket}", name=address.key.rstrip("/") or "/")
    if Path(path).is_relative_to(home.inbox / WORKING):  # its producer does not know where it was moved to
        return Dataset(namespace="file", name=str(home.inbox / Path(path).name))
    return Dataset(namespace="file", name=path)


def _aip_dataset(holdings: Holdings, aip_id: str, version: int) -> Dataset:
    """Name an AIP by the folder of its OCFL object, with its ID as a second name."""
    return Dataset(
        namespace="file",
        name=str(holdings.storage.object_root(uri_of(aip_id))),
        facets={
            "version": DatasetVersionDatasetFacet(datasetVersion=str(version)),
            "symlinks": SymlinksDatasetFacet(identifiers=[Identifier(namespace="aipflow", name=aip_id, type="AIP")]),
        },
    )


def _sources(holdings: Holdings, result: Outcome | Migrated) -> list[Dataset]:
    """Return what a new version was made from: a delivery, the version before, or both."""
    if isinstance(result, Migrated):
        return [_aip_dataset(holdings, result.id, result.version - 1)]
    sources = [delivery_dataset(holdings.home, result.path)]
    if updated_version := _updated_version(holdings, result):
        sources.append(_aip_dataset(holdings, result.id or "", updated_version))
    return sources


def _updated_version(holdings: Holdings, outcome: Outcome) -> int:
    """Return the version that a delivery updated, or 0 if it began a new AIP."""
    version = outcome.version or 1
    if version == 1:
        return 0
    aip = holdings.aip(outcome.id or "", version)
    # A migration at ingest adds a second version, with the same submissions as the delivery's own.
    was_migrated = aip.at(version - 1).record.in_force == aip.record.in_force
    return version - 2 if was_migrated else version - 1
