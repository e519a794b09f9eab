"""Writes FLAC: the metadata as it is given, a new seek table, and the encoder's frames."""

import hashlib
import struct
from dataclasses import replace

import numpy as np

from declick.files.atomic import write_errors
from declick.files.flac.blocks import BLOCK_HEADER_SIZE, PADDING, SEEKTABLE, StreamInfo, pack_blocks
from declick.files.flac.codec import BLOCK_LENGTH, Encoder
from declick.files.flac.frames import parse_header
from declick.files.metadata.model import Chunk, Metadata
from declick.files.pcm import Integers, Layout
from declick.files.sink import Sink
from declick.files.writer import AudioWriter
from declick.runtime.arrays import Floats

# The encoder is fed in runs of this many frames, so that the seek points do not depend on the blocks' sizes.
_RUN = 16 * BLOCK_LENGTH
_SEEK_POINT = struct.Struct(">QQH")  # first sample, offset from the first frame, length
_MOST_SEEK_POINTS = 200
_SPARE_BYTES = 8192  # for the seek table, for tags that arrive late, and then for taggers


class FlacWriter(AudioWriter):
    def __init__(self, sink: Sink, layout: Layout, metadata: Metadata, encoder: Encoder) -> None:
        super().__init__(sink, layout)
        self._encoder = encoder
        self._waiting: list[Integers] = []
        self._encoded_frames = self._encoded_bytes = 0
        self._seek_points: list[bytes] = []
        self._info = StreamInfo(replace(layout.format, bits=8 * layout.width), BLOCK_LENGTH, BLOCK_LENGTH)
        header = pack_blocks([self._info.block(), *metadata.chunks, Chunk(PADDING, bytes(_SPARE_BYTES))])
        self._header_size = len(header)
        sink.write(header)

    def _encode(self, block: Floats) -> None:
        self._waiting.append(self.layout.integers(block))
        while self.frames - self._encoded_frames >= _RUN:
            samples = np.concatenate(self._waiting)
            self._waiting = [samples[_RUN:]]
            self._encoded_frames += _RUN
            with write_errors(self._sink.name):
                self._append(self._encoder.encode(samples[:_RUN]))

    def _append(self, frames: bytes) -> None:
        if header := parse_header(frames, 0):
            point = _SEEK_POINT.pack(header.number * BLOCK_LENGTH, self._encoded_bytes, header.length)
            self._seek_points.append(point)
        self._encoded_bytes += len(frames)
        self._sink.write(frames)

    def _complete(self, metadata: Metadata) -> None:
        if self.frames > self._encoded_frames:
            self._append(self._encoder.encode(np.concatenate(self._waiting)))
        if self.frames:
            frames, info = self._encoder.finish()
            self._append(frames)
        else:
            info = replace(self._info, md5=hashlib.md5(usedforsecurity=False).digest()).block()
        if self._sink.is_stream:
            return
        points = self._seek_points[:: len(self._seek_points) // _MOST_SEEK_POINTS + 1]
        blocks = [info, *([Chunk(SEEKTABLE, b"".join(points))] if points else []), *metadata.chunks]
        spare = self._header_size - len(pack_blocks(blocks)) - BLOCK_HEADER_SIZE
        blocks.append(Chunk(PADDING, bytes(spare if 0 <= spare <= _SPARE_BYTES else _SPARE_BYTES)))
        self._sink.replace_header(self._header_size, pack_blocks(blocks))
