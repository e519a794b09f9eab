"""The one way that a function becomes machine code: compiled at first use, cached, free of the GIL.

A kernel that Python calls says how many dimensions its arrays have, as `Floats2` does. Its annotations are
then its signature, and `declick.runtime.ahead` can compile it before it is needed.
"""

import functools
import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import compiler, event
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable, typeof_impl

from declick.runtime.cache import cache_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

KERNELS: list["Kernel"] = []
_MAKING = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function`. A kernel of another module must be imported by name to be called from it."""
    return cast(Function, Kernel(function, counts_references=True))


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes and returns no array. It takes slices for free, as it counts no references."""
    return cast(Function, Kernel(function, counts_references=False))


class Kernel:
    """Called from Python, it is compiled whole and cached. Called from a kernel, it becomes part of that.

    numba would optimise every function on its own, and again inside each caller, which takes twice as long.
    """

    def __init__(self, function: Callable[..., Any], *, counts_references: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._options = {"fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": counts_references}
        self._parts: dict[tuple[Any, ...], Any] = {}
        self._dispatcher: Any = None
        type_callable(function)(self._typer)
        lower_builtin(function, types.VarArg(types.Any))(self._call_part)
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self.dispatcher)(*arguments)

    @property
    def dispatcher(self) -> Any:
        with _MAKING:
            if self._dispatcher is None:
                made = numba.njit(nogil=True, no_cfunc_wrapper=True, **self._options)(self.py_func)
                if made is not self.py_func and (kept := cache_of(self.py_func)):
                    made._cache = kept
                self._dispatcher = made
        return self._dispatcher

    def _typer(self, _: Any) -> Callable[..., Any]:
        return functools.wraps(self.py_func)(lambda *kinds: self._part(kinds).signature)

    def _part(self, kinds: tuple[Any, ...]) -> Any:
        kinds = tuple(map(types.unliteral, kinds))
        if kinds not in self._parts:
            flags, context = compiler.Flags(), cpu_target.target_context
            cpu_target.options.parse_as_flags(flags, self._options | {"nopython": True})
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            library = context.codegen().create_library(self.py_func.__qualname__)
            library._optimize_functions = lambda code: setattr(code, "data_layout", str(context.target_data))
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", True)
            self._parts[kinds] = compiler.compile_extra(
                cpu_target.typing_context, context, self.py_func, kinds, None, flags, {}, library
            )
        return self._parts[kinds]

    def _call_part(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = self._part(signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, arguments)


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _type_of(value: Kernel, _: Any) -> Any:
    return cpu_target.typing_context.resolve_value_type(value.py_func)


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
