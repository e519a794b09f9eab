import csv
import os
import re
import select
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

DATE = re.compile(rb'(?<=")\d{4}-\d\d-\d\dT[\d:]{8}Z(?=")')  # as the manifest has it


@pytest.fixture
def manifest():
    """The rows of a folder's manifest, by file. When each was `made` is left out, unless it is asked for."""

    def read(folder="out", *, made=False):
        with Path(folder, "declick-manifest.csv").open(encoding="utf-8-sig", newline="") as file:
            return {row["file"]: row if made else row | {"made": None} for row in csv.DictReader(file)}

    return read


@pytest.fixture
def contents():
    """The bytes of every file below a folder, hidden ones too, but for the journal and the dates."""

    def read(folder="out"):
        files = [
            path for path in Path(folder).rglob("*") if path.is_file() and path.parent.name != ".declick"
        ]
        return {str(path.relative_to(folder)): DATE.sub(b"", path.read_bytes()) for path in files}

    return read


@pytest.fixture
def stall():
    """Holds a run midway: `with stall(path) as begun` turns the file into a named pipe that never ends.

    `begun()` returns once a worker has read half of it, and puts the file back for the next reader.
    """

    @contextmanager
    def stalled(path):
        data = path.read_bytes()
        path.unlink()
        os.mkfifo(path)
        with os.fdopen(os.open(path, os.O_RDWR), "wb", buffering=0) as pipe:
            pipe.write(data[: len(data) // 2])

            def begun():
                deadline = time.monotonic() + 200
                while select.select([pipe], [], [], 0)[0]:
                    assert time.monotonic() < deadline
                    time.sleep(0.01)
                path.unlink()
                path.write_bytes(data)

            yield begun

    return stalled
