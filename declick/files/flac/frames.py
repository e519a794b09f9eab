"""Finds the borders of FLAC frames without decoding them.

With whole frames in hand, a pipe, a stream of unknown length and a file with tags at either end all decode
like a tidy file, and frames that are missing are noticed. In this module "frame" means a FLAC frame, and
lengths are in samples per channel.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from declick.errors import DeclickError
from declick.files.flac.blocks import StreamInfo
from declick.files.source import Source
from declick.text import clock

_MOST_HEADER_BYTES = 16
_READ_BYTES = 2**18
_SYNC_CODES = (b"\xff\xf8", b"\xff\xf9")  # frames are numbered by frame, or by sample
_LENGTHS = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << power for power in range(8)))
_LENGTH_BYTES = {6: 1, 7: 2}  # by code: the length stands after the number
_RATE_BYTES = {12: 1, 13: 2, 14: 2}
_TAG_SIGNATURES = (b"TAG", b"APETAGEX", b"ID3", b"LYRICSBEGIN")


class Header(NamedTuple):
    number: int
    length: int
    by_sample: bool

    def successor(self) -> "Header":
        """The next frame's header, if that frame is as long."""
        return Header(self.number + (self.length if self.by_sample else 1), self.length, self.by_sample)


class Frame(NamedTuple):
    data: bytes
    length: int


def read_frames(source: Source, at: int, info: StreamInfo, position: int = 0) -> Iterator[Frame]:
    """The frames from byte `at` and sample `position` on. Stray bytes may cling to the last one."""
    data = source.read(at, _READ_BYTES, least=_MOST_HEADER_BYTES)
    if not data or (not info.frames and data.startswith(_TAG_SIGNATURES)):
        return
    header = parse_header(data, 0)
    sync = data[:2]
    if header is None:
        raise corrupt(source, info, 0)
    begin = 0
    searched = 1
    while True:
        found = data.find(sync, searched)
        if found < 0 or found + _MOST_HEADER_BYTES > len(data):
            within_reach = len(data) - begin < _most_bytes(header.length, info) + _MOST_HEADER_BYTES
            if within_reach and (more := source.read(at + len(data), _READ_BYTES, least=1)):
                searched = (max(searched, len(data) - 1) if found < 0 else found) - begin
                at = at + begin
                data = data[begin:] + more
                begin = 0
                source.forget(at)
                continue
            if found < 0:
                break
        searched = found + 1
        following = parse_header(data, found)
        expected = header.successor()
        if following and info.least_block != info.most_block and following.number == position + header.length:
            expected = expected._replace(number=following.number)  # numbered by sample, unflagged before 2007
        # Chance makes a sync code every 64 kB, and a valid header every few MB, but never the expected one.
        if following == expected or (following and is_whole(data[begin:found])):
            yield Frame(data[begin:found], header.length)
            position += header.length
            if following is None or following.number != expected.number:
                raise corrupt(source, info, position)
            begin = found
            header = following
    last = data[begin:]
    if position + header.length != info.frames and not _ends_well(last):
        raise corrupt(source, info, position)
    yield Frame(last, header.length)


def seek(source: Source, at: int, info: StreamInfo, sample: int) -> tuple[int, int]:
    """The byte and the sample at which a frame begins shortly before `sample`. The first is at byte `at`."""
    first = parse_header(source.read(at, _MOST_HEADER_BYTES), 0)
    found = (at, 0)
    low = at
    high = source.size or 0
    if (
        source.is_pipe
        or first is None
        or first.number
        or not (first.by_sample or info.least_block == info.most_block)
    ):
        return found
    while high - low > _READ_BYTES // 4:
        middle = (low + high) // 2
        frame = _whole_frame(source.read(middle, _most_bytes(info.most_block, info)), first)
        if frame and (position := frame[1] * (1 if first.by_sample else first.length)) <= sample:
            found = (middle + frame[0], position)
            low = middle
        else:
            high = middle
    return found


def _whole_frame(data: bytes, like: Header) -> tuple[int, int] | None:
    """The place and the number of the first header in `data` that its successor confirms."""
    expected: dict[int, tuple[int, int]] = {}
    for match in re.finditer(_SYNC_CODES[like.by_sample], data):
        if header := parse_header(data, match.start()):
            if (earlier := expected.get(header.number)) and is_whole(data[earlier[0] : match.start()]):
                return earlier
            expected[header.successor().number] = match.start(), header.number
    return None


def corrupt(source: Source, info: StreamInfo, position: int) -> DeclickError:
    time = clock(position // info.format.rate)
    return source.error(
        f'the FLAC frames are corrupt or cut short at about {time}; "flac -d -F" saves the rest'
    )


def parse_header(data: bytes, at: int) -> Header | None:
    """The frame header at `at`, if there is a valid one (RFC 9639, section 9.1)."""
    head = data[at : at + _MOST_HEADER_BYTES].ljust(_MOST_HEADER_BYTES, b"\0")
    if not head.startswith(_SYNC_CODES):
        return None
    # The number is coded like UTF-8: the leading ones count its bytes.
    ones = 8 - (head[4] ^ 0xFF).bit_length()
    if ones in (1, 8):
        return None
    number = head[4] & 0x7F >> ones
    end = 4 + max(ones, 1)
    for byte in head[5:end]:
        number = number << 6 | byte & 0x3F
    length_code, rate_code = divmod(head[2], 16)
    extra = _LENGTH_BYTES.get(length_code, 0)
    length = int.from_bytes(head[end : end + extra]) + 1 if extra else _LENGTHS[length_code]
    end += extra + _RATE_BYTES.get(rate_code, 0)
    check = 0
    for byte in head[:end]:
        check = _CRC8[check ^ byte]
    return Header(number, length, bool(head[1] & 1)) if length and check == head[end] else None


def is_whole(frames: bytes) -> bool:
    """Whether the bytes end with their own CRC-16.

    Its polynomial is (x + 1)(x¹⁵ + x + 1). The first factor checks parity. Modulo the second, x^15k equals
    x^k + 1 for any power of two k, which folds the message in a few operations on one long integer.
    """
    message = int.from_bytes(frames)
    if message.bit_count() % 2:
        return False
    while (degree := message.bit_length() - 1) >= 15:
        k = 1 << (degree // 15).bit_length() - 1
        high = message >> 15 * k
        message ^= high << 15 * k ^ high << k ^ high
    return message == 0


def _ends_well(last: bytes) -> bool:
    """Whether these bytes are a whole frame, alone or followed by a tag."""
    tags = (end for signature in _TAG_SIGNATURES for end in (last.find(signature), last.rfind(signature)))
    return any(is_whole(last[:end]) for end in (len(last), *tags) if end > 0)


def _most_bytes(length: int, info: StreamInfo) -> int:
    """Far more than any encoder spends on a frame: four times its plain samples, and room for headers."""
    return length * info.format.channels * info.format.bits // 2 + 2**12


def _crc8_of(byte: int) -> int:
    for _ in range(8):
        byte = byte << 1 ^ (0x107 if byte & 0x80 else 0)
    return byte


_CRC8 = bytes(map(_crc8_of, range(256)))
