"""Runs a command until it exits or this process's standard input closes, then stops everything that it started.

Standard input closes however the supervisor ends, even by SIGKILL, so Airflow is never left running.
The arguments are a log file for the command's output, the size at which that is rotated, and the command.
"""

import ctypes
import os
import select
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from aipflow.service.log_rotation import copy_to_log, cut_to_size

GRACE_SECONDS = 8
POLL_SECONDS = 0.5
PR_SET_CHILD_SUBREAPER = 36


def supervise(command: list[str], log: Path, log_bytes: int) -> int:
    """Run the command, stop all of its descendants afterwards, and return its exit status."""
    if sys.platform == "linux":
        # Tasks start sessions of their own. This keeps them our descendants when their parents die.
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    cut_to_size(log, log_bytes)
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    log_writer = threading.Thread(target=copy_to_log, args=(child.stdout, log, log_bytes), daemon=True)
    log_writer.start()
    with suppress(KeyboardInterrupt):
        while child.poll() is None and not _wait_for_end_of_input(POLL_SECONDS):
            _reap_orphans(child.pid)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _stop_descendants()
    log_writer.join(GRACE_SECONDS)
    return child.returncode or 0


def _wait_for_end_of_input(seconds: float) -> bool:
    """Return whether standard input closes within this time. Nothing is written to it, so readable means closed."""
    readable, _, _ = select.select([sys.stdin], [], [], seconds)
    return bool(readable)


def _reap_orphans(child_pid: int) -> None:
    """Collect the adopted processes that have exited. The command itself is left for `Popen` to collect."""
    if sys.platform != "linux":
        return
    while True:
        exited = os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        if exited is None or exited.si_pid == child_pid:
            return
        os.waitpid(exited.si_pid, 0)


def _stop_descendants() -> None:
    """Ask every descendant to stop, and kill those that remain after the grace period."""
    stop_signal = signal.SIGTERM
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(stop_signal)
        psutil.wait_procs(descendants, GRACE_SECONDS)
        stop_signal = signal.SIGKILL


if __name__ == "__main__":
    log_file, file_bytes, *arguments = sys.argv[1:]
    sys.exit(supervise(arguments, Path(log_file), int(file_bytes)))
