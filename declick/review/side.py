"""One recording under review: its audio at any place as the edits make it, and the final file."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from declick.alarms import LONGEST_SPAN_MS, Action, Alarms, Kind, Stage
from declick.engine.job import Earlier, Job, restore_file, restored_pieces
from declick.engine.keep import numbers_among, with_tails_following
from declick.engine.revision import Revision, check_belongs
from declick.engine.stream import Grid
from declick.errors import DeclickError
from declick.files.atomic import write_errors
from declick.files.audio import AudioReader, create_audio, open_audio
from declick.files.destinations import check_absent, check_distinct, default_final, default_log
from declick.files.identity import output_stamp
from declick.files.locks import locked
from declick.files.logs import read_log
from declick.files.lossy import LossyReader
from declick.piece import Piece
from declick.report.collector import displayable
from declick.review.edits import Edits
from declick.runtime.arrays import Ints, Singles
from declick.settings import Settings
from declick.text import clock

_CACHED_CHUNKS = 6
_LONGEST_RERUN_S = 120


@dataclass(frozen=True)
class Files:
    original: Path
    restored: Path
    log: Path

    @property
    def edits(self) -> Path:
        return self.restored.with_name(f"{self.restored.stem}.review.jsonl")

    @property
    def outputs(self) -> tuple[Path, Path]:
        """The final audio, and its log."""
        final = default_final(self.restored)
        return final, default_log(final, self.log.suffix if self.log.suffix in (".json", ".txt") else ".csv")


class Side:
    """Any thread may call it. `seekable` holds the original's samples."""

    def __init__(
        self, files: Files, seekable: Path, original: AudioReader, settings: Settings, jobs: int
    ) -> None:
        self.files, self.settings, self.form, self.tags = files, settings, original.format, original.tags
        self.frames, self.grid = original.frames or 0, Grid.of(original.format)
        self.edits = Edits(read_log(files.log, self.form, self.frames, warn=False), files.edits)
        self.revisions = np.zeros(-(-self.frames // self.grid.size), np.int64)  # of each chunk
        self.saving: float | None = None  # the share done
        self._seekable, self._jobs = seekable, jobs
        self._chunks: OrderedDict[tuple[int, int], Singles] = OrderedDict()
        self._editing, self._caching = threading.Lock(), threading.Lock()

    def audio(self, start: int, stop: int) -> Singles:
        """The original and the restored audio, by channels by frames. Outside the recording it is silent."""
        out, size = np.zeros((2, self.form.channels, stop - start), np.float32), self.grid.size
        for number in range(max(start, 0) // size, min(-(-stop // size), len(self.revisions))):
            key = number, int(self.revisions[number])
            with self._caching:
                chunk = self._chunks[key] = (
                    self._chunks.pop(key) if key in self._chunks else self.chunk(number)
                )
                if len(self._chunks) > _CACHED_CHUNKS:
                    self._chunks.popitem(last=False)
            part = chunk[..., max(start - number * size, 0) : stop - number * size]
            out[..., max(number * size - start, 0) :][..., : part.shape[2]] = part
        return out

    def chunk(self, number: int) -> Singles:
        """As `audio`, of one chunk of the grid, read afresh."""
        start, stop = number * self.grid.size, min((number + 1) * self.grid.size, self.frames)
        edited = len(self.edits.changed.clipped(start - self.grid.margin, stop + self.grid.margin))
        with open_audio(self._seekable) as original, open_audio(self.files.restored) as restored:
            if not edited:
                return np.array([_read(reader, start, stop) for reader in (original, restored)])
            revision = Revision(original, restored, self.edits.rows, self.edits.logged, self.settings)
            pieces = list(revision.pieces(start=start, stop=stop))
        return np.array(
            [displayable([getattr(piece, name) for piece in pieces]) for name in ("original", "restored")]
        )

    @contextmanager
    def editing(self) -> Iterator[Edits]:
        """The edits, for one caller at a time. The chunks that it changes get a new revision."""
        with self._editing:
            before = self.edits.rows
            yield self.edits
            after, shared = self.edits.rows, min(len(before), len(self.edits.rows))
            differs = before.action[:shared] != after.action[:shared]
            rows = Alarms.chain([after[:shared][differs], before[shared:], after[shared:]])
            reached = np.append(rows.start - self.grid.margin, rows.stop + self.grid.margin) // self.grid.size
            self.revisions[reached.clip(0, len(self.revisions) - 1)] = self.revisions.max(initial=0) + 1

    def set_repaired(self, numbers: Ints, *, repaired: bool) -> None:
        with self.editing() as edits:
            if repaired:
                self._check_lengths(edits.rows[numbers])
                edits.change(accepted=numbers)
            else:
                edits.change(rejected=numbers)

    def add(self, channels: list[int], start: int, stop: int) -> None:
        if not (
            0 <= start < stop <= self.frames and channels and set(channels) <= set(range(self.form.channels))
        ):
            raise DeclickError("Select the click first, by dragging over it.")
        added = Alarms.of(channels, [start] * len(channels), stop, stage=Stage.USER)
        with self.editing() as edits:
            self._check_lengths(added)
            edits.change(added=added)

    def rerun(self, start: int, stop: int, sensitivity: float) -> None:
        """Take over what a run at `sensitivity` decides in a passage. Repairs on which both agree stay."""
        if not 0 < stop - start <= _LONGEST_RERUN_S * self.form.rate:
            raise DeclickError(f"Select a passage of up to {_LONGEST_RERUN_S} seconds first.")
        settings, margin = self.settings.updated({"sensitivity": sensitivity}), self.grid.margin
        with open_audio(self._seekable) as reader:
            pieces = restored_pieces(
                reader, settings, jobs=self._jobs, start=max(start - margin, 0), stop=stop + margin
            )
            found = Alarms.join(piece.alarms for piece in pieces).repaired
        with self.editing() as edits:
            rows, rejected, added = edits.rows, [], []
            own = (
                (rows.start >= start)
                & (rows.start < stop)
                & (rows.action == Action.REPAIRED)
                & (rows.stage != Stage.USER)
            )
            for kind in Kind:
                theirs = found.of_kind(kind)
                rejected.append(np.flatnonzero(own & (rows.kind == kind) & (rows.overlapping(theirs) < 0)))
                is_new = theirs.overlapping(rows.repaired.of_kind(kind)) < 0
                added.append(theirs[is_new & (theirs.start >= start) & (theirs.start < stop)])
            # A span that has a row already gets no second one, and so has its first samples back.
            new = with_tails_following(Alarms.join(added)).repaired
            known = numbers_among(new, rows)
            accepted = known[known >= 0]
            # Or a click would bring back a tail that this run did not find.
            tails = np.flatnonzero((rows.kind == Kind.TAIL) & (rows.action == Action.REJECTED))
            rejected.append(np.setdiff1d(tails, accepted))
            edits.change(accepted=accepted, rejected=np.concatenate(rejected), added=new[known < 0])

    def in_the_way(self) -> list[Path]:
        """The outputs that exist, and are not as this review saved them."""
        return [
            path
            for path in self.files.outputs
            if path.exists() and output_stamp(path) != self.edits.saved.get(path.name)
        ]

    def save(self, *, force: bool) -> None:
        (final, log), files = self.files.outputs, self.files
        with self._editing, open_audio(files.restored) as restored:
            check_distinct([(final, ""), (log, "")], [files.original, files.restored, files.log])
            check_absent([] if force else self.in_the_way())
            job = Job(
                source=files.original,
                target=final,
                log=log,
                settings=self.settings,
                floats=restored.format.floating,
                spans=lambda *_: self.edits.rows,
                earlier=Earlier(restored=files.restored, spans=lambda *_: self.edits.logged),
            )
            restore_file(job, jobs=self._jobs, watchers=[self._watch])
            self.edits.note_saved({path.name: output_stamp(path) for path in files.outputs})

    @contextmanager
    def _watch(self, reader: AudioReader) -> Iterator[Callable[[Piece], None]]:
        try:
            yield lambda piece: setattr(self, "saving", piece.stop / self.frames)
        finally:
            self.saving = None

    def _check_lengths(self, new: Alarms) -> None:
        """As `apply` would: clicks that touch are repaired as one."""
        spans = (
            Alarms.chain([self.edits.rows.repaired, new])
            .of_kind(Kind.CLICK, Kind.GOUGE, Kind.DROPOUT)
            .merged()
        )
        too_long = spans.stop - spans.start > self.form.frames(LONGEST_SPAN_MS)
        if len(starts := spans.start[too_long & (spans.overlapping(new) >= 0)]):
            raise DeclickError(
                f"At most {LONGEST_SPAN_MS} ms can be repaired at once, and the span at "
                f"{clock(starts.min() / self.form.rate)} is longer. Nothing was changed."
            )


@contextmanager
def open_side(files: Files, settings: Settings, jobs: int) -> Iterator[Side]:
    with ExitStack() as stack:
        with write_errors(str(files.edits)):
            stack.enter_context(_locked(files))
        original, seekable = stack.enter_context(open_audio(files.original)), files.original
        if isinstance(original, LossyReader):
            seekable = Path(stack.enter_context(TemporaryDirectory()), "decoded.wav")
            with create_audio(seekable, original.format) as writer:
                for block in original.blocks():
                    writer.write(block)
        with open_audio(files.restored) as restored:
            check_belongs(restored, original)
        if not original.frames:
            raise DeclickError(f"{files.original}: holds no audio to review")
        yield Side(files, seekable, original, settings, jobs)


@contextmanager
def _locked(files: Files) -> Iterator[None]:
    def refuse() -> None:
        raise DeclickError(f"{files.restored}: is being reviewed already; use that page, or end it")

    path = files.edits.with_name(f".{files.edits.stem}.lock")
    with ExitStack() as afterwards, locked(path, refuse):
        afterwards.callback(path.unlink, missing_ok=True)
        yield


def _read(reader: AudioReader, start: int, stop: int) -> Singles:
    blocks, count = [], 0
    for block in reader.blocks(start):
        blocks.append(block[: stop - start - count])
        if (count := count + len(block)) >= stop - start:
            break
    return displayable(blocks)
