"""Checking a package without storing it."""

import tempfile
from pathlib import Path

from aipflow.delivery.receive import receive
from aipflow.delivery.tree import Tree
from aipflow.home import Home
from aipflow.model.finding import Refusal, gravest_first, has_errors
from aipflow.model.outcome import Validation
from aipflow.model.text import writable
from aipflow.quality.inspection import inspect


def validate(home: Home, path: Path) -> Validation:
    """A folder is read where it lies; an archive is unpacked into the work folder for the while."""
    with tempfile.TemporaryDirectory(prefix="validate-", dir=home.work) as scratch:
        copy = None if path.is_dir() else Path(scratch)
        try:
            receipt, findings = receive(path, copy, home.settings.limits)
        except Refusal as refusal:
            return Validation(writable(str(path)), "unknown", False, [refusal.finding])
        inspection = inspect(home, Tree(receipt, copy or path, copied=copy is not None))
    findings = gravest_first([*findings, *inspection.findings])
    return Validation(writable(str(path)), inspection.kind, not has_errors(findings), findings)
