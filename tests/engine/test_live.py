import os
import select
import subprocess
import sys

import numpy as np
import pytest

from benchmarks import synthetic
from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.engine.job import LIVE_BLOCK_MS
from declick.engine.live import restore_live
from declick.settings.presets import load_preset

FORM = AudioFormat(44100, 2, 16)
LIVE = load_preset("live")


def restore(blocks, form=FORM):
    pieces = list(restore_live(blocks, form, LIVE))
    assert [piece.start for piece in pieces[1:]] == [piece.stop for piece in pieces[:-1]]
    assert all(piece.start <= alarm.start < piece.stop for piece in pieces for alarm in piece.alarms)
    restored = np.concatenate([np.zeros((0, form.channels)), *(piece.restored for piece in pieces)])
    return restored, Alarms.join(piece.alarms for piece in pieces)


def clicked(music, starts, rate=44100):
    damaged = music.copy()
    for number, (start, click) in enumerate(zip(starts, synthetic.clicks(len(starts), rate), strict=True)):
        room = damaged[start : start + len(click), number % music.shape[1]]
        room += 0.2 * click[: len(room)]
    return damaged


def gain_db(damaged, restored, truth):
    return 10 * np.log10(np.sum((damaged - truth) ** 2) / np.sum((restored - truth) ** 2))


@pytest.fixture(scope="module")
def music():
    return FORM.quantise(synthetic.music("piano", 1.0)[11_025:])


@pytest.fixture(scope="module")
def damaged(music):
    return FORM.quantise(clicked(music, np.random.default_rng(0).integers(500, 1500, 30).cumsum()))


@pytest.fixture(scope="module")
def whole(damaged):
    return restore([damaged])


def test_clicks_go_and_every_sample_outside_the_log_stays(music, damaged, whole):
    restored, alarms = whole
    assert gain_db(damaged, restored, music) > 10
    logged = alarms.repaired.mask(*damaged.T.shape).T
    assert np.array_equal(restored[~logged], damaged[~logged])
    assert np.array_equal(restored, FORM.quantise(restored))
    assert logged.sum() == np.sum(alarms.repaired.stop - alarms.repaired.start) < 0.1 * logged.size


def test_clean_music_passes_unchanged(music):
    assert np.array_equal(restore([music])[0], music)


def test_the_blocks_sizes_do_not_matter(damaged, whole):
    cuts = np.sort(np.random.default_rng(0).integers(len(damaged), size=300))
    restored, alarms = restore(np.split(damaged, [0, 1, *cuts]))
    assert np.array_equal(restored, whole[0])
    assert alarms == whole[1]


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (22050, 3), (96000, 2)])
def test_no_frame_waits_for_more_than_40_ms_of_input(rate, channels):
    form, read = AudioFormat(rate, channels, 24), 0
    music = synthetic.music("piano", 0.4, rate)[:, np.arange(channels) % 2]
    damaged = form.quantise(clicked(music, np.array([5, 9, 16, 19, 27, 32]) * rate // 100, rate))

    def blocks():
        nonlocal read
        for block in np.split(damaged, range(0, len(damaged), form.frames(LIVE_BLOCK_MS))):
            read += len(block)
            yield block

    waits, pieces = zip(*((read - p.start, p) for p in restore_live(blocks(), form, LIVE)), strict=True)
    assert max(waits) <= form.frames(40)
    # At the lowest rate, six clicks in the first moments are too few to be sure of.
    least_db = 0 if rate == 8000 else 2
    assert gain_db(damaged, np.concatenate([piece.restored for piece in pieces]), music) >= least_db


@pytest.mark.parametrize("start", [701, 706, 3950])
def test_a_click_at_the_end_or_across_a_step_is_repaired(music, start):
    damaged = music[:4000].copy()
    damaged[start : start + 8, 0] += 0.4 * (-0.7) ** np.arange(8)
    restored, alarms = restore([FORM.quantise(damaged)])
    assert gain_db(damaged, restored, music[:4000]) > 8
    assert alarms.stop.max() <= 4000


def test_non_finite_samples_are_repaired_and_logged(music):
    damaged = music[:12_000].copy()
    damaged[[0, 705, 706, 11_999], 0], damaged[3000, 1], damaged[5000:9000] = np.nan, np.inf, np.nan
    restored, alarms = restore([damaged], AudioFormat(44100, 2, 32, floating=True))
    assert np.array_equal(alarms[alarms.kind == Kind.INVALID].mask(2, 12_000).T, ~np.isfinite(damaged))
    assert np.abs(restored).max() < 1
    assert np.abs(restored - music[:12_000])[1:4000].max() < 0.01


@pytest.mark.parametrize("level", [0, 1], ids=["silent", "identical"])
def test_a_silent_or_identical_second_channel_does_no_harm(music, damaged, level):
    given, truth = damaged[:12_000, :1] * [1, level], music[:12_000, :1] * [1, level]
    restored, alarms = restore([given[:, ::-1]])
    assert gain_db(given, restored[:, ::-1], truth) > 6
    assert np.array_equal(restored[:, 0], level * restored[:, 1])
    assert set(alarms.channel) == {1, 1 - level}


@pytest.mark.parametrize("frames", [0, 1, 100, 706, 1368, 3000])
@pytest.mark.parametrize("value", [0.0, 0.5])
def test_short_and_constant_audio_passes_whole(frames, value):
    audio = np.full((frames, 2), value)
    assert np.array_equal(restore([audio])[0], audio)


AFTER_WARM_UP = """
import numpy as np
from declick.audio_format import AudioFormat
from declick.engine.live import restore_live, warm_up
from declick.runtime.compiled import KERNELS
from declick.settings.presets import load_preset

def loaded():
    return {(k.__name__, signature) for k in KERNELS for signature in k.dispatcher.signatures}

warm_up(load_preset("live"))
before, audio = loaded(), np.load("audio.npy")
for channels in (1, 3):
    list(restore_live([audio[:, :channels]], AudioFormat(44100, channels, 32, True), load_preset("live")))
assert before and loaded() == before, loaded() - before
"""


@pytest.mark.usefixtures("declick_argv")
def test_no_kernel_is_loaded_once_audio_flows(damaged):
    audio = damaged[:9000, [0, 1, 0]]
    audio[4000:4300] += np.random.default_rng(0).normal(0, 0.2, (300, 3))
    audio[7000:7300] = np.nan
    np.save("audio.npy", audio)
    done = subprocess.run([sys.executable, "-c", AFTER_WARM_UP], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr


def test_through_pipes_the_output_comes_while_the_input_is_still_open(declick_argv, damaged, whole):
    words = ["-", "-o", "-", "--preset", "live", "--raw", "s16le", "--rate", "44100", "--channels", "2"]
    given, expected = ((audio * 2**15).astype("<i2").tobytes() for audio in (damaged, whole[0]))
    sent, due, received = 4 * FORM.frames(200), 4 * FORM.frames(200 - 40), b""
    with subprocess.Popen([*declick_argv, *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(given[:sent])
        process.stdin.flush()
        while len(received) < due:
            assert select.select([process.stdout], [], [], 240)[0], "the output stalled"
            received += (more := os.read(process.stdout.fileno(), 65536))
            assert more
        received += process.communicate(given[sent:], timeout=240)[0]
    assert process.returncode == 0
    assert received.endswith(expected)
