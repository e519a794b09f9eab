"""Reading the text files that people edit: presets and alarm logs."""

import codecs
from pathlib import Path

from declick.errors import DeclickError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with `\\n` line ends, whichever editor or spreadsheet saved it.

    Everything that carries meaning in these files is ASCII, so the bytes of a legacy code page can
    stand only in comments and labels, and are replaced rather than guessed at.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DeclickError(f"{path}: cannot be read: {error.strerror}") from error
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
