"""What a worker's death says about its task."""

import signal
import sys

import pytest

from aipflow.errors import EnvironmentFault
from aipflow.system.worker_process import WorkerFailure, WorkerProcess


def dying_of(fatal_signal):
    return WorkerProcess([sys.executable, "-c", f"import os; input(); os.kill(os.getpid(), {fatal_signal:d})"], 60)


def test_a_worker_that_is_stopped_at_a_shutdown_does_not_blame_its_file():
    with pytest.raises(EnvironmentFault, match="stopped from outside"):
        dying_of(signal.SIGTERM).run(b"a file")


def test_a_worker_that_is_killed_for_its_memory_has_crashed():
    assert dying_of(signal.SIGKILL).run(b"a file") is WorkerFailure.CRASHED
