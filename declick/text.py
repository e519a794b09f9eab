"""Text to and from people: the files that they edit, and the names and times that they are shown."""

import io
import json
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from declick.errors import DeclickError

# A no-break space from a web page, the mark of a second file that was appended, and the end of a DOS file.
_LEFT_BY_EDITORS = str.maketrans("\N{NO-BREAK SPACE}", " ", "\ufeff\x1a")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_PLAIN_WORD = re.compile(r"[\w./\\:=-]+")
_STRAY_BYTE_OFFSET = 0xDC00  # where Python keeps the bytes of a file name that are not UTF-8


def read_text(path: Path, most: int = -1) -> str:
    """Return the `decoded` text of a file, or of its first `most` bytes."""
    try:
        with path.open("rb") as file:
            return decoded(file.read(most))
    except OSError as error:
        raise DeclickError(f"{path}: cannot be read: {error.strerror}") from error


def decoded(data: bytes) -> str:
    """Return the text with `\\n` line ends, whichever editor or spreadsheet saved it.

    Everything that carries meaning in these files is ASCII, so the bytes of a legacy code page can
    stand only in comments and labels, and are replaced rather than guessed at.
    """
    text = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), "replace").read()
    return text.translate(_LEFT_BY_EDITORS)


def printable(text: str) -> str:
    """`text` on one line and in valid Unicode: control characters and a name's stray bytes become escapes."""
    return _UNPRINTABLE.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    if code - _STRAY_BYTE_OFFSET in range(256):
        code -= _STRAY_BYTE_OFFSET
    return f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, even if it looks like a formula."""
    cell = printable(text)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def shell_command(words: Iterable[str]) -> str:
    """A command to paste into this system's shell, which is cmd.exe on Windows."""
    if sys.platform != "win32":
        return shlex.join(words)
    # Quotes do not stop the expansion of %NAME%, so the sign is escaped outside them.
    quoted = (
        word if _PLAIN_WORD.fullmatch(word) else '"' + word.replace("%", '"^%"') + '"' for word in words
    )
    return " ".join(quoted)


def as_argument(path: str) -> str:
    """A path that no program takes for an option, or ffmpeg for a protocol."""
    return f"./{path}" if re.match(r"-|[^/\\]{2,}:", path) else path


def clock(seconds: float, decimals: int = 0) -> str:
    """A time as players show it: 1:20, 1:20.250 or 1:01:20."""
    whole, fraction = divmod(round(seconds * 10**decimals), 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    text = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def seconds_of(text: str) -> float:
    """From 80.5, 1:20.5 or 0:01:20.5. The ValueError says what is wrong."""
    if not re.fullmatch(r"(\d{1,6}:){0,2}(\d{1,9}\.?\d*|\.\d+)", text):
        raise ValueError(f"{text!r} is not a time; write seconds (80.5) or minutes and seconds (1:20.5)")
    parts = [float(part) for part in text.split(":")]
    if any(part >= 60 for part in parts[1:]):
        raise ValueError(f"{text!r} is not a time; minutes and seconds after a colon are below 60")
    return sum(part * 60.0**place for place, part in enumerate(reversed(parts)))


def assignments(values: Mapping[str, object]) -> list[str]:
    """Settings as --set takes them."""
    return [
        f"{key}={str(value).lower() if isinstance(value, bool) else value}" for key, value in values.items()
    ]


def percent(share: float) -> str:
    """A share from 0 to 1. Only none at all reads as 0."""
    return "<0.01 %" if 0 < share < 0.0001 else f"{100 * share:.2f} %"
