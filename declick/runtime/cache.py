"""Where compiled kernels are kept, and when they go stale."""

import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from declick.runtime import shortcuts

DAMAGED = (OSError, EOFError, pickle.UnpicklingError)  # what an entry raises that cannot be loaded
_ALWAYS = ("compiled.py", "lanes.py", "shortcuts.py")  # every kernel depends on these
_unsaved: list[str] = []


def cached_jit(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A dispatcher with a cache. None if no folder can hold one."""
    own = cache_folder().absolute() / _fingerprint(function.__module__)
    theirs = getattr(numba.config, "CACHE_DIR", "")
    numba.config.CACHE_DIR = str(own)
    try:
        with suppress(RuntimeError):  # numba finds no folder either
            made = numba.njit(cache=True, **options)(function)
            # Where it cannot make this folder it takes another, in which code would go stale.
            if (taken := _folder_of(made)) and taken.is_relative_to(own):
                return made
    finally:
        numba.config.CACHE_DIR = theirs
    if not numba.config.DISABLE_JIT:
        note_unsaved("no folder can be made there")
    return None


def holds(dispatcher: Any) -> bool | None:
    """Whether the cache has a kernel's code for this processor. None if there is none, or no telling."""
    try:
        return shortcuts.is_cached(dispatcher)
    except DAMAGED:
        return False
    except Exception:
        return None


def discard(dispatcher: Any) -> None:
    """Delete the index of a kernel's entries. After a failed save it may name the code of an older one."""
    if folder := _folder_of(dispatcher):
        with suppress(OSError):
            for index in folder.glob(f"*.{dispatcher.py_func.__name__}-*.nbi"):
                index.unlink()


def note_unsaved(cause: str) -> None:
    """Warns once in a process."""
    if not _unsaved:
        _unsaved.append(cause)
        logging.getLogger("declick").warning(
            "%s: compiled code cannot be kept: %s; every run compiles until there is room, or "
            "NUMBA_CACHE_DIR names another folder",
            cache_folder(),
            cause,
        )


def all_saved() -> bool:
    """Whether all that this process has compiled is in the cache, if there is one."""
    return not _unsaved


def _folder_of(dispatcher: Any) -> Path | None:
    path = getattr(getattr(dispatcher, "stats", None), "cache_path", None)
    return Path(path) if path else None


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
def cache_folder() -> Path:
    """Return the folder of compiled code. The install itself may be read-only."""
    named = os.environ.get("NUMBA_CACHE_DIR")
    return Path(named, "declick") if named else platformdirs.user_cache_path("declick", appauthor=False)
