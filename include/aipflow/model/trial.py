"""The results of a trial of migration. Each field is also a field of the command's JSON."""

import math

from msgspec import Struct

from aipflow.model.format import Format
from aipflow.model.proof import Proof
from aipflow.model.text import counted, size, tallied

UNKNOWN = "unknown"


class TrialSample(Struct, frozen=True):
    """One file that a trial converted or unpacked, with the proof of its result."""

    number: int  # in the trial
    id: str  # of its AIP
    version: int
    path: str  # in the AIP
    bytes: int
    grade: str
    remarks: list[str]  # all that keeps it from being verified
    proof: Proof
    output_bytes: int
    output_format: Format
    is_unpacking: bool  # its result is a folder of members
    output: str | None = None  # where the result lies; None if there was none, or it is too large to be kept


class RuleTrial(Struct, frozen=True):
    """What a trial found for one rule, and what it projects for all the files that are due under that rule."""

    rule: str
    files: int
    sampled: int
    verified: int  # these four count the samples by their grade
    altered: int
    unconfirmed: int
    failed: int
    projected_bytes: int | None  # by which the storage would grow; None if no sample gave a result
    projected_seconds: float | None
    projected_file_bytes: int | None  # of `projected_bytes`, the new files alone, without the versions' records
    bytes: int  # of the files that are due
    aips: int
    target: str
    reason: str
    note: str  # what the figures leave out, or why there are none
    trial: str  # the trial's ID
    samples: list[TrialSample] = []

    @property
    def grades(self) -> str:
        """The samples' grades in words."""
        return tallied(verified=self.verified, altered=self.altered, unconfirmed=self.unconfirmed, failed=self.failed)

    @property
    def projected_size(self) -> str:
        """`projected_bytes` in words."""
        return UNKNOWN if self.projected_bytes is None else size(self.projected_bytes)

    @property
    def projected_time(self) -> str:
        """`projected_seconds` in words."""
        if self.projected_seconds is None:
            return UNKNOWN
        minutes = self.projected_seconds / 60
        if minutes < 2:
            return counted(math.ceil(self.projected_seconds), "second")
        if minutes < 120:
            return counted(round(minutes), "minute")
        return counted(round(minutes / 60), "hour")


class Trial(Struct, frozen=True):
    """One trial, with a result for each rule under which files were due."""

    id: str
    time: str
    user: str
    sample_size: int  # the most files that were to be tried for each rule
    run: str  # the DAG run that made it; empty if none did
    rules: list[RuleTrial]
