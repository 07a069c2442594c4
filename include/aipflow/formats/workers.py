"""Work on files in processes of their own, where a file that hangs or crashes a tool costs only itself."""

import os
import queue
import resource
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import Enum
from pathlib import Path


class Mishap(Enum):
    CRASHED = "crashed"
    TOO_SLOW = "too slow"


def work_off(
    module: str, arguments: Sequence[Path], tasks: Sequence[bytes], workers: int, seconds: int
) -> list[bytes | Mishap]:
    """The answer to each task, from processes that run `module`. Tasks and answers are one line each."""
    waiting: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
    for numbered in enumerate(tasks):
        waiting.put(numbered)
    crew = [_Worker([sys.executable, "-P", "-m", module, *arguments], seconds) for _ in range(workers)]
    with ThreadPoolExecutor(workers) as pool:
        try:
            done = {number: answer for part in pool.map(lambda one: one.take(waiting), crew) for number, answer in part}
        finally:
            for worker in crew:
                worker.dismiss()
    return [done[number] for number in range(len(tasks))]


def answer_each(answer: Callable[[bytes], bytes]) -> None:
    """A worker's own side."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a library prints is no answer
        for line in sys.stdin.buffer:
            answers.write(answer(line) + b"\n")
            answers.flush()


def limit_memory(size: int) -> None:
    with suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
        resource.setrlimit(resource.RLIMIT_AS, (size, resource.getrlimit(resource.RLIMIT_AS)[1]))


class _Worker:
    def __init__(self, command: Sequence[str | Path], seconds: int) -> None:
        self._command, self._seconds = command, seconds
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False

    def take(self, waiting: "queue.SimpleQueue[tuple[int, bytes]]") -> list[tuple[int, bytes | Mishap]]:
        done = []
        try:
            with suppress(queue.Empty):
                while not self._dismissed:
                    number, task = waiting.get_nowait()
                    done.append((number, self._ask(task)))
        finally:
            self._stop()
        return done

    def dismiss(self) -> None:
        self._dismissed = True
        self._kill()

    def _ask(self, task: bytes) -> bytes | Mishap:
        if self._process is None:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # so that a command that it started can be ended with it
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # each thread would take its share of the memory
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        with suppress(BrokenPipeError):
            requests.write(task + b"\n")
            requests.flush()
        answered = bool(select.select([answers], [], [], self._seconds)[0])
        if answered and (answer := answers.readline()).endswith(b"\n"):
            return answer
        self._stop()
        return Mishap.CRASHED if answered else Mishap.TOO_SLOW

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
