"""Reads a lossy file as 24-bit samples. What is lost keeps its time as silence, and is named in a warning."""

from collections.abc import Iterator

import numpy as np

from declick.files.flac import blocks
from declick.files.lossy import mpeg, ogg, ogg_pages
from declick.files.lossy.decoder import decoding
from declick.files.lossy.plan import BITS, GARBLED, SILENCED, Run
from declick.files.metadata import id3
from declick.files.metadata.model import Chunk, Metadata
from declick.files.pcm import Layout
from declick.files.reader import AudioReader
from declick.files.source import Source
from declick.runtime.arrays import Floats

SUFFIXES = (".mp3", ".mp2", ".ogg", ".oga", ".opus")
_BLOCK_FRAMES = 2**15
_PLACE_MS = 500  # decoded at once, and so how nearly the decoder's complaints are placed
_ROUNDING_MS = 2  # a stream that has been through WebM has its times in whole milliseconds


def is_lossy(source: Source, origin: int) -> bool:
    is_marked = origin > 0 or source.name.lower().endswith(SUFFIXES)
    return ogg_pages.is_ogg(source, origin) or mpeg.is_mpeg(source, origin, is_marked=is_marked)


class LossyReader(AudioReader):
    """The stream begins at byte `origin`, after the tags `attached`."""

    def __init__(self, source: Source, origin: int, attached: list[Chunk]) -> None:
        trailing = id3.trailing_tags(source.last_bytes())
        end = source.read_to_end() - sum(len(tag.body) for tag in trailing)
        plan = (ogg.plan if ogg_pages.is_ogg(source, origin) else mpeg.plan)(source, origin, end)
        metadata = Metadata(blocks.NAME, plan.blocks, attached=attached + plan.attached + trailing)
        layout = Layout(plan.format, BITS // 8, channel_mask=plan.channel_mask)
        super().__init__(source, layout, metadata, blocks.SUFFIX)
        self.frames = plan.frames
        self._plan = plan
        self._clipped = 0
        self._owes_account = False

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        """Always decodes from the beginning, as a decoder that seeks gives slightly other samples."""
        self._clipped, self._owes_account = 0, True
        position, step = 0, size or _BLOCK_FRAMES
        for whole in self._timeline():
            block = whole[max(start - position, 0) :, self._plan.order or slice(None)]
            position += len(whole)
            self._clipped += int(np.count_nonzero(np.abs(block) > 1))
            yield from (self.format.quantise(block[at : at + step]) for at in range(0, len(block), step))
        self.frames = position
        self.finish()

    def finish(self) -> None:
        """Warn of the flaws, if audio was read: also if only a passage was, and the end never came."""
        if not self._owes_account:
            return
        self._owes_account = False
        if self._clipped:
            self._source.warn(
                f"{self._clipped:,} samples decode to more than full scale, and are cut off there"
            )
        if account := self._plan.account():
            self._source.warn_of_lost_audio(account, min(map(min, self._plan.flaws.values()))[0])

    def _timeline(self) -> Iterator[Floats]:
        """Each run at its place, held to the length that the plan gives it."""
        position = 0
        for run in self._plan.runs:
            if position < run.start:  # the plan knows of it, unless the run before fell short
                self._plan.note(SILENCED, position, run.start)
            for at in range(position, run.start, _BLOCK_FRAMES):
                yield np.zeros((min(_BLOCK_FRAMES, run.start - at), self.format.channels))
            position = run.start
            for block in self._decoded(run):
                position += len(block)
                yield block
        if self._plan.frames - position > self.format.frames(_ROUNDING_MS):
            self._plan.note_shortfall(position, self._plan.frames)

    def _decoded(self, run: Run) -> Iterator[Floats]:
        if not run.frames:
            return
        with decoding(self._source, run.parts, run.least_bytes) as decoder:
            decoder.read(run.skip)
            step = self.format.frames(_PLACE_MS)
            for at in range(run.start, stop := run.start + run.frames, step):
                block, is_garbled = decoder.read(min(step, stop - at))
                if is_garbled:
                    self._plan.note(GARBLED, at, at + len(block))
                yield block
