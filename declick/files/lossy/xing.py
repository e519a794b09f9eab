"""The Xing frame, which holds no audio, and describes the MP3 stream that it begins."""

from dataclasses import dataclass

from declick.files.lossy.mpeg_frames import HEADER_SIZE, Kind, frame_size, parse
from declick.files.source import Source

_MARKS = (b"Xing", b"Info")
_FIELD_BYTES = (4, 4, 100, 4)  # frames, bytes, seek table and quality, each there if its flag is set
# In LAME's extension, which follows them: 12 bits each of delay and padding, and a checksum of all before it.
_TRIMS, _CHECKSUM = slice(21, 24), slice(34, 36)
_FFMPEG_SUMS = 190  # bytes, wherever the checksum stands
_CRC_16 = 0xA001  # the polynomial, with its lowest power first


@dataclass
class Stated:
    """`count` frames follow, from byte `start` to `stop`. The encoder added `delay` and `padding` samples.

    What is not stated is 0.
    """

    start: int
    stop: int
    count: int
    delay: int = 0
    padding: int = 0
    is_damaged: bool = False


def stated(source: Source, start: int, header: bytes) -> Stated | None:
    """What the frame at byte `start` says, whose header should be `header`. None if it is no Xing frame."""
    if not (parsed := parse(header)) or parsed.kind.layer != 3:
        return None
    frame = header + source.read(start + HEADER_SIZE, parsed.size - HEADER_SIZE)
    at = HEADER_SIZE + parsed.kind.side_bytes
    if any(frame[HEADER_SIZE + 2 : at]) or not frame.startswith(_MARKS, at):  # zeros, but for a checksum
        return None
    flags, at, fields = int.from_bytes(frame[at + 4 : at + 8]), at + 8, []
    for place, size in enumerate(_FIELD_BYTES):
        size *= flags >> place & 1
        fields.append(int.from_bytes(frame[at : at + size]))
        at += size
    said = Stated(start + parsed.size, fields[1] and start + fields[1], fields[0])
    if len(lame := frame[at:]) >= _TRIMS.stop and lame[0]:
        said.delay, said.padding = divmod(int.from_bytes(lame[_TRIMS]), 2**12)
        summed = frame[: at + _CHECKSUM.start]
        sums = (0, _crc(summed), _crc(summed.ljust(_FFMPEG_SUMS, b"\0")))  # some encoders leave it 0
        said.is_damaged = int.from_bytes(lame[_CHECKSUM]) not in sums
    return said


def blank(like: bytes, kind: Kind) -> bytes:
    """A Xing frame that states nothing, for the stream of the header `like`."""
    # At the ninth bit rate, which has room for it, with neither checksum nor padding.
    header = bytes([like[0], like[1] | 1, 0x90 | like[2] & 0x0C, like[3]])
    return (header + bytes(kind.side_bytes) + _MARKS[0]).ljust(frame_size(header), b"\0")


def _crc(data: bytes) -> int:
    check = 0
    for byte in data:
        check ^= byte
        for _ in range(8):
            check = check >> 1 ^ (_CRC_16 if check & 1 else 0)
    return check
