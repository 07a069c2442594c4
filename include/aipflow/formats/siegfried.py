"""Format identification by Siegfried, always in a process of its own."""

import json
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from aipflow.digests import cores
from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.format import Format
from aipflow.model.provenance import Agent, software

# Paths are passed as arguments, which can hold any name, and systems limit their total length.
BATCH_BYTES = 120_000
BATCH_SECONDS = 6 * 3600


class Siegfried:
    def __init__(self, home: Home) -> None:
        built_in = [sys.executable, "-P", str(Path(__file__).with_name("siegfried_engine.py"))]
        self._command = [home.settings.formats.sf] if home.settings.formats.sf else built_in
        self._agent: Agent | None = None

    def agent(self) -> Agent:
        if self._agent is None:
            self._scan(Path(__file__).parent, [Path(__file__).name])
        assert self._agent
        return self._agent

    def identify(self, folder: Path, paths: Sequence[str]) -> Mapping[str, Format]:
        return {path: found for batch in _batches(paths) for path, found in self._identify(folder, batch).items()}

    def _identify(self, folder: Path, paths: Sequence[str]) -> dict[str, Format]:
        try:
            return self._scan(folder, paths)
        except EnvironmentFault as fault:
            # If the engine works at all, some file is to blame, and must not cost the others their answer.
            self._scan(Path(__file__).parent, [Path(__file__).name])
            if len(paths) == 1:
                return {paths[0]: Format(note=str(fault))}
        half = len(paths) // 2
        return self._identify(folder, paths[:half]) | self._identify(folder, paths[half:])

    def _scan(self, folder: Path, paths: Sequence[str]) -> dict[str, Format]:
        command = [*self._command, "-json", "-multi", str(cores()), *(f"./{path}" for path in paths)]
        try:
            run = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=BATCH_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as fault:
            reason = fault.strerror if isinstance(fault, OSError) else "it took too long"
            raise EnvironmentFault(f"Siegfried ({self._command[0]}) could not be run: {reason}.") from fault
        try:
            report = json.loads(run.stdout, strict=False)
            answers = {file["filename"].removeprefix("./"): _format(file) for file in report["files"]}
            signatures = "; ".join(identifier["details"] for identifier in report["identifiers"])
            version = f"{report['siegfried']} ({signatures})"
            self._agent = software("Siegfried", version)
            return {path: answers[path] for path in paths}
        except (ValueError, KeyError, TypeError) as fault:
            said = run.stderr.decode(errors="replace").strip()[:300] or f"exit status {run.returncode}"
            raise EnvironmentFault(f"Siegfried ({self._command[0]}) gave no answer: {said}") from fault


def _batches(paths: Sequence[str]) -> Iterator[Sequence[str]]:
    start = length = 0
    for index, path in enumerate(paths):
        length += len(path.encode()) + 12
        if length > BATCH_BYTES:
            yield paths[start : index + 1]
            start, length = index + 1, 0
    if start < len(paths):
        yield paths[start:]


def _format(file: dict[str, Any]) -> Format:
    matches = [match for match in file["matches"] or [] if match["ns"] == "pronom"]
    known = [match for match in matches if match["id"] != "UNKNOWN"]
    notes = [file["errors"], *(match["warning"] for match in matches[:1])]
    notes += [f"also matches {match['id']}" for match in known[1:]]
    note = "; ".join(filter(None, notes))
    if not known:
        return Format(note=note)
    return Format(known[0]["id"], known[0]["format"] or known[0]["id"], known[0]["version"], known[0]["mime"], note)
