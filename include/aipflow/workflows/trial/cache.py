"""The latest trials, kept outside the storage so that people can look at them.

    state/trials/TRIAL/trial.json                           the figures, which say nothing of any one file
    state/trials/TRIAL/samples/AIP/NUMBER/sample.json       a sample's proof
    state/trials/TRIAL/samples/AIP/NUMBER/result/           its converted file, or a container's members

A purge removes an AIP's folder from every trial.
"""

import re
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from aipflow.errors import UnknownAip
from aipflow.home import Home
from aipflow.model.trial import Trial, TrialSample
from aipflow.package.identifiers import uri_of
from aipflow.repository.holdings import Holdings
from aipflow.system.disk import locked, write_atomically
from aipflow.workflows.trial.due_files import AipOutline

KEPT_TRIALS = 20
TRIAL_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]+")
FIGURES = "trial.json"
SAMPLE = "sample.json"
RESULT = "result"


class _KeptSample(Struct):
    rule_index: int
    sample: TrialSample


class TrialDraft:
    """A trial that is being put together in a scratch folder."""

    def __init__(self, home: Home, folder: Path) -> None:
        # IDs sort by time. The microseconds order the trials of one second.
        now = datetime.now(UTC)
        self.id = f"{now:%Y%m%d-%H%M%S}-{now.microsecond:05x}{uuid.uuid4().hex[:3]}"
        self._folder = folder
        self._bytes_left = home.settings.migration.trial_bytes

    def add_sample(self, rule_index: int, sample: TrialSample, output: Path | None) -> None:
        """Keep a sample's proof, and move its result in if there is room for that."""
        folder = self._folder / "samples" / sample.id / str(sample.number)
        folder.mkdir(parents=True)
        (folder / SAMPLE).write_bytes(msgspec.json.encode(_KeptSample(rule_index, sample)))
        if output and sample.output_bytes <= self._bytes_left:
            self._bytes_left -= sample.output_bytes
            (folder / RESULT).mkdir()
            output.rename(folder / RESULT / output.name)

    def publish(self, holdings: Holdings, trial: Trial, outlines: Mapping[str, AipOutline]) -> None:
        """Make the trial one of the home's, without the samples of any AIP that was purged while it ran."""
        home = holdings.home
        target = _trials_folder(home) / trial.id
        with holdings.lock_and_sync(), locked(home.state / "trials.lock"):  # the first keeps purges from finishing
            for folder in list(self._folder.glob("samples/*")):
                if len(holdings.purges.of(uri_of(folder.name))) != outlines[folder.name].purges:
                    shutil.rmtree(folder)
            target.parent.mkdir(exist_ok=True)
            shutil.move(self._folder, target)
            write_atomically(target / FIGURES, msgspec.json.encode(trial))
            _remove_oldest(home)


def _trials_folder(home: Home) -> Path:
    return home.state / "trials"


def _newest_first(home: Home) -> list[Path]:
    return sorted(_trials_folder(home).glob("*/"), reverse=True)


def _remove_oldest(home: Home) -> None:
    """Remove the trials beyond `KEPT_TRIALS`, and the results beyond `migration.trial_bytes`."""
    trials = _newest_first(home)
    for folder in trials[KEPT_TRIALS:]:
        shutil.rmtree(folder)
    bytes_left = home.settings.migration.trial_bytes
    for folder in trials[:KEPT_TRIALS]:
        for result in sorted(folder.glob(f"samples/*/*/{RESULT}")):
            size = sum(path.stat().st_size for path in result.rglob("*") if path.is_file())
            if size > bytes_left:
                shutil.rmtree(result)
            else:
                bytes_left -= size


def kept_trials(home: Home) -> list[Trial]:
    """Return the figures of the trials that are kept, newest first, without their samples."""
    trials = (_read_figures(folder) for folder in _newest_first(home))
    return [trial for trial in trials if trial]


def _read_figures(folder: Path) -> Trial | None:
    with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):  # it is only a cache
        return msgspec.json.decode((folder / FIGURES).read_bytes(), type=Trial)
    return None


def read_trial(home: Home, identifier: str) -> Trial:
    """Return a trial with its samples. Raises `UnknownAip` if it is not kept."""
    folder = _trials_folder(home) / identifier
    trial = _read_figures(folder) if TRIAL_ID.fullmatch(identifier) else None
    if trial is None:
        raise UnknownAip(f'There is no trial "{identifier}". The latest {KEPT_TRIALS} are kept: see `aipflow trials`.')
    kept = sorted(_read_samples(folder), key=lambda each: each.sample.number)
    rules = [replace(rule, samples=_samples_of(index, kept)) for index, rule in enumerate(trial.rules)]
    return replace(trial, rules=rules)


def _samples_of(rule_index: int, kept: Sequence[_KeptSample]) -> list[TrialSample]:
    return [each.sample for each in kept if each.rule_index == rule_index]


def _read_samples(trial_folder: Path) -> Iterator[_KeptSample]:
    for path in trial_folder.glob(f"samples/*/*/{SAMPLE}"):
        with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):  # a purge may take it at any moment
            kept = msgspec.json.decode(path.read_bytes(), type=_KeptSample)
            output = next(path.with_name(RESULT).glob("*"), None)
            yield _KeptSample(kept.rule_index, replace(kept.sample, output=str(output) if output else None))


def find_sample(home: Home, identifier: str, number: int) -> TrialSample:
    """Return one sample of a trial. Raises `UnknownAip` if it is not kept."""
    for rule in read_trial(home, identifier).rules:
        for sample in rule.samples:
            if sample.number == number:
                return sample
    raise UnknownAip(f"The trial {identifier} has no sample {number}.")


def sample_folder(home: Home, identifier: str, sample: TrialSample) -> Path:
    """Return the folder that has all that is kept of a sample."""
    return _trials_folder(home) / identifier / "samples" / sample.id / str(sample.number)
