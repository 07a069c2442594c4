"""How a batch of deliveries is divided into lanes."""

import os
import tarfile

import pytest

from aipflow.home import Home
from aipflow.workflows.ingest import lanes
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import as_update, request_for
from support.builders import folder, packed


@pytest.fixture
def home(archive):
    folder(archive.home, {"aipflow.toml": "[lanes]\nfiles = 10\nbytes = 100_000\ndeliveries = 3"})
    return Home(archive.home)


def box(parent, name, files=1, size=1):
    return folder(parent / name, {f"{number}.txt": os.urandom(size) for number in range(files)})


def planned(home, *requests):
    """Return the names of the deliveries in each ordinary lane, and in each large one."""
    jobs = [Job.open(home, request) for request in requests]
    names = {job.id: job.request.path.name for job in jobs}
    return tuple([[names[job] for job in lane] for lane in kind] for kind in lanes.plan_lanes(home, jobs))


def update(path, target):
    return as_update(request_for(path), target, partial=True, representation=None)


def test_a_lane_is_bounded_by_its_files_bytes_and_deliveries(home, tmp_path):
    paths = [
        *(box(tmp_path, name, files=6) for name in "ab"),
        *(box(tmp_path, name, size=60_000) for name in "cd"),
        *(box(tmp_path, name) for name in "efg"),
    ]

    assert planned(home, *map(request_for, paths)) == ([["a"], ["b", "c"], ["d", "e", "f"], ["g"]], [])


@pytest.mark.parametrize(("count", "sizes"), [(20, [20]), (40, [20, 20]), (100, [25] * 4)])
def test_many_small_deliveries_are_spread_over_a_few_lanes(archive, tmp_path, count, sizes):
    ordinary, _ = planned(Home(archive.home), *[request_for(box(tmp_path, "box"))] * count)

    assert list(map(len, ordinary)) == sizes


@pytest.mark.parametrize("packing", [None, "zip", "tar", "gztar"])
@pytest.mark.parametrize("excess", [{"files": 11}, {"size": 100_001}])
def test_a_large_delivery_has_a_lane_to_itself_however_it_is_packed(home, tmp_path, packing, excess):
    large = box(tmp_path, "large", **excess)
    if packing:
        large = packed(large, packing)
    paths = [box(tmp_path, "before"), large, box(tmp_path, "after")]

    assert planned(home, *map(request_for, paths)) == ([["before", "after"]], [[large.name]])


def test_a_tar_is_judged_by_its_start(home, tmp_path, monkeypatch):
    monkeypatch.setattr(lanes, "SAMPLE_BYTES", 5000)
    with tarfile.open(tmp_path / "many.tar.gz", "w:gz") as tar:
        tar.add(box(tmp_path, "many", files=40, size=2000), "many")

    load = lanes.estimate_load(Job.open(home, request_for(tmp_path / "many.tar.gz")))

    assert 30 < load.files < 50


def test_a_delivery_that_cannot_be_measured_still_gets_a_lane(home, tmp_path):
    folder(tmp_path, {"cut.zip": b"PK\3\4 and no more"})

    requests = [request_for(tmp_path / name) for name in ("absent", "cut.zip")]

    assert planned(home, *requests) == ([["absent", "cut.zip"]], [])


def test_the_updates_of_one_aip_keep_their_order_even_under_different_names(archive, home, tmp_path):
    aip = archive.ingest(box(tmp_path, "held"))
    first = update(box(tmp_path, "first", files=11), aip.id)
    other = update(box(tmp_path, "other"), "another-aip")
    second = update(box(tmp_path, "second"), aip.id.replace("uuid-", "urn:uuid:"))
    unnamed = update(box(tmp_path, "unnamed"), None)

    assert planned(home, first, other, second) == ([["other"]], [["first", "second"]])
    assert planned(home, first, other, unnamed) == ([], [["first", "other", "unnamed"]])


def test_there_are_never_more_lanes_than_airflow_maps(home, tmp_path, monkeypatch):
    monkeypatch.setattr(lanes, "MAX_LANES", 2)

    _, large = planned(home, *(request_for(box(tmp_path, name, files=11)) for name in "abcde"))

    assert large == [["a", "c", "e"], ["b", "d"]]
