"""Scratches, from detection to repair. The truth is the music that they were added to."""

import numpy as np
import pytest
import soundfile as sf

from benchmarks import corpus, synthetic, thumps
from benchmarks.score import level_db
from declick.alarms import RINGS, Action, Alarms, Kind, Stage
from declick.audio_format import AudioFormat
from declick.damage.thumps.find import listed_rings, without_rings
from declick.engine.pipeline import repair_chunk, restore_chunk
from declick.engine.stream import Grid
from declick.settings import Settings

RATE = 44100
FORM = AudioFormat(RATE, 2, 24)


def music(kind="piano", seconds=1.5, rate=RATE, seed=0):
    return np.ascontiguousarray(synthetic.music(kind, seconds, rate, seed).T)


def scratched(clean, times, *, tail=None, walls=(1, 0.8), rate=RATE, seed=0):
    """`clean` with a scratch at each of `times`, and the click rows of the bursts."""
    rng, bank = np.random.default_rng(seed), synthetic.clicks(50, rate, seed)
    damaged, bursts = clean.copy(), []
    for start in (round(time * rate) for time in times):
        shape, width = thumps.scratch(tail, bank, rate, rng) if tail else corpus.scratch(bank, rate, rng)
        part = damaged[:, start : start + len(shape)]
        part += 0.45 * np.outer(walls, shape[: part.shape[1]])
        bursts += [Alarms.of(channel, start, start + width) for channel in np.flatnonzero(walls)]
    return damaged, Alarms.join(bursts)


def with_thumps(bursts, frames=7000):
    return Alarms.join([bursts, bursts.replace(stop=bursts.start + frames, kind=Kind.THUMP)])


def gain(clean, damaged, restored):
    return level_db(damaged - clean) - level_db(restored - clean)


def thump_rows(rows):
    return rows.of_kind(*RINGS)


def subtract_thumps(audio, rows, form):
    rows = rows.clipped(0, audio.shape[1])
    return without_rings(audio, rows, listed_rings(audio, rows, form), form)


def kicks(decay, frames=3 * RATE):
    """A bare kick drum twice a second, and where each begins."""
    t, starts = np.arange(15000) / RATE, np.arange(9000, frames - 15000, 22050)
    audio = np.random.default_rng(0).normal(0, 0.001, (2, frames))
    for start in starts:
        sweep = np.cumsum(50 + 70 * np.exp(-t / 0.02)) / RATE
        audio[:, start : start + len(t)] += 0.25 * np.sin(2 * np.pi * sweep) * np.exp(-t / decay)
    return audio, starts


@pytest.mark.parametrize("tail", [None, *thumps.TAILS])
def test_every_kind_of_thump_is_logged_and_most_of_it_removed(tail, request):
    if tail == "step":
        request.applymarker(pytest.mark.xfail(reason="one is like a bass note nearby, and is left as a drum"))
    clean = music()
    damaged, bursts = scratched(clean, [0.4, 1.0], tail=tail)
    damaged = FORM.quantise(damaged)
    restored, rows = restore_chunk(damaged, FORM, Settings())
    found = thump_rows(rows)
    assert np.sort(found.start) == pytest.approx(bursts.start, abs=FORM.frames(2))
    assert set(found.stage) == {Stage.SCRATCH}
    assert np.all(found.stop - found.start < FORM.frames(200))
    assert gain(clean, damaged, restored) > (6 if tail == "rattle" else 8)
    outside = ~rows.repaired.mask(*damaged.shape)
    assert np.array_equal(restored[outside], damaged[outside])


@pytest.mark.parametrize(
    "rate",
    [
        8000,
        22050,
        96000,
        384000,
    ],
)
def test_thumps_go_at_every_rate(rate):
    form, clean = AudioFormat(rate, 1, 24), music(rate=rate)[:1]
    clean += np.random.default_rng(0).normal(0, 0.001, clean.shape)
    damaged, _ = scratched(clean, [0.3, 0.6, 0.9, 1.2], walls=[1], rate=rate)
    restored, rows = restore_chunk(damaged, form, Settings())
    assert len(thump_rows(rows)) in ((3, 4) if rate < 44100 else (4,))
    assert gain(clean, damaged, restored) > (5 if rate == 8000 else 8)


@pytest.mark.parametrize("walls", [(1, -1), (0, 1), (0, 0, 1), (1, 0, 0, -1)])
def test_only_the_channels_that_ring_get_a_thump_row(walls):
    clean = np.concatenate([music(), music("guitar")])[: len(walls)]
    damaged, _ = scratched(clean, [0.2, 0.5, 0.85, 1.15], walls=walls)
    restored, rows = restore_chunk(damaged, AudioFormat(RATE, len(walls), 24), Settings())
    assert set(thump_rows(rows).channel) == set(np.flatnonzero(walls))
    assert gain(clean, damaged, restored) > 8


def test_a_ragged_burst_gets_one_whole_row():
    clean = music()
    damaged, bursts = scratched(clean, [0.7])
    _, rows = restore_chunk(damaged, FORM, Settings())
    whole = rows.repaired[(rows.repaired.kind == Kind.CLICK) & (rows.repaired.overlapping(bursts) >= 0)]
    assert sorted(whole.channel) == [0, 1]
    assert whole.mask(*clean.shape)[bursts.samples()].mean() > 0.9


def test_a_burst_without_a_ring_gets_no_thump_row():
    damaged = music("band")
    for seed, start in enumerate((15000, 33000, 50000)):
        burst = thumps.burst(synthetic.clicks(50), RATE, np.random.default_rng(seed))
        damaged[:, start : start + len(burst)] += 0.45 * burst
    _, rows = restore_chunk(damaged, FORM, Settings())
    assert len(rows.repaired) >= 6
    assert not len(thump_rows(rows))


@pytest.mark.parametrize("decay", [0.02, 0.08])
@pytest.mark.parametrize("stretch", [1, 3])
def test_kick_drums_stay_though_a_loud_click_falls_on_each(decay, stretch):
    damaged, starts = kicks(decay)
    for start, click in zip(starts, synthetic.clicks(len(starts)), strict=True):
        shape = corpus.stretch(click, stretch)
        damaged[:, start : start + len(shape)] += 0.45 * shape
    assert not len(thump_rows(restore_chunk(damaged, FORM, Settings())[1]))


def test_a_bass_note_stays_though_a_ragged_burst_falls_on_its_start():
    damaged, t = music(), np.arange(RATE) / RATE
    damaged[:, -RATE:] += (note := 0.15 * np.sin(2 * np.pi * 62 * t) * np.exp(-t / 0.3))
    burst = thumps.burst(synthetic.clicks(50), RATE, np.random.default_rng(1))
    damaged[:, -RATE : len(burst) - RATE] += 0.45 * burst
    removed, after = (
        (damaged - restore_chunk(damaged, FORM, Settings())[0])[:, -RATE:],
        slice(len(burst), 4000),
    )
    assert level_db(removed[:, after]) < level_db(note[after]) - 15


def test_one_towering_pop_can_have_a_thump():
    clean, t = music() / 4, np.arange(5000) / RATE
    damaged = clean.copy()
    damaged[:, 30000:35000] += 0.2 * np.sin(2 * np.pi * 40 * t) * np.exp(-t / 0.015)
    damaged[:, 30000:30006] += 0.7 * np.hanning(6)
    assert gain(clean, damaged, restore_chunk(damaged, FORM, Settings())[0]) > 15


@pytest.mark.parametrize("change", [{"thump.enabled": False}, {"thump.height_db": 30}])
def test_the_settings_can_leave_a_thump(change):
    damaged, _ = scratched(music(), [0.7])
    assert len(thump_rows(restore_chunk(damaged, FORM, Settings())[1])) == 2
    assert not len(thump_rows(restore_chunk(damaged, FORM, Settings().updated(change))[1]))


def test_rings_that_overlap_are_told_apart():
    clean = music()
    damaged, bursts = scratched(clean, [0.7, 0.73])
    restored, _ = repair_chunk(damaged, with_thumps(bursts), FORM, Settings())
    assert gain(clean, damaged, restored) > 10


def test_a_thump_row_changes_only_its_own_samples_and_leaves_no_edge():
    damaged, bursts = scratched(music(), [0.7], tail="slow")
    row = thump_rows(with_thumps(bursts, 1500))[:1]
    removed = damaged - subtract_thumps(damaged, Alarms.join([bursts, row]), FORM)
    assert not removed[~row.mask(*damaged.shape)].any()
    assert np.abs(np.diff(removed)).max() < 0.03 * np.abs(removed).max()
    assert np.array_equal(damaged - subtract_thumps(damaged, Alarms.join([bursts, row, row]), FORM), removed)


def test_a_rejected_thump_row_is_left():
    damaged, bursts = scratched(music(), [0.7])
    rows = Alarms.join([bursts, thump_rows(with_thumps(bursts)).replace(action=Action.REJECTED)])
    restored, _ = repair_chunk(damaged, rows, FORM, Settings())
    assert np.array_equal(restored, repair_chunk(damaged, bursts, FORM, Settings())[0])


@pytest.mark.parametrize("frames", [1, 100, 9000, 40000])
@pytest.mark.parametrize("signal", ["silence", "offset", "tone", "huge"])
def test_a_thump_row_anywhere_in_any_audio_does_no_violence(frames, signal):
    tone = np.sin(0.01 * np.arange(frames))
    audio = np.tile(
        {"silence": 0 * tone, "offset": 0.5 + 0 * tone, "tone": tone, "huge": 1e12 * tone}[signal], (2, 1)
    )
    starts = np.array([0, frames // 2, frames - 1])
    calmed = subtract_thumps(audio, Alarms.of([0, 1, 0], starts, starts + 8000, kind=Kind.THUMP), FORM)
    assert np.abs(calmed - audio).max() <= 0.5 * np.abs(audio).max()


def test_a_thump_on_a_chunk_border_goes_and_its_log_redoes_the_repair(declick):
    rate = 16000
    border = Grid.of(AudioFormat(rate, 2, 16)).size / rate
    clean = music(seconds=border + 1, rate=rate)
    damaged, _ = scratched(clean, border + np.array([-1.2, -0.6, -0.02, 0.6]), rate=rate)
    sf.write("side.flac", damaged.T, rate)
    declick("side.flac", "-o", "restored.flac", "--log", "log.csv")
    declick("apply", "side.flac", "log.csv", "-o", "applied.flac")
    near = slice(round((border - 0.1) * rate), round((border + 0.2) * rate))
    for name in ("restored.flac", "applied.flac"):
        assert gain(clean[:, near], damaged[:, near], sf.read(name)[0].T[:, near]) > 6


def test_a_pop_just_before_a_scratch_is_not_the_start_of_its_ring():
    damaged, bursts = scratched(music(seconds=3), [0.4, 1.0, 1.7, 2.3])
    for start in np.unique(bursts.start) - FORM.frames(9):
        damaged[:, start : start + 12] += 0.3 * np.hanning(12)
    found = thump_rows(restore_chunk(damaged, FORM, Settings())[1])
    assert np.sort(found.start) == pytest.approx(np.sort(bursts.start), abs=FORM.frames(2))


def test_a_kick_drum_stays_where_one_of_many_scratches_falls_on_it():
    clean, starts = kicks(0.07)
    damaged, _ = scratched(clean, np.append(starts[:4] + 16000, starts[4] + 100) / RATE)
    restored, rows = restore_chunk(damaged, FORM, Settings())
    assert len(thump_rows(rows)) >= 4
    kick = slice(starts[4], starts[4] + 8000)
    assert gain(clean[:, kick], damaged[:, kick], restored[:, kick]) > 0
