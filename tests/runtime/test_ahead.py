import subprocess
import sys

import numpy as np
import pytest

from benchmarks import synthetic
from declick.runtime import cache

FRESH_KERNELS = """
from declick.runtime.arrays import Floats, Floats1
from declick.runtime.compiled import kernel

@kernel
def inner(values: Floats) -> float:
    return values[0]

@kernel
def outer(values: Floats1, times: int) -> float:
    return inner(values) * times
"""
COMPILED_AHEAD = """
import resource, numpy as np, fresh
from declick.runtime.ahead import compile_ahead, uncompiled

assert uncompiled() == [fresh.outer]
room = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, room[1]))
compile_ahead(uncompiled(), 2, float)
resource.setrlimit(resource.RLIMIT_FSIZE, room)
assert uncompiled() == [fresh.outer]
shares = []
compile_ahead(uncompiled(), 2, shares.append)
assert sum(shares) == 1 and uncompiled() == []
assert fresh.outer(np.ones(2), 3) == 3 and not fresh.outer.dispatcher.stats.cache_misses
"""
AFTER_WARM_UP = """
import numpy as np, declick
from declick.batch.warmup import exercises
from declick.runtime.ahead import signature_of
from declick.runtime.compiled import KERNELS
from declick.settings.presets import shipped_presets

def loaded():
    return {(k, signature) for k in KERNELS for signature in k.dispatcher.signatures}

def by_default(audio):
    for channels in (1, 2):
        declick.restore(audio[:, :channels], 44100, preset="rescue", settings={"mend.clipping": True})

audio, ahead = np.load("audio.npy"), {(k, signature_of(k)) for k in KERNELS if signature_of(k)}
by_default(audio)
assert len(loaded()) > 25 and loaded() <= ahead, [(k.__name__, s) for k, s in loaded() - ahead]
for exercise in exercises():
    exercise()
ready = loaded() | ahead
for preset in shipped_presets():
    declick.restore(audio[:, :1], 48000, preset=preset)
for model in ("ar", "sar", "ar-ewls", "var"):
    declick.restore(audio[:9000], 44100, settings={"detector.model": model, "detector.semi_causal": True})
assert loaded() <= ready, [(k.__name__, s) for k, s in loaded() - ready]
"""


def run(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.usefixtures("declick_argv")
def test_a_kernel_compiled_by_a_worker_is_loaded_and_not_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (tmp_path / "fresh.py").write_text(FRESH_KERNELS)
    assert not run(COMPILED_AHEAD)  # a worker that finds no room leaves the warning to its parent


def test_the_warm_up_fails_if_the_cache_did_not_take_everything(declick, monkeypatch):
    monkeypatch.setattr(cache, "_unsaved", [])
    monkeypatch.setattr("declick.cli.compiling.uncompiled", list)
    monkeypatch.setattr("declick.batch.warmup.exercises", lambda: [lambda: cache.note_unsaved("Disk full")])
    said = declick("warm-up", status=1).stderr
    assert "cannot be kept: Disk full" in said and "does not hold all the compiled code" in said


def test_after_the_warm_up_no_preset_or_damage_needs_another_kernel(declick_process):
    assert b"holds all the compiled code" in declick_process("warm-up").stderr
    rng, audio = np.random.default_rng(0), 2 * synthetic.music("drums", 1, 44100, 0)
    for start, frames in zip(range(1000, 40_000, 3000), [2, 9, 40, 150, 1500] * 3, strict=False):
        audio[start : start + frames] += rng.normal(0, 0.4, (frames, 2))
    audio[20_500:20_700], audio[41_000:41_010] = 0, np.nan
    np.save("audio.npy", audio.clip(-0.7, 0.7))
    run(AFTER_WARM_UP)
