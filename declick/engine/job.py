"""One recording in; the restored recording, its log and what was removed out."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import numpy as np

from declick.alarms import Alarms
from declick.analysis.attention import Triage
from declick.analysis.summary import Summary, tally
from declick.audio_format import AudioFormat
from declick.engine import stream
from declick.engine.protect import sparing
from declick.engine.revision import Revision
from declick.errors import DeclickError
from declick.files.atomic import together
from declick.files.audio import AudioReader, Stdio, create_audio, open_audio
from declick.files.destinations import names_container
from declick.files.logs import Provenance, open_log
from declick.files.lossy_original import open_original
from declick.files.removed import check_removed_path, writing_removed
from declick.piece import Piece, gathered
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.text import assignments, clock
from declick.version import __version__

LIVE_BLOCK_MS = 5  # what the reader may hold back, out of the 50 ms by which live output may lag

# Opened on a recording, a watcher is shown every piece, and is closed before the outputs appear.
Watcher = Callable[[AudioReader], AbstractContextManager[Callable[[Piece], object]]]


Spans = Callable[[AudioFormat, int | None], Alarms]


@dataclass(frozen=True, kw_only=True)
class Earlier:
    """A result to revise: its file and its rows, where they are known.

    The job's spans speak for all of it, or only for the `passage` between two times.
    """

    restored: Path | None = None
    spans: Spans | None = None
    passage: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to restore, how, and where to. `start` and `duration` are in seconds.

    `spans`, given the recording's format and length, says what to repair; nothing is detected then.
    With `floats`, the output has them whatever the input has. `preset` is the name or the file that the
    settings started from, and `preset_settings` what that holds.
    """

    source: Path | Stdio
    target: Path | Stdio
    settings: Settings
    log: Path | Stdio | None = None
    removed: Path | None = None
    raw: AudioFormat | None = None
    start: float = 0.0
    duration: float | None = None
    spans: Spans | None = None
    earlier: Earlier | None = None
    checksums: bool = False
    floats: bool = False
    preset: str = "default"
    preset_settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        if self.removed:
            check_removed_path(self.removed)

    @property
    def outputs(self) -> list[Path | Stdio]:
        return [output for output in (self.log, self.removed, self.target) if output is not None]

    @property
    def changes(self) -> list[str]:
        """The settings that differ from the preset's."""
        preset = self.preset_settings.as_dict()
        return assignments({key: now for key, now in self.settings.as_dict().items() if now != preset[key]})

    @property
    def is_whole(self) -> bool:
        return not self.start and self.duration is None

    @property
    def writes_raw(self) -> bool:
        return self.raw is not None and not (isinstance(self.target, Path) and names_container(self.target))

    @property
    def writes_flac(self) -> bool:
        return isinstance(self.target, Path) and self.target.suffix.lower() == ".flac"

    def passage(self, reader: AudioReader) -> tuple[int, int | None]:
        """The first frame to restore, and the frame to stop at if either it or the length is known."""
        start = round(self.start * reader.format.rate)
        ends = [] if self.duration is None else [start + max(1, round(self.duration * reader.format.rate))]
        return start, min(ends if reader.frames is None else [*ends, reader.frames], default=None)


def restore_blocks(
    blocks: Iterable[Floats], form: AudioFormat, settings: Settings, *, jobs: int = 1
) -> Iterator[Piece]:
    """A whole recording, restored in the way that the settings' mode asks."""
    if settings.mode == "live":
        from declick.engine.live import restore_live

        return sparing(restore_live(blocks, form, settings), form, settings)
    return _fitted(stream.restore_stream(blocks, form, settings, jobs=jobs), form, "the array")


def restored_pieces(
    reader: AudioReader,
    settings: Settings,
    *,
    jobs: int = 1,
    spans: Alarms | None = None,
    start: int = 0,
    stop: int | None = None,
    floats: bool = False,
) -> Iterator[Piece]:
    """The frames from `start` to `stop`, exactly as a run on the whole recording would restore them."""
    form = reader.format
    promptly = reader.is_pipe
    if settings.mode == "live" and spans is None:
        pieces = restore_blocks(
            reader.blocks(size=form.frames(LIVE_BLOCK_MS) if promptly else None), form, settings
        )
        if stop is not None:
            pieces = takewhile(lambda piece: piece.start < stop, pieces)
        pieces = stream.passage(pieces, start, stop) if start or stop is not None else pieces
        return pieces if promptly else gathered(pieces, form.rate)
    blocks = reader.blocks(stream.first_frame_needed(form, start, settings if spans is None else None))
    if spans is None:
        pieces = stream.restore_stream(
            blocks, form, settings, jobs=jobs, start=start, stop=stop, promptly=promptly
        )
    else:
        pieces = stream.repair_stream(blocks, form, settings, spans, jobs=jobs, start=start, stop=stop)
    return _fitted(pieces, form.as_floats() if floats else form, reader.name)


def _fitted(pieces: Iterable[Piece], form: AudioFormat, name: str) -> Iterator[Piece]:
    """With the rebuilt peaks as `form` holds them."""
    highest = 0.0
    for piece in pieces:
        if max(piece.restored.max(initial=0), -piece.restored.min(initial=0)) > 1 - form.step:
            beyond = np.nonzero((np.abs(piece.restored) > 1 - form.step) & (piece.restored != piece.original))
            highest = max(highest, np.abs(piece.restored[beyond]).max(initial=0))
            piece.restored[beyond] = form.quantise(piece.restored[beyond])
        yield piece
    if highest > 1 and not form.floating:
        over = max(20 * math.log10(highest), 0.1)
        logging.getLogger("declick").warning(
            "%s: the rebuilt peaks pass full scale by %.1f dB, and are cut off there; --float keeps them",
            name,
            over,
        )


def restore_file(job: Job, *, jobs: int = 1, watchers: Iterable[Watcher] = ()) -> Summary:
    """Do `job` on `jobs` threads. Its outputs are replaced, so check them first; all appear, or none."""
    if job.settings.mode == "live" and not job.spans:
        from declick.engine.live import warm_up

        warm_up(job.settings)  # before the audio flows, or its backlog would stay as delay
    with (
        together(job.source),
        open_original(
            job.source, job.earlier.restored if job.earlier else None, raw=job.raw, integers=job.writes_flac
        ) as reader,
        open_log(job.log, reader.format) if job.log else nullcontext() as log,
    ):
        form = reader.format.as_floats() if job.floats else reader.format
        summary = Summary(rate=form.rate, channels=form.channels)
        triage = Triage(form)
        start, stop = job.passage(reader)
        frames = None if stop is None or reader.frames is None else stop - start
        if start and frames is not None and frames <= 0:
            raise _past_the_end(reader, job.start)

        edited = ["edited"] if job.spans else []
        with ExitStack() as stack:
            writer = stack.enter_context(
                create_audio(
                    job.target,
                    form,
                    like=reader,
                    history="; ".join(
                        [f"declick {__version__}", f"preset {Path(job.preset).name}", *job.changes, *edited]
                    ),
                    frames=frames,
                    passage_start=None if job.is_whole else start,
                    raw=job.writes_raw,
                )
            )
            shown = [stack.enter_context(watcher(reader)) for watcher in watchers]
            if job.removed:
                removed = stack.enter_context(writing_removed(job.removed, form, frames))
                shown.append(lambda piece: removed.write(piece.original, piece.restored))
            for piece in _pieces(job, reader, jobs):
                writer.write(piece.restored)
                tally(summary, piece)
                triage.add(piece)
                if log:
                    log.write(piece.alarms)
                for show in shown:
                    show(piece)

        summary.attention = triage.attention(reader.lost_from)
        if job.checksums or (log and log.needs_provenance):
            summary.input_sha256 = reader.sha256()
            summary.output_sha256 = writer.sha256()
            summary.removed_sha256 = removed.sha256() if job.removed else ""
        if log:
            log.provenance = Provenance(
                settings=job.settings,
                input_name=Path(reader.name).name,
                input_sha256=summary.input_sha256,
                output_name=job.target.name if isinstance(job.target, Path) else "stdout",
                output_sha256=summary.output_sha256,
                removed_name=job.removed.name if job.removed else "",
                removed_sha256=summary.removed_sha256,
            )
    return summary


def _pieces(job: Job, reader: AudioReader, jobs: int) -> Iterator[Piece]:
    """The job's passage. What depends on the length is checked at the end, when even a pipe's is known."""
    start, stop = job.passage(reader)
    spans = job.spans(reader.format, reader.frames) if job.spans else None
    end = 0
    with ExitStack() as stack:
        if job.earlier and spans is not None:
            pieces = _revised(job, job.earlier, reader, spans, stack, jobs)
        else:
            stop = None if job.duration is None else stop
            pieces = restored_pieces(
                reader, job.settings, jobs=jobs, spans=spans, start=start, stop=stop, floats=job.floats
            )
        for piece in pieces:
            end = piece.stop
            yield piece
    if start and not end:
        raise _past_the_end(reader, job.start)
    if spans and job.is_whole and spans.stop.max() > end:
        raise DeclickError(f"{reader.name}: has {end} frames, and the log names later ones")


def _revised(
    job: Job, earlier: Earlier, reader: AudioReader, spans: Alarms, stack: ExitStack, jobs: int
) -> Iterator[Piece]:
    form = reader.format.as_floats() if job.floats else reader.format
    kept = (
        stack.enter_context(
            open_audio(earlier.restored, raw=None if names_container(earlier.restored) else job.raw)
        )
        if earlier.restored
        else None
    )
    if kept and kept.format.floating and not form.floating:
        raise DeclickError(f"{kept.name}: holds floats, which this output would not keep; add --float")
    rows = earlier.spans(reader.format, reader.frames) if earlier.spans else None
    passage = (
        (round(earlier.passage[0] * form.rate), round(earlier.passage[1] * form.rate))
        if earlier.passage
        else None
    )
    return _fitted(
        Revision(reader, kept, spans, rows, job.settings, passage).pieces(jobs=jobs), form, reader.name
    )


def _past_the_end(reader: AudioReader, start: float) -> DeclickError:
    length = "" if reader.frames is None else f" at {clock(reader.frames / reader.format.rate, 1)}"
    return DeclickError(
        f"{reader.name}: the passage starts at {clock(start, 1)}, after the recording's end{length}"
    )
