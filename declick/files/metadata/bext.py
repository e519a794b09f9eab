"""The Broadcast Wave chunk (EBU Tech 3285) and its coding history (EBU R 98)."""

import re
import struct

from declick.audio_format import AudioFormat

_TIME_REFERENCE = slice(338, 346)  # frames since midnight
_VERSION = slice(346, 348)
_LOUDNESS = slice(412, 422)  # from version 2 on: five measurements of loudness and peak
_NOT_MEASURED = struct.pack("<5h", *[0x7FFF] * 5)
_HISTORY = 602
_MODES = {1: "mono", 2: "stereo"}


def has_loudness(body: bytes) -> bool:
    """Whether anything was measured. Programs that measure nothing often leave zeros."""
    measured = body[_LOUDNESS]
    return int.from_bytes(body[_VERSION], "little") >= 2 and any(measured) and measured != _NOT_MEASURED


def updated(body: bytes, form: AudioFormat, history: str | None, start: int) -> bytes:
    """The chunk for the restored audio, which begins at frame `start` of the original."""
    fields = bytearray(body[:_HISTORY].ljust(_HISTORY, b"\0"))
    reference = int.from_bytes(fields[_TIME_REFERENCE], "little") + start
    fields[_TIME_REFERENCE] = (reference % 2**64).to_bytes(8, "little")
    if has_loudness(body):
        fields[_LOUDNESS] = _NOT_MEASURED
    if history is None:
        return bytes(fields) + body[_HISTORY:]
    # Readers stop at the first zero, so the room that recorders reserve must not precede the new line.
    lines = b"\r\n".join(part.removesuffix(b"\r\n") for part in body[_HISTORY:].split(b"\0") if part)
    if lines and not lines.endswith(b"\n"):
        lines += b"\r\n"
    lines += _history_line(form, history)
    return bytes(fields) + lines + bytes(len(lines) % 2)


def _history_line(form: AudioFormat, history: str) -> bytes:
    """Commas separate the fields, and the text is ASCII."""
    text = re.sub(r"[^ -~]", "?", history.replace(",", ";"))
    mode = _MODES.get(form.channels, "multichannel")
    return f"A=PCM,F={form.rate},W={form.bits},M={mode},T={text}\r\n".encode()
