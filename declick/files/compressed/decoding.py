"""Decodes a compressed stream, lays its frames in time as ffmpeg does, and notes where something was lost."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import cast

import av
import numpy as np
from mutagen import MutagenError
from mutagen.mp3 import MPEGFrame
from mutagen.ogg import OggPage

from declick.errors import DeclickError
from declick.files.source import Source, Stretch
from declick.runtime.arrays import Floats, Ints
from declick.text import clock

# With these alone, a file cannot be a playlist that makes ffmpeg open others.
_CONTAINERS = {"format_whitelist": "mp3,ogg,mov,wv,ape", "protocol_whitelist": "none"}
_LOSSLESS = ("alac", "wavpack", "ape", "flac")
_FINER_DECODERS = {"mp2": "mp2float", "opus": "libopus"}  # ffmpeg's first choices round, or differ audibly
_TAG = re.compile(rb"\0*(TAG|APETAGEX|LYRICSBEGIN|ID3|\Z)")  # or mere filling
_LONGEST_MPEG_FRAME = 1729  # bytes
_SILENT_MPEG_FRAME = 150  # bytes, at most, where the bit rate varies
_CONSTANT_SHARE = 0.98  # of the packets have one size at a constant bit rate
_LOST = "damaged audio is lost"
_JITTER = 900  # frames by which the times of a sound Vorbis stream may be off
_LONGEST_GAP_S = 60  # a longer one is a false time
_MOST_ODD_FRAMES = 12  # in a row with another rate or other channels, as damaged bytes may claim to have
_MOST_PLACES = 20  # that a warning names


class Decoding:
    """One pass over the audio that begins at byte `origin`. `losses` has spans of frames, by their kind."""

    def __init__(self, source: Source, origin: int) -> None:
        self._source = source
        self._origin = origin
        try:
            self.container = av.open(self.file(), "r", container_options=_CONTAINERS)
        except av.FFmpegError as error:
            raise source.error(
                f"its headers are damaged, so none of it can be decoded: {error.strerror}"
            ) from error
        streams = self.container.streams.audio
        codec = streams[0].codec_context if len(streams) == 1 else None
        if not codec or not codec.rate:
            raise source.unsupported("a file that does not hold exactly one stream of audio")
        if not codec.format:
            raise source.error("its headers are damaged, so none of it can be decoded")
        self.stream = streams[0]
        self.sample_format = codec.format
        self.rate = codec.rate
        self.layout = codec.layout
        self.channels = codec.layout.nb_channels
        self.is_lossy = codec.codec.canonical_name not in _LOSSLESS
        self.position = 0
        self.losses: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._ends_early = False
        self._is_mpeg = self.container.format.name == "mp3"

    def file(self) -> io.BufferedReader:
        """Return the stream's bytes as a file of their own."""
        return io.BufferedReader(Stretch(self._source, self._origin, self._source.read_to_end()))

    @property
    def stated_frames(self) -> int:
        """The length that the headers give. It is 0 where ffmpeg only guesses, as in a bare MP3."""
        stream = self.stream
        is_guess = (self._is_mpeg and not stream.start_time) or self.container.format.name == "ogg"
        return 0 if is_guess else round((stream.duration or 0) * (stream.time_base or 0) * self.rate)

    def blocks(self) -> Iterator[Floats]:
        """Yield frames by channels. Where the stream's times leap ahead, silence takes the lost time."""
        interleaver = av.AudioResampler("dbl")
        zero = None  # the time of the first frame
        for frame, is_resumed in self._frames():
            time = round((frame.time or 0) * self.rate)
            gap = 0 if zero is None else time - zero - self.position
            if zero is None or is_resumed or not -_JITTER < gap < _LONGEST_GAP_S * self.rate:
                zero = time - self.position
            elif gap > _JITTER:
                self._lose(gap)
                self.position += gap
                yield np.zeros((gap, self.channels))
            frame.pts = None
            for part in interleaver.resample(frame):
                self.position += part.samples
                yield np.asarray(part.to_ndarray(), np.float64).reshape(-1, self.channels)
        if self._ends_early or self.stated_frames - self.position > 2 * _JITTER or not self.position:
            self.losses["the file is truncated or its length is false: it ends"].append((self.position,) * 2)
        if self.container.format.name == "ogg":
            self._check_pages()

    def account(self) -> str:
        """Return all losses in one line."""

        def places(spans: list[tuple[int, int]]) -> str:
            times = dict.fromkeys(
                "-".join(dict.fromkeys(clock(at / self.rate, 2) for at in span)) for span in spans
            )
            more = len(times) - _MOST_PLACES
            return ", ".join(list(times)[:_MOST_PLACES]) + f" and {more} more" * (more > 0)

        return "; ".join(f"{loss} at {places(spans)}" for loss, spans in self.losses.items())

    def _frames(self) -> Iterator[tuple[av.AudioFrame, bool]]:
        """Yield each sound frame, and whether it follows a tag, after which the times begin anew."""
        decoder = self._decoder()
        in_a_tag = False
        odd = 0
        for packet in self._packets():
            data = bytes(packet) if self._is_mpeg and packet.size else b"\xff"
            in_a_tag |= bool(_TAG.match(data))
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError:
                frames = None
            sound = [
                each
                for each in frames or ()
                if (each.rate, each.layout.nb_channels) == (self.rate, self.channels)
            ]
            odd = 0 if sound else odd + len(frames or ())
            if odd > _MOST_ODD_FRAMES:
                raise self._changing()
            # ffmpeg passes over bytes that are no frame, which then lead the next packet.
            if (sound != frames or data[0] != 0xFF) and not in_a_tag:
                self._lose()
            yield from ((frame, in_a_tag) for frame in sound)
            in_a_tag &= not sound
        if odd and self.container.format.name == "ogg":
            raise self._changing()

    def _packets(self) -> "Iterator[av.Packet[av.AudioStream]]":
        last = b""
        sizes = []
        try:
            for number, packet in enumerate(self.container.demux(self.stream)):
                if not number and self._is_mpeg and (packet.pos or 0) > _LONGEST_MPEG_FRAME:
                    self._lose()
                if self._is_mpeg and packet.size and not _TAG.match(bytes(packet)):
                    last = bytes(packet)
                    sizes.append((packet.size, self.position))
                yield packet
        except (av.FFmpegError, IndexError):  # the second is for a stream that begins on the way
            self._ends_early = True
        if sizes and not self.losses:
            self._check_sizes(*np.array(sizes).T)
        with suppress(MutagenError):
            MPEGFrame(frame := io.BytesIO(last))  # which moves on by the length that the header states
            self._ends_early |= frame.tell() > len(last)

    def _check_sizes(self, sizes: Ints, positions: Ints) -> None:
        """At a constant bit rate, a packet of twice the size has a false header, and has swallowed frames."""
        usual = np.median(sizes)
        if np.mean(np.abs(sizes - usual) <= 1) > _CONSTANT_SHARE and usual > _SILENT_MPEG_FRAME:
            for position in positions[:-1][sizes[:-1] > 1.5 * usual].tolist():
                self.losses[_LOST].append((position, position))

    def _decoder(self) -> av.AudioCodecContext:
        decoder = self.stream.codec_context
        if self.channels <= 2 and (name := _FINER_DECODERS.get(decoder.codec.canonical_name)):
            finer = cast(av.AudioCodecContext, av.CodecContext.create(name, "r"))
            finer.extradata, finer.layout, finer.rate = decoder.extradata, decoder.layout, decoder.rate
            decoder = finer
        decoder.options = (
            {"request_sample_fmt": "flt"} if self.is_lossy else {"err_detect": "crccheck+explode"}
        )
        return decoder

    def _check_pages(self) -> None:
        """Note the first Ogg page that is damaged or missing. The times may show it late, or not at all."""
        file = self.file()
        before = OggPage()
        before.last = True
        with suppress(EOFError, MutagenError):
            while True:
                page = OggPage(file)
                follows = page.first if before.last else page.sequence == before.sequence + 1
                if not follows or page.write() != self._source.read(self._origin + page.offset, page.size):
                    break
                before = page
        at = min(max(before.position, 0), self.position)
        is_told = any(start < at + _JITTER for spans in self.losses.values() for start, _ in spans)
        if not (before.last and before.position) and not is_told:
            self.losses = {"the file is truncated or a page is damaged": [(at, at)]} | self.losses

    def _lose(self, frames: int = 0) -> None:
        spans = self.losses[_LOST]
        start = spans.pop()[0] if spans and spans[-1][1] == self.position else self.position
        spans.append((start, self.position + frames))

    def _changing(self) -> DeclickError:
        return self._source.unsupported(
            f"audio whose rate or channels change at {clock(self.position / self.rate)}"
        )
