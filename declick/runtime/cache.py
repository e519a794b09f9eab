"""Where compiled kernels are kept, and when they go stale."""

import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

_ALWAYS = ("compiled.py", "lanes.py")  # every kernel depends on these
_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)  # such an entry is compiled anew


def cache_of(function: Callable[..., Any]) -> caching.FunctionCache | None:
    """None if no folder can hold it."""
    if not (folder := cache_folder()):
        return None
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / _fingerprint(function.__module__))
    try:
        return _QuickCache(function)
    finally:
        numba.config.CACHE_DIR = theirs


def holds(dispatcher: Any) -> bool | None:
    """Whether the cache has a kernel's code for this processor. None if there is no cache."""
    if not isinstance(kept := getattr(dispatcher, "_cache", None), _QuickCache):
        return None
    with suppress(*_DAMAGED):
        return any(
            key[1] == dispatcher.targetctx.codegen().magic_tuple() for key in kept._cache_file._load_index()
        )
    return False


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code with only numba's runtime set up.

    numba would first import everything that its compiler can call, scipy included: half of a short run.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not hasattr(self, "_load_overload"):
            return super().load_overload(signature, context)
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except _DAMAGED:
            self.flush()
            return None


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module, and of the package's modules from which it imports kernels or tuples.

    numba watches only a kernel's own file, and would keep stale copies of their code and constants.
    """
    values = vars(sys.modules[module]).values()
    homes = {getattr(value, "__module__", "") for value in values if _is_compiled_in(value)}
    imported = [_fingerprint(home) for home in sorted(homes - {module}) if home.startswith("declick.")]
    files = Path(inspect.getfile(sys.modules[module])), *map(Path(__file__).with_name, _ALWAYS)
    source = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()[:16]


def _is_compiled_in(value: object) -> bool:
    return issubclass(value if isinstance(value, type) else type(value), tuple) or hasattr(value, "py_func")


@cache
def cache_folder() -> Path | None:
    """The first folder that can hold compiled code. The install itself may be read-only."""
    user = os.getuid() if hasattr(os, "getuid") else None
    shared = Path(tempfile.gettempdir(), f"declick-{user}")
    for folder in (Path(os.environ.get("NUMBA_CACHE_DIR") or _user_cache(), "declick"), shared):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cached code is executed, so a folder that another user planted in /tmp will not do.
        if folder != shared or user in (None, folder.lstat().st_uid):
            return folder
    return None


def _user_cache() -> str:
    usual = {"win32": os.environ.get("LOCALAPPDATA"), "darwin": "~/Library/Caches"}.get(sys.platform)
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual or "~/.cache")  # noqa: PTH111 (never raises)
