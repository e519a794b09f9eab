"""The Broadcast Wave chunk (EBU Tech 3285) and its coding history (EBU R 98)."""

import html
import re
import struct

from declick.audio_format import AudioFormat
from declick.files.metadata.model import text_of

_TIME_REFERENCE = slice(338, 346)  # frames since midnight
_VERSION = slice(346, 348)
_UMID = slice(348, 412)  # names one piece of audio, so a derivative may not keep it
_LOUDNESS = slice(412, 422)  # from version 2 on: five measurements of loudness and peak
_NOT_MEASURED = struct.pack("<5h", *[0x7FFF] * 5)
_HISTORY = 602
_TEXTS = {
    "DESCRIPTION": slice(0, 256),
    "ORIGINATOR": slice(256, 288),
    "ORIGINATOR_REFERENCE": slice(288, 320),
    "ORIGINATION_DATE": slice(320, 330),
    "CODING_HISTORY": slice(_HISTORY, None),
}
_XML_HISTORY = re.compile(rb"<BWF_CODING_HISTORY(?:\s*/>|>(.*?)</BWF_CODING_HISTORY>)", re.DOTALL)
_MODES = {1: "mono", 2: "stereo"}


def has_loudness(body: bytes) -> bool:
    """Whether anything was measured. Programs that measure nothing often leave zeros."""
    measured = body[_LOUDNESS]
    return int.from_bytes(body[_VERSION], "little") >= 2 and any(measured) and measured != _NOT_MEASURED


def has_umid(body: bytes) -> bool:
    return any(body[_UMID])


def updated(body: bytes, form: AudioFormat, history: str | None, start: int) -> bytes:
    """The chunk for the restored audio, which begins at frame `start` of the original."""
    fields = bytearray(body[:_HISTORY].ljust(_HISTORY, b"\0"))
    reference = int.from_bytes(fields[_TIME_REFERENCE], "little") + start
    fields[_TIME_REFERENCE] = (reference % 2**64).to_bytes(8, "little")
    if has_loudness(body):
        fields[_LOUDNESS] = _NOT_MEASURED
    fields[_UMID] = bytes(_UMID.stop - _UMID.start)
    if history is None:
        return bytes(fields) + body[_HISTORY:]
    lines = _ended(body[_HISTORY:].partition(b"\0")[0]) + history_line(form, history).encode()
    return bytes(fields) + lines + bytes(len(lines) % 2)


def has_leftovers(body: bytes) -> bool:
    """Whether anything follows the zero that ends the history. Recorders leave old bytes there."""
    return any(body[_HISTORY:].partition(b"\0")[2])


def updated_xml(body: bytes, form: AudioFormat, history: str) -> bytes:
    """An iXML chunk whose copy of the coding history has the new line too."""
    line = html.escape(history_line(form, history), quote=False).encode()

    def longer(old: re.Match[bytes]) -> bytes:
        return b"<BWF_CODING_HISTORY>" + _ended(old[1] or b"") + line + b"</BWF_CODING_HISTORY>"

    return _XML_HISTORY.sub(longer, body, 1)


def _ended(lines: bytes) -> bytes:
    return lines + b"\r\n" if lines and not lines.endswith((b"\n", b"&#10;", b"&#xA;")) else lines


def history_line(form: AudioFormat, history: str, algorithm: str = "PCM") -> str:
    """Return a line of the coding history. Commas separate its fields, and its text is ASCII."""
    text = re.sub(r"[^ -~]", "?", history.replace(",", ";"))
    width = f"W={form.bits}," if algorithm == "PCM" else ""
    mode = f"M={_MODES[form.channels]}," if form.channels in _MODES else ""  # R 98 has no word for more
    return f"A={algorithm},F={form.rate},{width}{mode}T={text}\r\n"


def tags(body: bytes) -> dict[str, str]:
    """Return the chunk's texts under the names of tags."""
    texts = {name: text_of(body[place]).strip() for name, place in _TEXTS.items()}
    return {name: text for name, text in texts.items() if text}


def at_rate(body: bytes, ratio: float) -> bytes:
    """Return the chunk for audio at `ratio` times the rate."""
    reference = round(int.from_bytes(body[_TIME_REFERENCE], "little") * ratio) % 2**64
    return body[: _TIME_REFERENCE.start] + reference.to_bytes(8, "little") + body[_TIME_REFERENCE.stop :]
