"""Reads FLAC, from a file or a pipe, and checks it as `flac -t` does."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from declick.files.flac import blocks
from declick.files.flac.codec import SUBTYPES, Decoder, OddDecoder
from declick.files.flac.frames import Frame, corrupt, read_frames, seek
from declick.files.metadata import id3
from declick.files.metadata.model import Chunk, Metadata, find
from declick.files.pcm import Layout, usual_channel_mask, width_of
from declick.files.reader import AudioReader
from declick.files.source import Source
from declick.runtime.arrays import Floats

_MASK = re.compile(blocks.MASK_COMMENT.encode() + rb"=0x([0-9a-f]{1,8})", re.IGNORECASE)


class FlacReader(AudioReader):
    """The signature is at byte `origin`."""

    def __init__(self, source: Source, origin: int, attached: list[Chunk]) -> None:
        (first, *others), self._start = blocks.read_blocks(source, origin)
        self._info = blocks.StreamInfo.parse(first.body)
        form = self._info.format
        form.check(source.name)
        if form.bits < min(SUBTYPES):
            raise source.unsupported(f"{form.bits}-bit FLAC")
        comments = find(others, blocks.COMMENTS)
        if comments is not None and blocks.Comments.parse(comments).is_damaged:
            source.warn("the comments are damaged; those that are whole are kept")
        stated = _MASK.search(comments or b"")
        mask = int(stated[1], 16) if stated else usual_channel_mask(form.channels)
        layout = Layout(form, width_of(form.bits), channel_mask=mask)
        super().__init__(source, layout, Metadata(blocks.NAME, others, attached=attached), blocks.SUFFIX)
        self.frames = self._info.frames or None
        self._finished = False
        if not source.is_pipe:
            self.frames = self.frames or sum(
                each.length for each in read_frames(source, self._start, self._info)
            )
            self.finish()

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        eager = size is not None and self._source.is_pipe
        md5 = hashlib.md5(usedforsecurity=False) if start == 0 and self._info.md5 != blocks.NO_MD5 else None
        at, position = seek(self._source, self._start, self._info, start) if start else (self._start, 0)
        with self._decoder() as decoder:
            for batch in self._batches(at, position, 1 if eager else self.layout.block_frames):
                first = position
                position = position + sum(frame.length for frame in batch)
                if position <= start:
                    continue
                samples = decoder.decode(batch)
                if samples is None:
                    raise corrupt(self._source, self._info, first)
                if md5:
                    md5.update(self.layout.pack(samples))
                step = size or len(samples)
                for skip in range(max(0, start - first), len(samples), step):
                    yield np.multiply(samples[skip : skip + step], self.format.step, dtype=np.float64)
        self._verify(position, md5.digest() if md5 else None)

    def finish(self) -> None:
        if self._finished:
            return
        self._finished = True
        self.metadata.attached += id3.trailing_tags(self._source.last_bytes())

    @contextmanager
    def _decoder(self) -> Iterator[Decoder | OddDecoder]:
        try:
            with closing(
                Decoder(self._info) if self.format.bits in SUBTYPES else OddDecoder(self._info)
            ) as decoder:
                yield decoder
        except OSError as error:
            raise self._source.error(
                f"no temporary space to decode it in: {error.strerror}; free some, or set TMPDIR"
            ) from error

    def _batches(self, at: int, position: int, least: int) -> Iterator[list[Frame]]:
        """Runs of FLAC frames with at least `least` samples per channel, but for the last."""
        batch: list[Frame] = []
        length = 0
        for frame in read_frames(self._source, at, self._info, position):
            batch.append(frame)
            length += frame.length
            if length >= least:
                yield batch
                batch = []
                length = 0
        if batch:
            yield batch

    def _verify(self, frames: int, md5: bytes | None) -> None:
        """Hold the whole audio against its header. An encoder that writes to a pipe may guess the length."""
        stated = self.frames
        count = f"it holds {frames} frames where its header promises {stated}"
        if md5 not in (None, self._info.md5):
            cause = "its audio does not match its MD5 signature" if stated in (None, frames) else count
            raise self._source.error(f"the FLAC file is corrupt: {cause}")
        if stated not in (None, frames):
            self._source.warn_of_lost_audio(f"the file is truncated or its length is false: {count}")
        self.frames = frames
