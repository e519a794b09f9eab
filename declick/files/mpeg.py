"""The frames of an MP3 file: enough to tell where its decoder would stop too soon."""

import re
import struct

from declick.files.source import PIECE, Source

HEADER = re.compile(rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xeb]")  # of a frame of layer II or III
LENGTH_MARK = re.compile(rb"Xing|Info")  # an encoder's, in the first frame
FIRST_FRAME_BYTES = 48  # reach past the place of that mark
_LAYER_III, _SHORTEST_FRAME = 2, 24  # its code, and bytes
_MPEG_1 = 3
_KILOBITS_1 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_KILOBITS_2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_HAS_FRAMES, _HAS_BYTES = 1, 2  # the flags that follow the mark
_RUN = 8  # frames in a row, which no picture in a tag imitates


def is_layer_iii(head: bytes) -> bool:
    return HEADER.match(head) is not None and head[1] & 6 == _LAYER_III


def length_frame(head: bytes, size: int) -> bytes:
    """For an MP3 of `size` bytes that states no length, a silent frame that claims more than it can hold.

    libsndfile would guess the length from the first frame's bit rate, and stop there.
    """
    if not is_layer_iii(head) or LENGTH_MARK.search(head):
        return b""
    # At the ninth bit rate, with neither checksum nor padding.
    header = bytes([0xFF, head[1] | 1, 0x90 | head[2] & 0x0C, head[3]])
    side = ((32, 17) if head[1] >> 3 & 3 == _MPEG_1 else (17, 9))[head[3] >> 6 == 3]
    claim = b"Xing" + struct.pack(">II", _HAS_FRAMES, size // _SHORTEST_FRAME + 1)
    return (header + bytes(side) + claim).ljust(_frame_bytes(header), b"\0")


def outruns_its_length(source: Source, origin: int) -> bool:
    """Whether frames follow the end that the first one states, as in files that were joined byte for byte."""
    if not (mark := LENGTH_MARK.search(source.read(origin, FIRST_FRAME_BYTES))):
        return False
    flags, first, second = struct.unpack(">III", source.read(origin + mark.end(), 12).ljust(12, b"\0"))
    if not flags & _HAS_BYTES:
        return False
    end = origin + (second if flags & _HAS_FRAMES else first)
    return any(
        _begins_run(source, at + header.start())
        for at in range(end, source.read_to_end(), PIECE)
        for header in HEADER.finditer(source.read(at, PIECE))
    )


def _begins_run(source: Source, at: int) -> bool:
    for _ in range(_RUN):
        if not is_layer_iii(header := source.read(at, 3)):
            return False
        at += _frame_bytes(header)
    return True


def _frame_bytes(header: bytes) -> int:
    version = header[1] >> 3 & 3
    rate = (44100, 48000, 32000, 32000)[header[2] >> 2 & 3] >> {_MPEG_1: 0, 2: 1}.get(version, 2)
    eighths, kilobits = (144, _KILOBITS_1) if version == _MPEG_1 else (72, _KILOBITS_2)
    return eighths * 1000 * kilobits[header[2] >> 4] // rate + (header[2] >> 1 & 1)
