"""The pages of an Ogg file (RFC 3533). Each has a number and a checksum, so no damage passes unseen."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from declick.files.source import Source

BEGINS, ENDS = 2, 4  # the flags of a stream's first and last page
_CAPTURE = b"OggS"
_HEADER = struct.Struct("<4sBBqIIIB")
_FLAGS, _CHECKSUM = 5, slice(22, 26)
_FULL_SEGMENT = 255  # a shorter one ends a packet
_SEARCH_BYTES = 2**14
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Page(NamedTuple):
    """From byte `start` to `stop`. `granule` is the time at its end, or -1 if no packet ends in it."""

    start: int
    stop: int
    flags: int
    granule: int
    serial: int
    number: int


def is_ogg(source: Source, origin: int) -> bool:
    return source.read(origin, len(_CAPTURE)) == _CAPTURE


def sound_pages(source: Source, at: int, end: int) -> Iterator[Page]:
    while at < end:
        if page := _page_at(source, at):
            yield page
            at = page.stop
        else:
            ahead = source.read(at + 1, _SEARCH_BYTES + len(_CAPTURE)).find(_CAPTURE)
            at += _SEARCH_BYTES if ahead < 0 else ahead + 1


def packets(source: Source, pages: Iterable[Page]) -> Iterator[tuple[bytes, Page]]:
    """Each packet of consecutive pages, with the page in which it ends."""
    packet = bytearray()
    for page in pages:
        data = source.read(page.start, page.stop - page.start)
        at = _body_start(data)
        for size in data[_HEADER.size : at]:
            packet += data[at : at + size]
            at += size
            if size < _FULL_SEGMENT:
                yield bytes(packet), page
                packet.clear()


def rewritten(source: Source, page: Page, body: bytes | None = None) -> bytes:
    """A page that does not end its stream, perhaps with another `body` of the same size."""
    data = bytearray(source.read(page.start, page.stop - page.start))
    data[_FLAGS] &= ~ENDS
    if body:
        data[-len(body) :] = body
    data[_CHECKSUM] = _checksum(data)
    return bytes(data)


def _page_at(source: Source, at: int) -> Page | None:
    head = source.read(at, _HEADER.size + _FULL_SEGMENT)
    if len(head) < _HEADER.size or not head.startswith(_CAPTURE):
        return None
    data = source.read(at, _body_start(head) + sum(head[_HEADER.size : _body_start(head)]))
    if data[_CHECKSUM] != _checksum(bytearray(data)):
        return None
    return Page(at, at + len(data), *_HEADER.unpack_from(data)[2:6])


def _body_start(page: bytes) -> int:
    return _HEADER.size + page[_HEADER.size - 1]


def _checksum(page: bytearray) -> bytes:
    """Ogg's CRC is zlib's with every bit order reversed, and without its two inversions."""
    ones = 0xFFFFFFFF
    blank = page[: _CHECKSUM.start] + bytes(4) + page[_CHECKSUM.stop :]
    return (zlib.crc32(blank.translate(_MIRRORED), ones) ^ ones).to_bytes(4).translate(_MIRRORED)
