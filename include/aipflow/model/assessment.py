"""What was learnt or decided about a migrated file after it was stored, and the status that follows."""

from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct, field

from aipflow.model.migration import FailedAttempt
from aipflow.model.proof import Grade, Proof


class DecisionKind(StrEnum):
    """Whether a person accepted or rejected a result."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"


class Decision(Struct, frozen=True):
    """A person's acceptance or rejection of a migrated file."""

    answer: DecisionKind
    user: str
    time: str
    reason: str


class Assessment(Struct, frozen=True, omit_defaults=True):
    """What has been learnt or decided about a migrated file since it was stored."""

    proof: Proof | None = None  # a later one than the file was stored with
    is_inconclusive: bool = False  # that proof could not be finished
    decision: Decision | None = None
    # These keep a file that was rejected or rolled back from being made again.
    failed_attempts: list[FailedAttempt] = field(default_factory=list, name="setbacks")


NOT_ASSESSED = Assessment()


class ResultStatus(NamedTuple):
    """The present status of a migrated file, by its newest proof, any decision, and its source's status."""

    proof: Proof  # the newest
    grade: Grade  # no better than that of the form that it was made from
    remarks: list[str]
    decision: Decision | None
    is_withdrawn: bool

    @property
    def is_accepted(self) -> bool:
        return self.decision is not None and self.decision.answer is DecisionKind.ACCEPTED

    @property
    def replaces_original(self) -> bool:
        """Whether it takes its original's place in a DIP.

        Content that is known to differ never does, even if a person wants it kept.
        """
        if self.is_withdrawn or self.grade is Grade.FAILED:
            return False
        return self.grade is Grade.VERIFIED or self.is_accepted


def result_status(stored_proof: Proof, assessment: Assessment, source: ResultStatus | None) -> ResultStatus:
    """Work out a migrated file's status. `source` is that of the form it was made from, or None for an original."""
    proof = assessment.proof or stored_proof
    decision = assessment.decision
    grade = proof.grade
    remarks = proof.remarks
    is_withdrawn = decision.answer is DecisionKind.REJECTED if decision else grade is Grade.FAILED
    if source:
        grade = max(grade, source.grade, key=list(Grade).index)  # the worse of the two
        if source.is_withdrawn:
            is_withdrawn = True
            remarks = [*remarks, "it was made from a form that is withdrawn"]
        elif source.grade is not Grade.VERIFIED:
            remarks = [*remarks, f"it was made from a form that is {source.grade}"]
    return ResultStatus(proof=proof, grade=grade, remarks=remarks, decision=decision, is_withdrawn=is_withdrawn)
