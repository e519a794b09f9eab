"""Compiles kernels before they are needed, on every core. numba compiles on one, so each gets a process."""

import gc
import importlib
import inspect
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import suppress
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
from numba import types

from declick.runtime.cache import all_saved, holds
from declick.runtime.compiled import KERNELS, Kernel
from declick.runtime.processes import CONTEXT, become_worker, starting_workers

_MOST_PROCESSES = 8  # more would only wait for the largest kernel
_TICK_S = 0.5


def uncompiled() -> list[Kernel]:
    """The imported kernels that can be compiled ahead and are not yet in the cache, the largest first."""
    missing = [each for each in KERNELS if signature_of(each) and holds(each.dispatcher) is False]
    return sorted(missing, key=_size, reverse=True)


def compile_ahead(kernels: list[Kernel], cores: int, advance: Callable[[float], object]) -> None:
    """Put `kernels` into the cache. `advance` is told each share of the work that is done.

    A kernel that fails here is compiled at its first use, which reports the cause. So are all that
    remain once the cache turns out to have no room.
    """
    whole = sum(map(_size, kernels))
    pool = ProcessPoolExecutor(min(cores, len(kernels), _MOST_PROCESSES), CONTEXT, become_worker)
    with suppress(BrokenExecutor):
        with starting_workers():
            shares = {
                pool.submit(_compile, each.py_func.__module__, each.py_func.__name__): _size(each) / whole
                for each in kernels
            }
        while shares:
            done = wait(shares, _TICK_S, FIRST_COMPLETED).done
            advance(sum(map(shares.pop, done)))
            if not all(each.exception() or each.result() for each in done):
                break
    pool.shutdown(cancel_futures=True)


def signature_of(kernel: Kernel) -> tuple[Any, ...] | None:
    """None unless it takes an array, and says of every array how many dimensions it has."""
    hints = [each.annotation for each in inspect.signature(kernel.py_func).parameters.values()]
    if not any(get_origin(hint) is Annotated for hint in hints):
        return None
    kinds = tuple(map(_type_of, hints))
    return None if None in kinds else kinds


def _type_of(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        _, element, dimensions = get_args(hint)
        return types.Array(numba.from_dtype(element), dimensions, "C")
    if hasattr(hint, "_fields"):
        kinds = tuple(map(_type_of, get_type_hints(hint, include_extras=True).values()))
        return None if None in kinds else types.BaseTuple.from_types(kinds, hint)
    return numba.typeof(hint()) if hint in (bool, int, float, complex) else None


def _size(kernel: Kernel) -> int:
    """A guess at the time that it takes: a kernel that is given much does much."""
    return len(str(signature_of(kernel)))


def _compile(module: str, name: str) -> bool:
    """Whether the cache took it."""
    gc.disable()  # the compiler makes millions of objects, and this process ends soon
    kernel = getattr(importlib.import_module(module), name)
    kernel.compile(signature_of(kernel))
    return all_saved()
