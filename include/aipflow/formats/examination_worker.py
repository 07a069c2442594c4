"""A worker of `examination`: reads one task a line, and answers each with one line."""

import os
import resource
import sys
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from aipflow.errors import describe
from aipflow.formats.examination import Task, validators
from aipflow.home import Home
from aipflow.model.format import Examination, Verdict
from aipflow.model.text import writable

MEMORY = 4 * 2**30
PROBLEMS = 10


def work(home: Home, folder: Path) -> None:
    available = validators(home)
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a library prints is no answer
        for line in sys.stdin.buffer:
            number, path, found = msgspec.json.decode(line, type=Task)
            try:
                # Some formats are mapped into memory whole, which takes address space but no memory.
                _limit_memory(MEMORY + (folder / path).stat().st_size)
                result = available[number].examine(folder / path, found)
            except Exception as fault:
                result = Examination(Verdict.UNEXAMINED, problems=[describe(fault).rstrip(".")])
            problems = [writable(problem[:300]) for problem in list(dict.fromkeys(result.problems))[:PROBLEMS]]
            properties = {name: writable(value) for name, value in result.properties.items()}
            answers.write(msgspec.json.encode(replace(result, problems=problems, properties=properties)) + b"\n")
            answers.flush()


def _limit_memory(size: int) -> None:
    with suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
        resource.setrlimit(resource.RLIMIT_AS, (size, resource.getrlimit(resource.RLIMIT_AS)[1]))


if __name__ == "__main__":
    work(Home(sys.argv[1]), Path(sys.argv[2]))
