"""Finds the damage in recordings without writing audio."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

from declick.analysis.attention import Triage
from declick.analysis.condition import Condition, Survey
from declick.audio_format import AudioFormat
from declick.batch.task import Progress
from declick.batch.walk import Found, find_audio, size_of
from declick.engine.job import restored_pieces
from declick.errors import DeclickError, UsageError
from declick.files.audio import Stdio, open_audio
from declick.settings import Settings

SHORT_BYTES = 2**23  # such a file has too few chunks to keep the cores busy, so several are scanned at once


def find_sources(
    inputs: Sequence[Path | Stdio], *, raw: AudioFormat | None
) -> tuple[list[Path | Stdio], Found]:
    """Return the recordings that `inputs` stand for, and all that was found in their folders."""
    paths = [each for each in inputs if isinstance(each, Path)]
    if raw and any(path.is_dir() for path in paths):
        raise UsageError("--raw would misread a folder's other files; name the raw ones")
    found = find_audio(paths)
    sources: list[Path | Stdio] = [
        *{each for each in inputs if isinstance(each, Stdio)},
        *dict.fromkeys(each.path for each in found.files),
    ]
    if not (sources or found.unread or found.skipped):
        raise DeclickError(f"{', '.join(map(str, paths))}: there is no audio to scan")
    return sources, found


def scan_files(
    sources: Sequence[Path | Stdio],
    settings: Settings,
    *,
    raw: AudioFormat | None,
    jobs: int,
    progress: Progress,
) -> Iterator[tuple[str, Condition | DeclickError]]:
    """Each source's name, and what restoring it would find or why it cannot be read.

    `progress` is told the work as it is done: in bytes, or in seconds for a source whose size is not known.
    """
    turn = threading.Lock()
    numbers = count(1)

    def scan(source: Path | Stdio, threads: int) -> tuple[str, Condition | DeclickError]:
        weight = size_of(source)
        progress.show("stdin" if isinstance(source, Stdio) else source.name, next(numbers), len(sources))
        try:
            with open_audio(source, raw=raw) as reader:
                survey = Survey(reader.format)
                triage = Triage(reader.format)
                per_frame = weight / reader.frames if weight and reader.frames else 1 / reader.format.rate
                for piece in restored_pieces(reader, settings, jobs=threads):
                    survey.add(piece)
                    triage.add(piece)
                    with turn:
                        progress.advance(len(piece.original) * per_frame)
                condition = survey.condition()
                condition.summary.attention = triage.attention(reader.lost_from)
                return reader.name, condition
        except DeclickError as error:
            return str(source), error

    short = {source: None for source in sources if 0 < size_of(source) < SHORT_BYTES and len(sources) > jobs}
    with ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(partial(scan, threads=1), short)
    yield from (scan(source, jobs) for source in sources if source not in short)
