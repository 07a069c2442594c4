"""One worker process, which reads a task from each line of its input and writes one line in reply.

The process pools of Pebble, billiard and loky do not serve here. On a timeout they end the worker, but a program that
it started can live on. They also unpickle the reply, which would let a compromised converter run code in the parent.
"""

import os
import resource
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum

from aipflow.errors import EnvironmentFault

MIB = 2**20
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
WORKER_ENVIRONMENT = {
    # There is a worker for each core, and each further thread would take its share of the memory.
    "OPENBLAS_NUM_THREADS": "1",
    "GOMAXPROCS": "1",
    # Without these, glibc would return each picture's memory to the system, and fault it in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 * MIB),
    "MALLOC_TRIM_THRESHOLD_": str(64 * MIB),
}


class WorkerFailure(Enum):
    """Why a worker gave no reply to a task."""

    CRASHED = "crashed"
    TOO_SLOW = "took too long"


class WorkerProcess:
    """The parent's handle on a worker. The process starts with its first task, and again after a failure."""

    def __init__(self, command: Sequence[str], timeout_seconds: int) -> None:
        self._command = command
        self._timeout_seconds = timeout_seconds
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, task: bytes) -> bytes | WorkerFailure:
        """Send one task, and wait for its reply. Raises `EnvironmentFault` if the worker is told to stop."""
        process = self._running_process()
        assert process.stdin
        assert process.stdout
        # A worker that has died shows below, as a missing reply.
        with suppress(BrokenPipeError):
            process.stdin.write(task + b"\n")
            process.stdin.flush()
        readable, _, _ = select.select([process.stdout], [], [], self._timeout_seconds)
        if not readable:
            self.stop()
            return WorkerFailure.TOO_SLOW
        reply = process.stdout.readline()
        if not reply.endswith(b"\n"):
            self.stop()
            if -process.returncode in STOP_SIGNALS:  # as at a shutdown, which says nothing about the task
                raise EnvironmentFault("A worker process was stopped from outside before it had finished.")
            return WorkerFailure.CRASHED
        return reply

    def kill(self) -> None:
        """Kill the worker and every program that it started. Any thread may call this."""
        process = self._process
        if process and process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)

    def stop(self) -> None:
        """Kill the worker, close its pipes, and wait for it to exit."""
        self.kill()
        process = self._process
        if process is None:
            return
        self._process = None
        for pipe in (process.stdin, process.stdout):
            assert pipe
            with suppress(BrokenPipeError):
                pipe.close()
        process.wait()

    def _running_process(self) -> "subprocess.Popen[bytes]":
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # gives it a process group of its own, for `kill`
                env={**os.environ, **WORKER_ENVIRONMENT},
            )
        return self._process


def serve_tasks(handle: Callable[[bytes], bytes]) -> None:
    """Reply to each task until the input ends. This is the main loop of a worker."""
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        # Whatever a library prints must not be taken for a reply.
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        for task in sys.stdin.buffer:
            replies.write(handle(task) + b"\n")
            replies.flush()


def limit_memory(size: int) -> None:
    """Limit the calling worker's address space to `size` bytes."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_AS)
    # This fails where a lower limit is in force already, or the system has no such limit.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (size, hard_limit))
