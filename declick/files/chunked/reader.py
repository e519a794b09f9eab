"""Reads a chunked container, from a file or a pipe."""

import io
import struct
from dataclasses import replace
from typing import IO

import numpy as np

from declick.files.chunked.caf import channel_mask
from declick.files.chunked.container import ChunkHeader, Container
from declick.files.chunked.samples import SampleReader
from declick.files.chunked.trailer import SEARCH_BYTES, Trailer
from declick.files.metadata import id3
from declick.files.metadata.model import OWN_ID, Budget, Chunk, Metadata, find
from declick.files.pcm import Layout, fits_low_bytes
from declick.files.source import Source, Stretch

_PROBED_FRAMES = 4096  # enough to see whether bits that are declared unused hold signal
_MOST_PROBED = 2**24  # bytes of silence that are passed over for that


class ChunkedReader(SampleReader):
    """The container's signature is at byte `origin`. The size that it gives for the file is not trusted."""

    def __init__(self, source: Source, container: Container, origin: int, attached: list[Chunk]) -> None:
        self._source = source
        self._container = container
        self._budget = Budget(source)
        self._own: ChunkHeader | None = None
        metadata = Metadata(container.name, attached=attached)
        audio = self._read_before(origin + container.first_chunk, metadata.before)
        try:
            start, size = container.locate_audio(source, audio, metadata.before)
            self._budget.spend(audio.id, start - audio.start)
            description = find(metadata.before, container.format_id) or self._late_description(audio)
            layout = self._checked(container.read_layout(source, description), start, size)
        except struct.error as error:
            raise source.error(f"the {container.name} header is damaged or cut short") from error
        if not size and container.signature.match(source.read(start, container.first_chunk)):
            raise source.error(
                f"the {container.name} header is repeated within the audio, as when sox writes this format "
                'to a pipe; pipe WAV instead ("-t wav")'
            )
        if speakers := find(metadata.before, b"chan") or find(metadata.before, b"CHAN"):
            layout = replace(layout, channel_mask=channel_mask(speakers))
        self._audio = audio._replace(
            size=max(start + (size or 0) - audio.start, audio.size if size and container.pads_audio else 0)
        )
        # The 64-bit containers allow nothing after audio of unknown length.
        trailer = Trailer(source, container, start, layout.frame_size) if container.alignment == 2 else None
        super().__init__(
            source, layout, metadata, container.suffixes[0], start=start, size=size, trailer=trailer
        )
        if not source.is_pipe:
            self.finish()

    def chunk(self, chunk_id: bytes) -> IO[bytes] | None:
        if chunk_id == OWN_ID and self._own:
            return io.BufferedReader(Stretch(self._source, self._own.start, self._own.end))
        return super().chunk(chunk_id)

    def _read_before(self, at: int, chunks: list[Chunk]) -> ChunkHeader:
        """Collect the chunks up to the audio's, and return its header."""
        while header := self._container.read_header(self._source, at):
            if header.id == self._container.audio_id:
                return header
            self._budget.spend(header.id, header.size)
            if any(header.id):  # not just filling
                chunks.append(Chunk(header.id, self._source.read(header.start, header.size)))
            at = self._container.next_chunk(self._source, header.end, header.size)
        raise self._source.error(f"the {self._container.name} file ends before any audio")

    def _late_description(self, audio: ChunkHeader) -> bytes:
        """The format chunk of a file that has it after the audio."""
        if self._source.is_pipe:
            raise self._source.error("no format chunk precedes the audio, which a pipe needs; name the file")
        chunks, _ = self._chunks_from(self._container.next_chunk(self._source, audio.end, audio.size))
        if description := find(chunks, self._container.format_id):
            return description
        raise self._source.error(f"the {self._container.name} file has no format chunk")

    def _checked(self, layout: Layout, start: int, size: int | None) -> Layout:
        form = layout.format
        form.check(self._source.name)
        if not layout.is_known:
            kind = "floating-point" if form.floating else "integer"
            what = f"{form.bits}-bit {kind} audio in {layout.width} bytes"
            if form.bits == 64:
                raise self._source.unsupported(what, "ffmpeg", "-i", "IN", "-c:a", "pcm_f64le", "OUT.wav")
            raise self._source.error(f"{what} cannot be read; export it again as 24-bit or 32-bit audio")
        if layout.padded_above and self._fills_top_byte(layout, start, size):
            layout = replace(layout, padded_above=False)
        if form.bits < 8 * layout.width:
            data = self._source.read(start, _PROBED_FRAMES * layout.frame_size)[:size]
            probe = layout.decode(data[: len(data) - len(data) % layout.frame_size])
            if size is not None and (form.quantise(probe) != probe).any():
                return replace(layout, format=replace(form, bits=8 * layout.width))
        return layout

    def _fills_top_byte(self, layout: Layout, start: int, size: int | None) -> bool:
        """Whether the first samples that are not silent stand in the high bytes after all."""
        step = _PROBED_FRAMES * layout.frame_size
        for at in range(0, min(size or _MOST_PROBED, _MOST_PROBED), step):
            data = self._source.read(start + at, step if size is None else min(step, size - at))
            words = np.frombuffer(data, "<i4", len(data) // 4)
            if not fits_low_bytes(words):
                return True
            if (words & 0xFF).any() or len(data) < step:
                break
        return False

    def _read_after(self, end: int) -> None:
        source = self._source
        container = self._container
        if end == self._stated_end:
            end = self._audio.end
        self.metadata.after, at = self._chunks_from(
            container.next_chunk(source, end, end - self._audio.start)
        )
        rest = source.read(at, SEARCH_BYTES)
        if id3.is_v1(rest):
            self.metadata.attached.append(Chunk(id3.V1, rest))
        elif id3.v2_size(rest) == len(rest) > 0:
            self.metadata.attached.append(Chunk(id3.V2, rest))
        elif any(rest) or len(rest) == SEARCH_BYTES:
            count = source.read_to_end() - at
            source.warn(
                f"the last {count} bytes are neither the stated audio nor whole chunks, and are left out"
            )

    def _chunks_from(self, at: int) -> tuple[list[Chunk], int]:
        """The whole chunks from `at` on, and where they end."""
        source = self._source
        container = self._container
        chunks: list[Chunk] = []
        while (header := container.read_header(source, at)) and container.is_id(header.id):
            if header.id in (container.audio_id, b"RIFF", b"FORM"):  # two files, joined
                break
            # Stray bytes can look like a huge chunk, and a pipe cannot be asked whether it is all there.
            if (source.is_pipe and header.size > self._budget.bytes) or not source.reaches(header.end):
                break
            if header.id == OWN_ID and not source.is_pipe and not self._own:
                self._own = header
            else:
                self._budget.spend(header.id, header.size)
                chunks.append(Chunk(header.id, source.read(header.start, header.size)))
            at = container.next_chunk(source, header.end, header.size)
        return chunks, at
