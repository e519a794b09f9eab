"""Kernels run whatever becomes of numba's private parts, and of the cache."""

import errno
import importlib.util
import resource
import sys
from contextlib import contextmanager

import numba
import numpy as np
import pytest
from numba.core import caching, codegen, compiler, cpu

from declick.runtime import cache
from declick.runtime.compiled import Kernel, Reach

TOYS = """
from declick.runtime.compiled import kernel, lean_kernel
from declick.runtime.lanes import load, total

@lean_kernel
def squares(lanes):
    return lanes * lanes

@lean_kernel
def energy(values):
    return total(squares(load(values, 0)))

@kernel
def counts_and_fails(calls, step=1):
    calls[0] += step
    raise MemoryError

@kernel
def untypable(values):
    return values.no_such_attribute
"""
VALUES, ENERGY = np.arange(8.0), 140


@pytest.fixture
def next_run(tmp_path, monkeypatch):
    """`next_run()` is the module of toy kernels as a new process would find it."""
    (tmp_path / "toys.py").write_text(TOYS)
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr("declick.runtime.compiled.KERNELS", [])

    def load():
        monkeypatch.setattr(Kernel, "reach", Reach.INTERNALS)
        monkeypatch.setattr(cache, "_unsaved", [])
        spec = importlib.util.spec_from_file_location("toys", tmp_path / "toys.py")
        monkeypatch.setitem(sys.modules, "toys", toys := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(toys)
        return toys

    return load


def is_loaded_from_the_cache(toys):
    assert toys.energy(VALUES) == ENERGY
    return bool(toys.energy.dispatcher.stats.cache_hits)


def with_one_more_argument(patch, owner, name, caller, through):
    """`owner.name` gains an argument, which numba's own `caller.through` passes."""
    method, outer, inside = getattr(owner, name), getattr(caller, through), []

    def changed(self, *arguments):
        if not inside:
            raise TypeError(f"{name}() missing 1 required positional argument")
        return method(self, *arguments)

    def calling(self, *arguments):
        inside.append(self)
        try:
            return outer(self, *arguments)
        finally:
            inside.pop()

    patch.setattr(owner, name, changed), patch.setattr(caller, through, calling)


def passing_an_argument_to_the_optimiser(patch):
    finalize, optimise = codegen.CPUCodeLibrary.finalize, codegen.CPUCodeLibrary._optimize_final_module
    patch.setattr(
        codegen.CPUCodeLibrary, "_optimize_final_module", lambda self, level=0: level or optimise(self)
    )
    patch.setattr(
        codegen.CPUCodeLibrary, "finalize", lambda self: (self._optimize_final_module(3), finalize(self))
    )


def renaming_the_finalised_flag(patch):
    """As declick's replacement then fails to set it, numba finds the library unfinished."""

    def ensure(self):
        if "_finalize_final_module" in vars(self):
            raise RuntimeError("the library is not finalised")
        original(self)

    original = codegen.CodeLibrary._ensure_finalized
    patch.setattr(codegen.CodeLibrary, "_ensure_finalized", ensure)


def dropping_an_option(patch):
    def parse(flags, options):
        if "_nrt" in options and "fastmath" in options:  # numba's own functions have the new name
            raise KeyError("Unrecognized options: {'_nrt'}")
        return original(flags, options)

    original = cpu.CPUTargetOptions.parse_as_flags
    patch.setattr(cpu.CPUTargetOptions, "parse_as_flags", parse)


def adding_an_argument_to_compile_extra(patch):
    def changed(*arguments, **options):
        if "pipeline_class" not in options:  # which numba's dispatcher passes
            raise TypeError("compile_extra() missing 1 required argument")
        return original(*arguments, **options)

    original = compiler.compile_extra
    patch.setattr(compiler, "compile_extra", changed)


def changing_the_loader(patch):
    with_one_more_argument(patch, caching.Cache, "_load_overload", caching.Cache, "load_overload")


def renaming_the_loader(patch):
    load = caching.Cache._load_overload
    patch.delattr(caching.Cache, "_load_overload")
    patch.setattr(caching.Cache, "load_overload", lambda self, *both: both[1].refresh() or load(self, *both))


@pytest.mark.parametrize(
    ("change", "reach"),
    [
        (lambda patch: None, Reach.INTERNALS),
        (renaming_the_loader, Reach.INTERNALS),
        (changing_the_loader, Reach.OPTIONS),
        (passing_an_argument_to_the_optimiser, Reach.OPTIONS),
        (renaming_the_finalised_flag, Reach.OPTIONS),
        (adding_an_argument_to_compile_extra, Reach.OPTIONS),
        (dropping_an_option, Reach.PUBLIC),
    ],
)
def test_a_change_inside_numba_costs_neither_the_result_nor_the_cache(next_run, monkeypatch, change, reach):
    change(monkeypatch)
    assert not is_loaded_from_the_cache(next_run())
    assert Kernel.reach is reach
    assert is_loaded_from_the_cache(next_run())


def test_nothing_is_compiled_ahead_where_the_index_cannot_be_looked_into(next_run, monkeypatch):
    dispatcher = next_run().energy.dispatcher
    assert cache.holds(dispatcher) is False
    monkeypatch.delattr(caching.IndexDataCacheFile, "_load_index")
    assert cache.holds(dispatcher) is None


def test_a_kernels_own_error_is_raised_and_neither_runs_it_again_nor_slows_the_others(next_run):
    toys, calls = next_run(), np.zeros(1)
    with pytest.raises(MemoryError):
        toys.counts_and_fails(calls)
    with pytest.raises(numba.TypingError, match="no_such_attribute"):
        toys.untypable(VALUES)
    assert (calls[0], Kernel.reach) == (1, Reach.INTERNALS)


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("room", [0, 4000], ids=["for nothing", "for the index alone"])
def test_a_full_cache_is_named_once_and_done_without(next_run, tmp_path, caplog, room):
    toys = next_run()
    with files_of_at_most(room):
        results = [toys.energy(VALUES), toys.energy(np.ones(16, np.float32))]
    assert results == [ENERGY, 16] and not cache.all_saved()
    assert caplog.text.count(f"{tmp_path / 'cache'}: compiled code cannot be kept: File too large") == 1
    assert cache.holds(next_run().energy.dispatcher) is False


def test_no_other_folder_stands_in_for_one_that_cannot_be_made(next_run, tmp_path, caplog):
    (tmp_path / "cache").touch()
    assert not is_loaded_from_the_cache(next_run())
    assert "cannot be kept" in caplog.text and not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_entry_is_replaced(next_run, tmp_path, caplog, pattern):
    next_run().energy(VALUES)
    (entry,) = tmp_path.rglob(pattern)
    entry.write_bytes(entry.read_bytes()[:100])
    assert [is_loaded_from_the_cache(next_run()) for _ in range(2)] == [False, True]
    assert Kernel.reach is Reach.INTERNALS and "cannot be kept" not in caplog.text


def test_a_cache_that_cannot_be_read_is_done_without(next_run, monkeypatch, caplog):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(caching.IndexDataCacheFile, "load", fail)
    assert not is_loaded_from_the_cache(next_run())
    assert "Input/output error" in caplog.text
