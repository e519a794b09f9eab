"""Writes MP3, M4A and Opus, through PyAV."""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, cast

import av
import numpy as np

from declick.audio_format import AudioFormat
from declick.delivery import tags
from declick.delivery.recipe import Codec
from declick.errors import DeclickError
from declick.files.atomic import write_atomically
from declick.files.metadata import id3
from declick.files.metadata.tags import Text
from declick.files.sink import Sink
from declick.runtime.arrays import Floats

_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")
_MOST_BITS_PER_SAMPLE = 5  # which the encoders take at low rates
# The first keeps time stamps and random numbers out of the file. The MP3's tag is written here, and not by
# ffmpeg.
_OPTIONS = {"mp3": {"fflags": "+bitexact", "id3v2_version": "0"}}
# At a constant bit rate, PyAV's LAME holds back some 50 frames, which overflow ffmpeg's buffer at the end.
_ENCODER_OPTIONS = {"libmp3lame": {"abr": "1"}}


def write_lossy(target: Path, codec: Codec, form: AudioFormat, blocks: Iterable[Floats], text: Text) -> str:
    """Write `blocks` of `form` to `target` with the tags and pictures of `text`, and return its checksum."""
    with write_atomically(target) as file:
        try:
            _encode(file, codec, form, blocks)
        except av.FFmpegError as error:
            raise DeclickError(f"{target}: cannot be encoded: {error.strerror}") from error
        sink = Sink(file, str(target), is_stream=False)
        file.seek(0)
        if codec.container == "mp3":
            sink.replace_header(0, id3.new_tag(text.tags, [each.body for each in text.pictures]))
        else:
            (tags.tag_opus if codec.container == "opus" else tags.tag_m4a)(file, text)
        return sink.sha256()


def _encode(file: BinaryIO, codec: Codec, form: AudioFormat, blocks: Iterable[Floats]) -> None:
    layout = _LAYOUTS[form.channels - 1]
    options = _OPTIONS.get(codec.container, {"fflags": "+bitexact"})
    with av.open(file, "w", codec.container, container_options=options) as container:
        stream = cast(av.AudioStream, container.add_stream(codec.encoder, form.rate, layout=layout))
        stream.codec_context.options = dict(_ENCODER_OPTIONS.get(codec.encoder, {}))
        stream.codec_context.bit_rate = form.channels * min(
            codec.bits_per_second, _MOST_BITS_PER_SAMPLE * form.rate
        )
        position = 0
        for block in filter(len, blocks):
            frame = av.AudioFrame.from_ndarray(
                np.ascontiguousarray(block, np.float32).reshape(1, -1), "flt", layout
            )
            frame.rate = form.rate
            frame.pts = position
            position += len(block)
            container.mux(_with_whole_delay(stream.encode(frame)))
        container.mux(_with_whole_delay(stream.encode(None)))


def _with_whole_delay(packets: "list[av.Packet[av.AudioStream]]") -> "list[av.Packet[av.AudioStream]]":
    """Let the first packet state all of the encoder's delay, as an MP3's header is made from it alone.

    Below 32 kHz the delay is longer than a packet, and ffmpeg spreads it over two.
    """
    for packet in packets:
        stream = packet.stream
        is_first = stream and packet.pts == -stream.codec_context.initial_padding
        if is_first and (skip := packet.get_sidedata("skip_samples")):
            skip.update(struct.pack("<I", -(packet.pts or 0)) + bytes(skip)[4:])
            packet.set_sidedata(skip)
    return packets
