"""The one way that a function becomes machine code: compiled at first use, cached, free of the GIL."""

import hashlib
import inspect
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from declick.runtime import lanes

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

_kernel_modules: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile `function`. A kernel of another module must be imported by name to be called from it."""
    return _compiled(function, counts_references=True)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes and returns no array. It takes slices for free, as it counts no references."""
    return _compiled(function, counts_references=False)


def _compiled(function: Function, *, counts_references: bool) -> Function:
    folder = _cache_folder()
    _kernel_modules.add(function.__module__)
    compiler = numba.njit(
        nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True, _nrt=counts_references
    )
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder / _fingerprint(function.__module__)) if folder else theirs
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


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module, and of the package's modules from which it imports kernels or tuples.

    numba watches only a kernel's own file, and would keep stale copies of their code and constants.
    """
    values = vars(sys.modules[module]).values()
    homes = {getattr(value, "__module__", "") for value in values if _is_compiled_in(value)}
    imported = [_fingerprint(home) for home in sorted(homes - {module}) if home.startswith("declick.")]
    files = inspect.getfile(sys.modules[module]), __file__, lanes.__file__
    source = b"".join(Path(file).read_bytes() for file in files)
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()[:16]


def _is_compiled_in(value: object) -> bool:
    is_tuple = issubclass(value if isinstance(value, type) else type(value), tuple)
    return is_tuple or bool(numba.extending.is_jitted(value))


@cache
def _cache_folder() -> Path | None:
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


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is missing from the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__ in _kernel_modules:
            self.given = True
            logging.getLogger("declick").info("compiling for this machine; the result is kept for later runs")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
