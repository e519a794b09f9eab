"""The one way that a function becomes machine code: compiled at first use, cached, free of the GIL."""

import hashlib
import inspect
import logging
import os
import pickle
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile `function`. A kernel of another module must be imported by name to be called from it."""
    folder = _cache_folder()
    compiler = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True)
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder / _fingerprint(function)) if folder else theirs
    try:
        compiled = compiler(function)
        if folder and numba.extending.is_jitted(compiled):
            compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = theirs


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
        except (OSError, EOFError, pickle.UnpicklingError):  # a damaged entry is compiled anew
            self.flush()
            return None


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the function's module and of the kernel modules that it imports from.

    numba watches only a kernel's own file, and would keep stale copies of their code and constants.
    """
    if function.__module__ not in _fingerprints:
        modules = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        imported = [_fingerprints[name] for name in sorted(_fingerprints) if name in modules]
        source = Path(inspect.getfile(function)).read_bytes() + Path(__file__).read_bytes()
        _fingerprints[function.__module__] = hashlib.sha256(source + "".join(imported).encode()).hexdigest()[
            :16
        ]
    return _fingerprints[function.__module__]


@cache
def _cache_folder() -> Path | None:
    """The first folder that can hold compiled code. The install itself may be read-only."""
    user = os.getuid() if hasattr(os, "getuid") else None
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    shared = Path(tempfile.gettempdir(), f"declick-{user}")
    for folder in (Path(os.environ.get("NUMBA_CACHE_DIR") or home, "declick"), shared):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cached code is executed, so a folder that another user planted in /tmp will not do.
        if folder != shared or user in (None, folder.lstat().st_uid):
            return folder
    return None


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is missing from the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__ in _fingerprints:
            self.given = True
            logging.getLogger("declick").info("compiling for this machine; the result is kept for later runs")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
