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
from declick.batch.walk import size_of
from declick.engine.job import restored_pieces
from declick.errors import DeclickError
from declick.files.audio import Stdio, open_audio
from declick.settings import Settings

SHORT_BYTES = 2**23  # such a file has too few chunks to keep the cores busy, so several are scanned at once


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
