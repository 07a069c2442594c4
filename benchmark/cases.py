"""What is measured, and the target of each figure. Every case gets an empty folder."""

import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from aipflow import Archive
from benchmark import deliveries, large_catalogue
from benchmark.deliveries import single_files, small_files, write_bag, write_files
from benchmark.measuring import AIPFLOW, Run, aipflow, floor, new_home, run, seconds_of, service, wait_until_idle

ROUNDS = 3


class Figure(NamedTuple):
    work: str
    measured: str
    value: float
    target: float  # the most that it may be
    unit: str


def _ratio(work: str, seconds: float, yardstick: float, target: float) -> Figure:
    return Figure(work, f"{seconds:.1f} s against {yardstick:.1f} s", seconds / yardstick, target, "×")


def _ingests(folder: Path, bag: Path, rounds: int = ROUNDS) -> tuple[Run, float]:
    """The median of each, taken in turns. The last home is left as `home`."""
    runs, floors = [], []
    for number in range(rounds):
        floors.append(floor("ingest", bag, folder / f"floor-{number}"))
        home = folder / ("home" if number == rounds - 1 else f"home-{number}")
        runs.append(aipflow(new_home(home), "ingest", bag))
    return runs[-1]._replace(seconds=median(one.seconds for one in runs)), median(floors)


def _one_file(folder: Path, name: str) -> Path:
    return write_files(folder / name, [(f"{name}.txt", name.encode())])


def small(folder: Path) -> Iterator[Figure]:
    ingest, least = _ingests(folder, write_bag(folder / "bag", small_files(10_000)))
    yield _ratio("Ingest of 10,000 small files", ingest.seconds, least, 2.0)
    archive = Archive(folder / "home")
    archive.ingest(_one_file(folder, "start-up"))
    updates = [partial(archive.update, ingest.answer["id"], _one_file(folder, name), partial=True) for name in "abc"]
    yield _ratio(
        "A one-file update of that AIP, start-up aside", median(map(seconds_of, updates)), ingest.seconds, 0.25
    )
    assert archive.show(ingest.answer["id"]).version == 4


def many(folder: Path) -> Iterator[Figure]:
    times = []
    for count in (10_000, 100_000):
        place = folder / str(count)
        ingest, least = _ingests(place, bag := write_bag(place / "bag", small_files(count)), 1)
        later = (["validate", str(bag)], ["export", ingest.answer["id"], str(place / "out")], ["reindex"])
        times.append({"ingest": ingest.seconds, **{w[0]: aipflow(place / "home", *w).seconds for w in later}})
    yield _ratio("Ingest of 100,000 small files", ingest.seconds, least, 1.6)
    yield Figure("Its memory, in all processes", "", ingest.memory / 1e9, 1.5, "GB")
    for name in times[0]:
        yield _ratio(f"`{name}`, 100,000 files against 10,000", times[1][name], times[0][name], 12)


def large(folder: Path) -> Iterator[Figure]:
    ingest, least = _ingests(folder, write_bag(folder / "bag", deliveries.scans(16, 128)))
    yield _ratio("Ingest of 16 files of 128 MiB", ingest.seconds, least, 1.6)
    idle = new_home(folder / "idle")
    aipflow(idle, "ingest", _one_file(folder, "start-up"))
    rounds = [
        (
            aipflow(folder / "home", "audit").seconds - aipflow(idle, "audit").seconds,
            floor("audit", folder / "home/storage", folder),
        )
        for _ in range(ROUNDS)
    ]
    audit, hashing = map(median, zip(*rounds, strict=True))
    yield _ratio("Audit of that AIP, start-up aside", audit, hashing, 1.3)
    larger = aipflow(idle, "ingest", write_bag(folder / "larger", deliveries.scans(2, 1024)))
    sizes = f"{larger.memory / 1e6:.0f} MB against {ingest.memory / 1e6:.0f} MB"
    yield Figure("Memory for files of 1 GiB against 128 MiB", sizes, larger.memory / ingest.memory, 1.1, "×")


def served(folder: Path) -> Iterator[Figure]:
    bag = write_bag(folder / "bag", small_files(10_000))
    direct = aipflow(new_home(folder / "direct"), "ingest", bag).seconds
    letters = single_files(folder / "letters", 200)
    together = aipflow(folder / "direct", "ingest", *letters).seconds
    yield Figure("200 one-file deliveries in one command, each", f"{together:.0f} s", together / 200, 0.3, "s")
    with service(home := folder / "home") as http:
        submitted = aipflow(home, "ingest", "--submit", bag).seconds
        both = f"{submitted:.1f} s against {direct:.1f} s"
        yield Figure("10,000 files through the service, more than direct", both, submitted - direct, 20, "s")
        wait_until_idle(http)
        began = time.perf_counter()
        for letter in letters:
            shutil.move(letter, home / "inbox")
        while len(list(home.glob("inbox/_done/*/receipt.json"))) < 200:
            assert not (home / "inbox/_refused").exists()
            time.sleep(0.5)
        dropped = time.perf_counter() - began
        yield Figure("200 one-file deliveries through the inbox, each", f"{dropped:.0f} s", dropped / 200, 0.6, "s")


def migration(folder: Path) -> Iterator[Figure]:
    seconds = []
    for count in (1, 500):
        aipflow(home := folder / f"home-{count}", "ingest", write_files(folder / str(count), deliveries.bitmaps(count)))
        seconds.append((done := aipflow(home, "migrate")).seconds)
        assert done.answer["converted"] == count
    least = floor("migration", folder / "500", folder / "floor")
    yield _ratio("Migration of 500 BMPs, start-up aside", seconds[1] - seconds[0], least, 2)


def workbook(folder: Path) -> Iterator[Figure]:
    sips = [deliveries.described_sip(folder / f"ci_{rows}", rows) for rows in (10_000, 100_000)]
    fewer, more = (aipflow(new_home(folder / "home"), "ingest", sip).seconds for sip in sips)
    yield _ratio("Ingest of a DRF workbook, 100,000 rows against 10,000", more, fewer, 12)


def reindex(folder: Path) -> Iterator[Figure]:
    letters, seconds = single_files(folder / "letters", 1000), []
    for batch in (letters[:100], letters[100:]):
        aipflow(folder / "home", "ingest", *batch)
        seconds.append(aipflow(folder / "home", "reindex").seconds)
    yield _ratio("`reindex`, 1,000 AIPs against 100", seconds[1], seconds[0], 12)


def catalogue(folder: Path) -> Iterator[Figure]:
    aip = aipflow(home := folder / "home", "ingest", write_bag(folder / "bag", small_files(50))).answer["id"]
    for words in (["--help"], ["list"], ["show", aip]):
        seconds = median(run(*AIPFLOW, *words, "--home", home).seconds for _ in range(5))
        yield Figure(f"Start-up of `{words[0]}`", "", seconds, 1, "s")
    large_catalogue.fill(home, 100_000, 50)
    archive = Archive(home)
    for name, work in (("`watch`", archive.watch), ("A search", partial(archive.list, "tithe-054321"))):
        yield Figure(f"{name} in 100,000 AIPs", "", median(seconds_of(work) for _ in range(ROUNDS)), 1, "s")
    with service(home) as http:
        holdings = ("holdings", "holdings?q=harbour+deed", f"holdings/{aip}")
        for page in ("", "deliveries", *holdings, "formats", "fixity", "runs"):
            timed = (http.get(f"/aipflow/{page}").raise_for_status().elapsed.total_seconds() for _ in range(ROUNDS))
            yield Figure(f"The page `/aipflow/{page.replace(aip, 'ID')}`, likewise", "", median(timed), 1, "s")


CASES = {case.__name__: case for case in (small, many, large, served, migration, workbook, reindex, catalogue)}
