"""Running the format validators in worker processes, where a file that hangs or crashes one costs only itself."""

import os
import queue
import select
import signal
import subprocess
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from aipflow import components
from aipflow.digests import cores
from aipflow.formats.validators.command import Command
from aipflow.home import Home
from aipflow.model.format import Examination, Format, Verdict
from aipflow.model.provenance import Agent, software

Task = tuple[int, str, Format]  # which validator, and the file's path and format
FILES_FOR_A_SECOND_WORKER = 8


def validators(home: Home) -> list[components.FormatValidator]:
    return [*components.format_validators(home), *map(Command, home.settings.formats.validators)]


def examine_files(
    home: Home, folder: Path, formats: Mapping[str, Format]
) -> tuple[dict[str, list[Examination]], dict[str, Agent]]:
    """Each file's examinations by path, and the agent behind each examination's `tool`."""
    available = validators(home)
    tasks = [
        (number, path, found)
        for path, found in formats.items()
        for number, validator in enumerate(available)
        if validator.accepts(found, os.path.splitext(path)[1][1:].lower())
    ]
    agents = {number: _agent(available[number]) for number in {task[0] for task in tasks}}
    waiting: queue.SimpleQueue[Task] = queue.SimpleQueue()
    for task in tasks:
        waiting.put(task)
    workers = [_Worker(home, folder) for _ in range(cores() if len(tasks) > FILES_FOR_A_SECOND_WORKER else 1)]
    with ThreadPoolExecutor(len(workers)) as pool:
        try:
            done = {
                key: result for part in pool.map(lambda w: w.work_off(waiting), workers) for key, result in part.items()
            }
        finally:
            for worker in workers:
                worker.dismiss()
    examinations: dict[str, list[Examination]] = {}
    for number, path, _ in tasks:
        examinations.setdefault(path, []).append(replace(done[number, path], tool=agents[number].identifier))
    return examinations, {agent.identifier: agent for agent in agents.values()}


def _agent(validator: components.FormatValidator) -> Agent:
    try:
        return validator.agent()
    except (OSError, subprocess.TimeoutExpired):  # each of its files will say that it could not be run
        return software(getattr(validator, "name", type(validator).__name__), "")


class _Worker:
    def __init__(self, home: Home, folder: Path) -> None:
        self._home, self._folder = home, folder
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False

    def work_off(self, waiting: "queue.SimpleQueue[Task]") -> dict[tuple[int, str], Examination]:
        done = {}
        try:
            with suppress(queue.Empty):
                while not self._dismissed:
                    task = waiting.get_nowait()
                    done[task[:2]] = self._examine(task)
        finally:
            self._stop()
        return done

    def dismiss(self) -> None:
        self._dismissed = True
        self._kill()

    def _examine(self, task: Task) -> Examination:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "aipflow.formats.examination_worker", self._home.path, self._folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # so that a command that it started can be ended with it
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        with suppress(BrokenPipeError):
            requests.write(msgspec.json.encode(task) + b"\n")
            requests.flush()
        seconds = self._home.settings.formats.seconds
        answered = bool(select.select([answers], [], [], seconds)[0])
        if answered and (answer := answers.readline()).endswith(b"\n"):
            return msgspec.json.decode(answer, type=Examination)
        self._stop()
        problem = "it crashed" if answered else f"it took more than {seconds} s (`formats.seconds`)"
        return Examination(Verdict.UNEXAMINED, problems=[problem])

    def _kill(self) -> None:
        if (process := self._process) and process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)

    def _stop(self) -> None:
        self._kill()
        if process := self._process:
            self._process = None
            with suppress(BrokenPipeError), process:
                pass
