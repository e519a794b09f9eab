"""Gathers what a report shows while the recording is restored."""

import gzip
import io
from pathlib import Path

import numpy as np

from declick.alarms import Alarms
from declick.analysis.condition import Survey
from declick.audio_format import AudioFormat
from declick.files.logs.marks import Mark
from declick.files.logs.writing import CsvLog
from declick.piece import Piece
from declick.report.excerpts import Shortlists
from declick.report.page import Findings, Subject, write_page
from declick.report.spectrogram import Spectrogram
from declick.runtime.arrays import Floats, Singles

BATCH_MS = 2000  # live pieces are a few milliseconds long, and too many to analyse one by one
LOUDEST = 1e9  # keeps powers finite in single precision


class Report:
    """Give it every piece in order, then write it once.

    It holds a few seconds of audio, the listed repairs, and the log compressed as the page will carry it.
    """

    def __init__(self, form: AudioFormat) -> None:
        self._form = form
        self._survey = Survey(form)
        self._before, self._after = Spectrogram(form), Spectrogram(form)
        self._shortlists = Shortlists(form)
        self._packed_log = io.BytesIO()
        self._packer = gzip.GzipFile(fileobj=self._packed_log, mode="wb", compresslevel=6, mtime=0)
        self._log = CsvLog(self._packer, form)
        self._batch: list[Piece] = []
        self._mark = Mark()

    def add(self, piece: Piece) -> None:
        self._survey.add(piece)
        self._mark = self._mark.extended(piece)
        self._batch.append(piece)
        if piece.stop - self._batch[0].start >= self._form.frames(BATCH_MS):
            self._analyse()

    def write(self, path: Path, subject: Subject) -> None:
        """Write the page, atomically."""
        self._analyse()
        self._shortlists.finish()
        self._packer.close()
        findings = Findings(
            mark=self._mark,
            form=self._form,
            survey=self._survey,
            before=self._before,
            after=self._after,
            shortlists=self._shortlists,
            packed_log=self._packed_log.getvalue(),
        )
        write_page(path, subject, findings)

    def _analyse(self) -> None:
        pieces = self._batch
        self._batch = []
        if not any(len(piece.original) for piece in pieces):
            return
        original = displayable([piece.original for piece in pieces])
        restored = displayable([piece.restored for piece in pieces])
        alarms = Alarms.join(piece.alarms for piece in pieces)
        self._log.write(alarms)
        self._before.add(original)
        self._after.add(restored)
        self._shortlists.add(pieces[0].start, original, original - restored, alarms)


def displayable(blocks: list[Floats]) -> Singles:
    """Channels by frames, in single precision, and finite."""
    audio = np.empty((blocks[0].shape[1], sum(map(len, blocks))), np.float32)
    with np.errstate(over="ignore"):
        np.concatenate([block.T for block in blocks], axis=1, out=audio)
    audio[~np.isfinite(audio)] = 0
    return np.clip(audio, -LOUDEST, LOUDEST, out=audio)
