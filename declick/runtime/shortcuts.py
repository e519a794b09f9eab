"""All that reaches into numba's private parts. It only saves time, and any of it may fail with a new numba.

So each function imports what it needs itself, and its caller has a way to do without it.
"""

from collections.abc import Callable
from typing import Any


def lean_options(*, counts_references: bool) -> dict[str, bool]:
    return {"no_cfunc_wrapper": True, "_nrt": counts_references}


def part_type(function: Callable[..., Any]) -> Any:
    """The type under which a kernel calls a function that has a `type_callable`."""
    from numba.core.registry import cpu_target

    return cpu_target.typing_context.resolve_value_type(function)


def compile_part(function: Callable[..., Any], kinds: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Code to be linked into a caller, and optimised only there.

    numba would optimise every function on its own, and again inside each caller, which takes twice as long.
    """
    from numba.core import compiler
    from numba.core.registry import cpu_target

    flags = compiler.Flags()
    context = cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    library = context.codegen().create_library(function.__qualname__)
    library._optimize_functions = lambda code: setattr(code, "data_layout", str(context.target_data))
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, kinds, None, flags, {}, library
    )


def call_part(part: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    context.add_linking_libs([part.library])
    return context.call_internal(builder, part.fndesc, signature, arguments)


def load_quickly(dispatcher: Any) -> None:
    """Have cached code loaded with only numba's runtime set up.

    numba would first import everything that its compiler can call, scipy included: half of a short run.
    """
    from numba.core.runtime import rtsys

    load = dispatcher._cache._load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return load(signature, context)

    dispatcher._cache.load_overload = load_overload


def is_cached(dispatcher: Any) -> bool:
    """Whether the cache has code for this processor, without loading it."""
    processor = dispatcher.targetctx.codegen().magic_tuple()
    return any(key[1] == processor for key in dispatcher._cache._cache_file._load_index())
