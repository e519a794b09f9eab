"""Removes clicks, crackle, pops and scratches from digitised records.

>>> audio, rate, alarms = declick.restore("side-a.flac")
>>> summary = declick.restore_file("side-a.flac", preset="shellac")
"""

import importlib
from typing import TYPE_CHECKING

from declick.errors import DeclickError, SettingsError
from declick.version import __version__

__all__ = [
    "Alarm",
    "DeclickError",
    "Fault",
    "FileResult",
    "Passage",
    "Restored",
    "Results",
    "Scanned",
    "SettingsError",
    "Summary",
    "__version__",
    "apply",
    "export",
    "restore",
    "restore_collection",
    "restore_file",
    "scan",
    "verify",
]

if TYPE_CHECKING:
    from declick.api import (
        Alarm,
        Fault,
        FileResult,
        Passage,
        Restored,
        Results,
        Scanned,
        Summary,
        apply,
        export,
        restore,
        restore_collection,
        restore_file,
        scan,
        verify,
    )
else:
    # numpy and the kernels load at first use, so that the command's --help stays quick.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'declick' has no attribute {name!r}")
        return getattr(importlib.import_module("declick.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
