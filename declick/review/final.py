"""The final file and its log: how they stand to the edits, and writing them."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np

from declick.alarms import Action, Alarms
from declick.engine.job import Earlier, Job, restore_file
from declick.engine.keep import numbers_among
from declick.errors import DeclickError
from declick.files.atomic import together
from declick.files.audio import AudioReader
from declick.files.destinations import check_distinct
from declick.files.identity import output_stamp, sha256
from declick.files.logs import Provenance, open_log
from declick.piece import Piece
from declick.review import agreement
from declick.review.corrections import counted
from declick.review.edits import Saved, checksum
from declick.review.side import Side

_ROWS_AT_ONCE = 5000  # as text, each takes a kilobyte


class _Account:
    """The rows of the pieces so far, and the repairs among them that have changed no sample."""

    def __init__(self) -> None:
        self.idle = Alarms()
        self._tables: list[Alarms] = []

    def add(self, piece: Piece) -> None:
        self._tables.append(piece.alarms)
        self.idle = agreement.unchanged(Alarms.chain([self.idle, piece.alarms.repaired]), piece)

    @property
    def rows(self) -> Alarms:
        rows = Alarms.chain(self._tables)
        is_idle = (rows.action == Action.REPAIRED) & (numbers_among(rows, self.idle) >= 0)
        return rows.replace(action=np.where(is_idle, Action.NOTED, rows.action))


class Final:
    """Any thread may call it, and the edits may go on while it saves. It then calls `on_saved`."""

    def __init__(self, side: Side, on_saved: Callable[[], object] = lambda: None) -> None:
        self.progress: float | None = None  # the share that is written
        self._side = side
        self._saving = threading.Lock()
        self._on_saved = on_saved
        self._checksum = cache(lambda path, *stamp: sha256(path))

    @property
    def in_the_way(self) -> list[Path]:
        """The outputs that exist, and are not as this review saved them."""
        return [
            path
            for path in self._side.files.outputs[::-1]
            if os.path.lexists(path) and not self._is_saved(path)
        ]

    @property
    def standing(self) -> str:
        """`foreign`, `missing`, `behind` the edits, or `current`."""
        files = self._side.files
        edits = self._side.edits
        if self.in_the_way:
            return "foreign"
        if not files.final.exists():
            return "missing"
        recorded = (path for path in (*files.outputs, files.restored) if path.name in edits.saved.stamps)
        is_current = edits.saved.checksum == checksum(edits.rows) and all(map(self._is_saved, recorded))
        return "current" if is_current else "behind"

    def save(self, *, force: bool) -> str:
        """Returns what came of it, in words."""
        side = self._side
        files = self._side.files
        with self._saving:
            check_distinct([(path, "") for path in files.outputs], files.inputs)
            if not force and (foreign := self.in_the_way):
                raise DeclickError(f"{foreign[0]}: exists already, and is not as this review saved it")
            rows = side.edits.rows
            self.progress = 0
            try:
                idle = self._write(rows)
                noted = *files.outputs, files.restored
                stamps = {path.name: output_stamp(path) for path in noted}
                checksums = {path.name: self._checksum(path, *stamps[path.name]) for path in noted}
                side.note(Saved(stamps, checksum(rows), checksums))
                self._on_saved()
            finally:
                self.progress = None
        remark = f" Nothing was repaired in {counted(len(idle))}, which it calls noted." if len(idle) else ""
        return f"Saved {files.final.name} and its log.{remark}"

    def _is_saved(self, path: Path) -> bool:
        """Return whether `path` is as the last save left it. A copy is known by its checksum."""
        saved = self._side.edits.saved
        stamp = output_stamp(path)
        if stamp == (noted := saved.stamps.get(path.name, [None])):
            return True
        return stamp[:1] == noted[:1] and self._checksum(path, *stamp) == saved.sha256.get(path.name)

    def _write(self, rows: Alarms) -> Alarms:
        """Returns the repairs that changed nothing. Only the audio can tell, so the log is written last."""
        side = self._side
        account = _Account()
        final = side.files.final
        with together(side.files.original), open_log(side.files.final_log, side.form) as log:
            job = Job(
                source=side.files.original,
                target=final,
                settings=side.settings,
                floats=side.floats,
                removed=side.files.removed,
                spans=lambda *_: rows,
                earlier=Earlier(restored=side.files.restored, spans=lambda *_: side.edits.logged),
                checksums=log.needs_provenance,
            )
            summary = restore_file(job, jobs=side.jobs, watchers=[partial(self._watch, account)])
            final_rows = account.rows
            for first in range(0, len(final_rows), _ROWS_AT_ONCE):
                log.write(final_rows[first : first + _ROWS_AT_ONCE])
            log.provenance = Provenance(
                settings=side.settings,
                input_name=side.files.original.name,
                input_sha256=summary.input_sha256,
                output_name=final.name,
                output_sha256=summary.output_sha256,
                removed_name=side.files.removed.name if side.files.removed else "",
                removed_sha256=summary.removed_sha256,
            )
        return account.idle

    @contextmanager
    def _watch(self, account: _Account, reader: AudioReader) -> Iterator[Callable[[Piece], None]]:
        def show(piece: Piece) -> None:
            account.add(piece)
            self.progress = piece.stop / self._side.frames

        yield show
        self._side.check_files()  # the last moment at which the final has not appeared
