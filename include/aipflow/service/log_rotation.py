"""Writing the output of one of Airflow's processes to log files of limited size."""

import logging
import os
from functools import partial
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import IO

OLDER_FILES = 2
LONGEST_LINE = 8192  # a longer line is written in pieces
ENCODING = "latin-1"  # it maps every byte to a character and back, so the output is kept as it came


def copy_to_log(output: IO[bytes], path: Path, file_bytes: int) -> None:
    """Append the output to a log until it ends. A full file becomes NAME.1, then NAME.2, and is then deleted.

    If the log cannot be written, that is reported on standard error and the output is still read. A full disk
    therefore does not block the process.
    """
    handler = RotatingFileHandler(path, maxBytes=file_bytes, backupCount=OLDER_FILES, encoding=ENCODING, delay=True)
    handler.terminator = ""
    for line in iter(partial(output.readline, LONGEST_LINE), b""):
        handler.handle(logging.makeLogRecord({"msg": line.decode(ENCODING)}))
    handler.close()


def cut_to_size(path: Path, file_bytes: int) -> None:
    """Keep only the end of a log that is too long, as one from an earlier release or a higher limit may be."""
    if not path.exists() or path.stat().st_size <= file_bytes:
        return
    with open(path, "r+b") as log:
        log.seek(-file_bytes, os.SEEK_END)
        end = log.read()
        log.seek(0)
        log.write(end)
        log.truncate()
