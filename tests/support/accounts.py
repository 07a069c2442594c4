"""Two unprivileged accounts that share an inbox: one runs aipflow, and the other delivers."""

import multiprocessing
import os
import traceback
from contextlib import contextmanager

SERVICE = 61_001
PRODUCER = 61_002
SHARED_GROUP = 61_000


def _become(uid, umask):
    os.setgroups([SHARED_GROUP])
    os.setresgid(uid, uid, uid)
    os.setresuid(uid, uid, uid)
    os.umask(umask)


def as_account(uid, function, *, umask=0o007):
    """Call a function in a forked child that has given up root, and return its result.

    The interpreter may lie where that account cannot read, so the child can use only what is imported already.
    """
    ours, theirs = multiprocessing.Pipe()
    child = os.fork()
    if child == 0:
        try:
            _become(uid, umask)
            theirs.send((function(), ""))
        except BaseException:
            theirs.send((None, traceback.format_exc()))
        finally:
            os._exit(0)
    theirs.close()
    result, error = ours.recv()
    os.waitpid(child, 0)
    assert not error, error
    return result


@contextmanager
def stalled_upload(path, start):
    """Have the producer write the start of a file and keep it open. Yields a function that writes more through it."""
    ours, theirs = multiprocessing.Pipe()
    child = os.fork()
    if child == 0:
        try:
            ours.close()
            _become(PRODUCER, 0o007)
            with open(path, "wb", buffering=0) as file:
                while content := theirs.recv():
                    theirs.send(file.write(content))
        finally:
            os._exit(0)
    theirs.close()

    def write(content):
        ours.send(content)
        ours.recv()

    try:
        write(start)
        yield write
    finally:
        ours.send(b"")
        os.waitpid(child, 0)
