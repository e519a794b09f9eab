"""The log, as CSV, JSON or Audacity labels. docs/reference/formats.md specifies the three formats."""

from declick.files.logs.document import Origin
from declick.files.logs.reading import LogFile, PipedLog, read_log, read_origin
from declick.files.logs.writing import LogWriter, Provenance, check_log_path, open_log

__all__ = [
    "LogFile",
    "LogWriter",
    "Origin",
    "PipedLog",
    "Provenance",
    "check_log_path",
    "open_log",
    "read_log",
    "read_origin",
]
