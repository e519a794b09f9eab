"""One recording under review: its edits, and its audio at any place as they make it."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from declick.alarms import Alarms
from declick.engine.job import restored_pieces
from declick.engine.revision import Revision
from declick.engine.stream import Grid
from declick.errors import DeclickError
from declick.files.access import access_of
from declick.files.atomic import clear_leftover, write_errors
from declick.files.audio import AudioReader, create_audio, open_audio
from declick.files.belonging import check_layout
from declick.files.identity import output_stamp
from declick.files.locks import locked
from declick.files.logs import read_log
from declick.files.lossy_original import open_original
from declick.piece import Piece
from declick.report.collector import displayable
from declick.review import agreement
from declick.review.edits import Edits, Saved
from declick.review.files import Files
from declick.runtime.arrays import Singles
from declick.settings import Settings

_CACHED_CHUNKS = 5  # as many as the widest view that is drawn from the audio can touch


class Side:
    """Any thread may call it. `seekable` holds the original's samples. `notices` are for the user to see."""

    def __init__(
        self, files: Files, seekable: Path, original: AudioReader, settings: Settings, jobs: int
    ) -> None:
        self.files = files
        self.settings = settings
        self.form = original.format
        self.tags = original.tags
        self.frames = original.frames or 0
        self.grid = Grid.of(original.format)
        self.jobs = jobs
        self._seekable = seekable
        self._stamps = {path: output_stamp(path) for path in files.inputs}
        with open_audio(seekable) as samples, open_audio(files.restored) as restored:
            check_layout(restored, original)
            self.floats = restored.format.floating
            logged = read_log(files.log, self.form, self.frames, warn=False)
            self.notices = agreement.doubts(files, samples, restored, logged)
        self.edits = Edits(logged, files.edits, access_of([files.original], files.edits))
        if self.edits.set_aside:
            self.notices.append(
                f"{self.edits.set_aside}: holds earlier edits, set aside because the log has changed. "
                "They come back in a review of the result that they were made for."
            )
        self.revisions = np.zeros(-(-self.frames // self.grid.size), np.int64)  # of each chunk
        self.progress: float | None = None  # the share of a correction that is computed
        self._chunks: OrderedDict[tuple[int, int], Singles] = OrderedDict()
        self._editing = threading.Lock()
        self._caching = threading.Lock()

    def check_files(self) -> None:
        """The rows and the edits describe the files as they were opened, and no others."""
        for path, stamp in self._stamps.items():
            if output_stamp(path) != stamp:
                raise DeclickError(
                    f"{path}: has changed since this review began, so the rows here no longer describe it; "
                    "start the review again"
                )

    def audio(self, start: int, stop: int) -> Singles:
        """The original and the restored audio, by channels by frames. Outside the recording it is silent."""
        out = np.zeros((2, self.form.channels, stop - start), np.float32)
        size = self.grid.size
        for number in range(max(start, 0) // size, min(-(-stop // size), len(self.revisions))):
            part = self._cached(number)[..., max(start - number * size, 0) : stop - number * size]
            out[..., max(number * size - start, 0) :][..., : part.shape[2]] = part
        return out

    def chunk(self, number: int) -> Singles:
        """Return what `audio` would, of one chunk of the grid. Only an edited one is cached."""
        return self._cached(number) if self._is_edited(number) else self._computed(number)

    def _cached(self, number: int) -> Singles:
        key = number, int(self.revisions[number])
        with self._caching:
            chunk = self._chunks.pop(key) if key in self._chunks else self._computed(number)
            self._chunks[key] = chunk
            if len(self._chunks) > _CACHED_CHUNKS:
                self._chunks.popitem(last=False)
        return chunk

    def _is_edited(self, number: int) -> bool:
        start = number * self.grid.size - self.grid.margin
        return bool(len(self.edits.changed.clipped(start, start + self.grid.size + 2 * self.grid.margin)))

    def _computed(self, number: int) -> Singles:
        start, stop = number * self.grid.size, min((number + 1) * self.grid.size, self.frames)
        if not self._is_edited(number):
            with open_audio(self._seekable) as original, open_audio(self.files.restored) as restored:
                return np.array([agreement.read(reader, start, stop) for reader in (original, restored)])
        pieces = list(self._revised(self.edits.rows, start, stop, jobs=1))
        return np.array(
            [displayable([getattr(piece, name) for piece in pieces]) for name in ("original", "restored")]
        )

    def found(self, settings: Settings, start: int, stop: int) -> Alarms:
        """The rows of a fresh run on a passage, and on enough around it that none is cut."""
        start, stop = max(start - self.grid.margin, 0), stop + self.grid.margin
        with open_audio(self._seekable) as reader:
            pieces = restored_pieces(
                reader, settings, jobs=self.jobs, start=start, stop=stop, floats=self.floats
            )
            return Alarms.join(piece.alarms for piece in pieces)

    def unchanged(self, repairs: Alarms, rows: Alarms) -> Alarms:
        """Return those of `repairs` that would change no sample as it is now, if the log were `rows`."""
        passages = repairs.in_any_channel().merged(gap=self.grid.size)
        done = 0
        frames = int(np.sum(passages.stop - passages.start))
        try:
            for passage in passages:
                now, then = (
                    self._revised(each, passage.start, passage.stop, jobs=self.jobs)
                    for each in (self.edits.rows, rows)
                )
                for heard, piece in zip(now, then, strict=True):
                    repairs = agreement.unchanged(repairs, replace(piece, original=heard.restored))
                    done += len(piece.original)
                    self.progress = done / frames
        finally:
            self.progress = None
        return repairs

    def note(self, saved: Saved) -> None:
        with self._editing:
            self.edits.note(saved)

    @contextmanager
    def editing(self) -> Iterator[Edits]:
        """The edits, for one caller at a time. The chunks that it changes get a new revision."""
        with self._editing:
            before = self.edits.rows
            yield self.edits
            after = self.edits.rows
            shared = min(len(before), len(self.edits.rows))
            differs = before.action[:shared] != after.action[:shared]
            rows = Alarms.chain([after[:shared][differs], before[shared:], after[shared:]])
            reached = np.append(rows.start - self.grid.margin, rows.stop + self.grid.margin) // self.grid.size
            self.revisions[reached.clip(0, len(self.revisions) - 1)] = self.revisions.max(initial=0) + 1

    def _revised(self, rows: Alarms, start: int, stop: int, *, jobs: int) -> Iterator[Piece]:
        """As the final would hold them: without floats, a rebuilt peak ends at full scale."""
        with open_audio(self._seekable) as original, open_audio(self.files.restored) as restored:
            revision = Revision(original, restored, rows, self.edits.logged, self.settings)
            for piece in revision.pieces(jobs=jobs, start=start, stop=stop):
                yield piece if self.floats else replace(piece, restored=self.form.quantise(piece.restored))


@contextmanager
def open_side(files: Files, settings: Settings, jobs: int) -> Iterator[Side]:
    with ExitStack() as stack:
        with write_errors(str(files.edits)):
            stack.enter_context(_locked(files))
        for output in files.outputs:
            clear_leftover(output)
        original = stack.enter_context(open_original(files.original, files.restored))
        seekable = files.original
        if not original.can_seek:
            seekable = Path(stack.enter_context(TemporaryDirectory()), "decoded.wav")
            with create_audio(seekable, original.format) as writer:
                for block in original.blocks():
                    writer.write(block)
        if not original.frames:
            raise DeclickError(f"{files.original}: holds no audio to review")
        side = Side(files, seekable, original, settings, jobs)
        for notice in side.notices:
            logging.getLogger("declick").warning("%s", notice)
        yield side


@contextmanager
def _locked(files: Files) -> Iterator[None]:
    def refuse() -> None:
        raise DeclickError(f"{files.restored}: is being reviewed already; use that page, or end it")

    path = files.edits.with_name(f".{files.edits.stem}.lock")
    with ExitStack() as afterwards, locked(path, refuse):
        afterwards.callback(path.unlink, missing_ok=True)
        yield
