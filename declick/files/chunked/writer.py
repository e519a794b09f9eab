"""Writes a chunked container, to a file or a stream."""

import os
from typing import IO

from declick.files.chunked.container import Container
from declick.files.metadata.model import MOST_BYTES, Chunk, Metadata, find
from declick.files.pcm import Layout
from declick.files.sink import Sink
from declick.files.source import PIECE
from declick.files.writer import AudioWriter
from declick.runtime.arrays import Floats

_MOST_CHUNK_BYTES = 0xFFFF_FFFE


class ChunkedWriter(AudioWriter):
    """`frames` is the length to expect. A file's header is corrected at the end; a stream's cannot be."""

    def __init__(
        self, sink: Sink, container: Container, layout: Layout, metadata: Metadata, frames: int | None
    ) -> None:
        super().__init__(sink, layout)
        self._container = container
        self._appended = 0  # bytes written after the samples
        if frames is not None and not self._fits(frames):
            frames = None  # perhaps a false length: only the audio itself can prove too long
        self._expected = frames
        header, _ = self._around(metadata, frames)
        self._header_size = len(header)
        sink.write(header)

    def append_chunk(self, chunk_id: bytes, body: IO[bytes]) -> None:
        size = body.seek(0, os.SEEK_END)
        if size > _MOST_CHUNK_BYTES:
            raise self._sink.error(
                f"the chunk '{chunk_id.decode()}' would pass 4 GB; work on a shorter passage"
            )
        self._append(self._padding(self.frames) + self._container.pack_header(chunk_id, size))
        body.seek(0)
        while piece := body.read(PIECE):
            self._append(piece)
        self._append(self._container.padding(size))

    def _append(self, data: bytes) -> None:
        self._sink.write(data)
        self._appended += len(data)

    def _padding(self, frames: int) -> bytes:
        return self._container.padding(frames * self.layout.frame_size + self._appended)

    def _encode(self, block: Floats) -> None:
        if not self._fits(self.frames):
            raise self._sink.error(f"the audio is too long for {self._container.name}; write a .wav")
        super()._encode(block)

    def _complete(self, metadata: Metadata) -> None:
        header, trailer = self._around(metadata, self.frames)
        if not self._sink.is_stream:
            self._sink.write(trailer)
            self._sink.replace_header(self._header_size, header)
        elif self.frames == self._expected:  # otherwise even a pad byte would be taken for audio
            self._sink.write(trailer)

    def _fits(self, frames: int) -> bool:
        # Twice the limit leaves room for the chunks' headers and for all that is added to them.
        return frames * self.layout.frame_size <= self._container.most_bytes - 2 * MOST_BYTES

    def _around(self, metadata: Metadata, frames: int | None) -> tuple[bytes, bytes]:
        """The bytes before and after the samples."""
        container = self._container
        before: list[Chunk] = []
        after: list[Chunk] = []
        for chunk in metadata.after:
            # Programs that read a stream stop at the audio, or play what follows it.
            moves = (
                self._sink.is_stream
                or container.ends_with_audio
                or chunk.id in (container.format_id, b"fact")
            )
            (before if moves else after).append(chunk)
        before = metadata.before + before
        if find(before, container.format_id) is None:
            before = container.format_chunks(self.layout) + before
        trailer = b"" if container.ends_with_audio else self._padding(frames or 0) + container.pack(after)
        return container.header(before, self.layout, frames, self._appended + len(trailer)), trailer
