"""The one way that a function becomes machine code: compiled at first use, cached, free of the GIL.

A kernel that Python calls says how many dimensions its arrays have, as `Floats2` does. Its annotations are
then its signature, and `declick.runtime.ahead` can compile it before it is needed.
"""

import functools
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import lower_builtin, type_callable, typeof_impl

from declick.runtime import cache, shortcuts

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

KERNELS: list["Kernel"] = []
_MAKING = threading.RLock()
_RECOVERING = threading.Lock()


class Reach(IntEnum):
    """How much of `shortcuts` is used. A step down is taken when that makes a kernel compile."""

    PUBLIC = 0
    OPTIONS = 1
    INTERNALS = 2


def kernel(function: Function) -> Function:
    """Compile `function`. A kernel of another module must be imported by name to be called from it."""
    return cast(Function, Kernel(function, counts_references=True))


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes and returns no array. It takes slices for free, as it counts no references."""
    return cast(Function, Kernel(function, counts_references=False))


class Kernel:
    """Called from Python, it is compiled whole and cached. Called from a kernel, it becomes part of that."""

    reach = Reach.INTERNALS  # of all kernels

    def __init__(self, function: Callable[..., Any], *, counts_references: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._counts_references = counts_references
        self._parts: dict[tuple[Any, ...], Any] = {}
        self._callees: dict[Reach, Any] = {}
        self._dispatcher: Any = None
        type_callable(function)(self._typer)
        lower_builtin(function, types.VarArg(types.Any))(self._call_part)
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self._dispatcher or self.dispatcher
        try:
            return dispatcher(*arguments)
        except Exception as error:
            if dispatcher is self.py_func:  # under NUMBA_DISABLE_JIT
                raise
            return self._recover(dispatcher, tuple(map(numba.typeof, arguments)), error)(*arguments)

    def compile(self, signature: tuple[Any, ...]) -> None:
        dispatcher = self.dispatcher
        try:
            dispatcher.compile(signature)
        except Exception as error:
            self._recover(dispatcher, signature, error)

    @property
    def dispatcher(self) -> Any:
        with _MAKING:
            self._dispatcher = self._dispatcher or self._new_dispatcher(cached=True)
        return self._dispatcher

    @property
    def callee_type(self) -> Any:
        """What another kernel sees of this one."""
        if Kernel.reach is Reach.INTERNALS:
            return shortcuts.part_type(self.py_func)
        if Kernel.reach not in self._callees:
            self._callees[Kernel.reach] = self._new_dispatcher(cached=False)
        return numba.typeof(self._callees[Kernel.reach])

    def _recover(self, failed: Any, signature: tuple[Any, ...], error: Exception) -> Any:
        """A dispatcher that has code for `signature`, unless `error` is the kernel's own fault."""
        if _has_code(failed, signature):
            if not isinstance(error, OSError):
                raise error  # it has run, and may have changed its arguments
            _go_on_unsaved(failed, error)
            return failed
        with _RECOVERING:
            if isinstance(error, cache.DAMAGED):
                cache.discard(failed)
            before = Kernel.reach
            for reach in range(before, Reach.PUBLIC - 1, -1):
                Kernel.reach = Reach(reach)
                with suppress(Exception):
                    self._dispatcher = self._compiled_anew(signature)
                    return self._dispatcher
            Kernel.reach = before
        raise error

    def _compiled_anew(self, signature: tuple[Any, ...]) -> Any:
        made = self._new_dispatcher(cached=True)
        try:
            made.compile(signature)
        except cache.DAMAGED as error:
            _go_on_unsaved(made, error)
            if not _has_code(made, signature):
                (made := self._new_dispatcher(cached=False)).compile(signature)
        return made

    def _new_dispatcher(self, *, cached: bool) -> Any:
        options = self._options() | {"nogil": True}
        with _MAKING:  # the folder is passed in a global of numba's
            made = cache.cached_jit(self.py_func, options) if cached else None
        if made and Kernel.reach is Reach.INTERNALS:
            with suppress(Exception):
                shortcuts.load_quickly(made)
        return made or numba.njit(**options)(self.py_func)

    def _options(self) -> dict[str, Any]:
        options = {"fastmath": _FAST_MATH, "error_model": "numpy"}
        if Kernel.reach is Reach.PUBLIC:
            return options
        return options | shortcuts.lean_options(counts_references=self._counts_references)

    def _typer(self, _: Any) -> Callable[..., Any]:
        return functools.wraps(self.py_func)(lambda *kinds: self._part(kinds).signature)

    def _part(self, kinds: tuple[Any, ...]) -> Any:
        kinds = tuple(map(types.unliteral, kinds))
        if kinds not in self._parts:
            self._parts[kinds] = shortcuts.compile_part(self.py_func, kinds, self._options())
        return self._parts[kinds]

    def _call_part(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shortcuts.call_part(self._part(signature.args), context, builder, signature, arguments)


typeof_impl.register(Kernel)(lambda value, _: value.callee_type)


def _has_code(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Arguments that were left to their defaults are not in `signature`."""
    return any(known[: len(signature)] == signature for known in dispatcher.signatures)


def _go_on_unsaved(dispatcher: Any, error: Exception) -> None:
    cache.discard(dispatcher)
    cache.note_unsaved(getattr(error, "strerror", None) or str(error))


@functools.cache
def explain_wait() -> None:
    """Once in a process."""
    logging.getLogger("declick").info("compiling for this machine; the result is kept for later runs")


class _Notice(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("declick."):
            explain_wait()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
