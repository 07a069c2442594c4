"""The benchmark's cases. Each is given an empty folder, and yields its figures."""

import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from aipflow import Archive
from benchmark import deliveries, large_catalogue
from benchmark.deliveries import single_files, small_files, write_bag, write_files
from benchmark.figures import Figure, ratio
from benchmark.idle import idle
from benchmark.measuring import (
    AIPFLOW,
    Measurement,
    baseline_seconds,
    measure,
    measure_aipflow,
    new_home,
    running_service,
    seconds_of,
    wait_until_idle,
)
from benchmark.spreading import lanes, workers

ROUNDS = 3


def _ingest_and_baseline(folder: Path, bag: Path, rounds: int = ROUNDS) -> tuple[Measurement, float]:
    """Time an ingest and its baseline alternately, and return the median of each. The last home is `folder/home`."""
    ingests = []
    baselines = []
    for number in range(rounds):
        baselines.append(baseline_seconds("ingest", bag, folder / f"baseline-{number}"))
        home = folder / ("home" if number == rounds - 1 else f"home-{number}")
        ingests.append(measure_aipflow(new_home(home), "ingest", bag))
    median_seconds = median(ingest.seconds for ingest in ingests)
    return ingests[-1]._replace(seconds=median_seconds), median(baselines)


def _one_file_delivery(folder: Path, name: str) -> Path:
    return write_files(folder / name, [(f"{name}.txt", name.encode())])


def small(folder: Path) -> Iterator[Figure]:
    """Ingest 10,000 small files, and then update that AIP with one file."""
    ingest, baseline = _ingest_and_baseline(folder, write_bag(folder / "bag", small_files(10_000)))
    yield ratio("Ingest of 10,000 small files", ingest.seconds, baseline, target=2.0)

    archive = Archive(folder / "home")
    archive.ingest(_one_file_delivery(folder, "start-up"))  # so that no update pays for the imports
    aip_id = ingest.result["id"]
    updates = [_one_file_delivery(folder, name) for name in ("a", "b", "c")]
    seconds = median(seconds_of(partial(archive.update, aip_id, update, partial=True)) for update in updates)
    yield ratio("A one-file update of that AIP, excluding start-up", seconds, ingest.seconds, target=0.25)
    assert archive.show(aip_id).version == 1 + len(updates)


def many(folder: Path) -> Iterator[Figure]:
    """Ingest 100,000 small files, and compare four commands at that size with the same at 10,000."""
    fewer, _ = _commands_on_small_files(folder, 10_000)
    more, baseline = _commands_on_small_files(folder, 100_000)
    yield ratio("Ingest of 100,000 small files", more["ingest"].seconds, baseline, target=1.6)
    yield Figure("Its memory, in all processes", value=more["ingest"].memory / 1e9, target=1.5, unit="GB")
    for command in fewer:
        work = f"`{command}`, 100,000 files against 10,000"
        yield ratio(work, more[command].seconds, fewer[command].seconds, target=12)


def _commands_on_small_files(parent: Path, count: int) -> tuple[dict[str, Measurement], float]:
    """Return the measurement of each command on a bag of `count` files, and the seconds of the ingest's baseline."""
    folder = parent / str(count)
    home = folder / "home"
    bag = write_bag(folder / "bag", small_files(count))
    ingest, baseline = _ingest_and_baseline(folder, bag, rounds=1)
    measurements = {
        "ingest": ingest,
        "validate": measure_aipflow(home, "validate", bag),
        "export": measure_aipflow(home, "export", ingest.result["id"], folder / "out"),
        "reindex": measure_aipflow(home, "reindex"),
    }
    return measurements, baseline


def large(folder: Path) -> Iterator[Figure]:
    """Ingest and audit large files, and check that memory use does not grow with their size."""
    bag = write_bag(folder / "bag", deliveries.scans(count=16, mebibytes=128))
    ingest, baseline = _ingest_and_baseline(folder, bag)
    yield ratio("Ingest of 16 files of 128 MiB", ingest.seconds, baseline, target=1.6)

    small_home = new_home(folder / "small")  # its audit measures the start-up
    measure_aipflow(small_home, "ingest", _one_file_delivery(folder, "start-up"))
    audits = []
    baselines = []
    for _ in range(ROUNDS):
        audit = measure_aipflow(folder / "home", "audit")
        start_up = measure_aipflow(small_home, "audit")
        audits.append(audit.seconds - start_up.seconds)
        baselines.append(baseline_seconds("audit", folder / "home/storage", folder))
    yield ratio("Audit of that AIP, excluding start-up", median(audits), median(baselines), target=1.3)

    larger_bag = write_bag(folder / "larger", deliveries.scans(count=2, mebibytes=1024))
    larger = measure_aipflow(small_home, "ingest", larger_bag)
    yield Figure(
        "Memory for files of 1 GiB against 128 MiB",
        value=larger.memory / ingest.memory,
        target=1.1,
        unit="×",
        measured=f"{larger.memory / 1e6:.0f} MB against {ingest.memory / 1e6:.0f} MB",
    )


def served(folder: Path) -> Iterator[Figure]:
    """Compare ingests through the Airflow service with ingests by the command alone."""
    bag = write_bag(folder / "bag", small_files(10_000))
    direct = measure_aipflow(new_home(folder / "direct"), "ingest", bag).seconds
    letters = single_files(folder / "letters", 200)
    seconds = measure_aipflow(folder / "direct", "ingest", *letters).seconds
    yield _per_delivery("200 one-file deliveries in one command, each", seconds, len(letters), target=0.3)

    home = folder / "home"
    with running_service(home) as http:
        submitted = measure_aipflow(home, "ingest", "--submit", bag).seconds
        yield Figure(
            "10,000 files through the service, more than direct",
            value=submitted - direct,
            target=20,
            unit="s",
            measured=f"{submitted:.1f} s against {direct:.1f} s",
        )
        wait_until_idle(http)
        seconds = seconds_of(partial(_ingest_through_inbox, home, letters))
        yield _per_delivery("200 one-file deliveries through the inbox, each", seconds, len(letters), target=0.6)


def _per_delivery(work: str, seconds: float, count: int, *, target: float) -> Figure:
    return Figure(work, value=seconds / count, target=target, unit="s", measured=f"{seconds:.0f} s")


def _ingest_through_inbox(home: Path, paths: list[Path]) -> None:
    for path in paths:
        shutil.move(path, home / "inbox")
    while len(list(home.glob("inbox/_done/*/receipt.json"))) < len(paths):
        assert not (home / "inbox/_refused").exists()
        time.sleep(0.5)


def migration(folder: Path) -> Iterator[Figure]:
    """Migrate 500 bitmaps to TIFF. The migration of a single one measures the start-up."""
    seconds = {}
    for count in (1, 500):
        home = folder / f"home-{count}"
        measure_aipflow(home, "ingest", write_files(folder / str(count), deliveries.bitmaps(count)))
        migrate = measure_aipflow(home, "migrate")
        assert migrate.result["converted"] == count
        seconds[count] = migrate.seconds
    baseline = baseline_seconds("migration", folder / "500", folder / "baseline")
    yield ratio("Migration of 500 BMPs, excluding start-up", seconds[500] - seconds[1], baseline, target=2)


def workbook(folder: Path) -> Iterator[Figure]:
    """Check that the time to ingest a DRF SIP grows in proportion to its workbook's rows."""
    smaller_sip = deliveries.described_sip(folder / "ci_10000", rows=10_000)
    larger_sip = deliveries.described_sip(folder / "ci_100000", rows=100_000)
    home = new_home(folder / "home")
    smaller = measure_aipflow(home, "ingest", smaller_sip)
    larger = measure_aipflow(home, "ingest", larger_sip)
    yield ratio("Ingest of a DRF workbook, 100,000 rows against 10,000", larger.seconds, smaller.seconds, target=12)


def reindex(folder: Path) -> Iterator[Figure]:
    """Check that the time to rebuild the catalogue grows in proportion to the number of AIPs."""
    home = folder / "home"
    letters = single_files(folder / "letters", 1000)
    measure_aipflow(home, "ingest", *letters[:100])
    fewer = measure_aipflow(home, "reindex")
    measure_aipflow(home, "ingest", *letters[100:])
    more = measure_aipflow(home, "reindex")
    yield ratio("`reindex`, 1,000 AIPs against 100", more.seconds, fewer.seconds, target=12)


def catalogue(folder: Path) -> Iterator[Figure]:
    """Time the quick commands' start-up, and then searches and dashboard pages on a catalogue of 100,000 AIPs."""
    home = folder / "home"
    aip_id = measure_aipflow(home, "ingest", write_bag(folder / "bag", small_files(50))).result["id"]
    for arguments in (["--help"], ["list"], ["show", aip_id]):
        seconds = median(measure(*AIPFLOW, *arguments, "--home", home).seconds for _ in range(5))
        yield Figure(f"Start-up of `{arguments[0]}`", value=seconds, target=1, unit="s")

    large_catalogue.fill(home, aip_count=100_000, files_per_aip=50)
    archive = Archive(home)
    for name, work in (("`watch`", archive.watch), ("A search", partial(archive.list, "tithe-054321"))):
        seconds = median(seconds_of(work) for _ in range(ROUNDS))
        yield Figure(f"{name} in 100,000 AIPs", value=seconds, target=1, unit="s")

    pages = ("", "deliveries", "holdings", "holdings?q=harbour+deed", f"holdings/{aip_id}", "formats", "fixity", "runs")
    with running_service(home) as http:
        for page in pages:
            responses = [http.get(f"/aipflow/{page}").raise_for_status() for _ in range(ROUNDS)]
            seconds = median(response.elapsed.total_seconds() for response in responses)
            label = page.replace(aip_id, "ID")
            yield Figure(f"The page `/aipflow/{label}` with 100,000 AIPs", value=seconds, target=1, unit="s")


_ALL = (
    small,
    many,
    large,
    served,
    idle,
    lanes,
    workers,
    migration,
    workbook,
    reindex,
    catalogue,
)
CASES = {case.__name__: case for case in _ALL}
