import numpy as np
import pytest
from scipy import signal

from benchmarks import mishaps, synthetic
from benchmarks.score import level_db
from declick.alarms import Kind
from declick.audio_format import AudioFormat
from declick.engine.pipeline import repair_chunk, restore_chunk
from declick.settings import Settings
from declick.tails.chain import Chain, best_chain

CHAIN = Chain(500, 50, 2122, 20 * 2**0.5, 20 / 2**0.5)


def test_a_chain_is_its_playback_curve_times_its_high_pass():
    hertz, s = np.linspace(0, 48000, 9601)[1:400], 1j * np.linspace(0, 48000, 9601)[1:400]
    high_pass = signal.freqs(*signal.butter(2, 20, "high", analog=True), hertz)[1]
    ratio = np.abs(CHAIN.response(9601, 96000)[1:400] / (high_pass * (s + 500) / (s + 50) / (s + 2122)))
    assert ratio == pytest.approx(ratio[0], rel=0.01)
    played = CHAIN.played(np.eye(1, 19200), 96000)[0]
    assert np.fft.rfft(played) == pytest.approx(CHAIN.response(9601, 96000), abs=1e-2)


def test_the_search_finds_a_chain_between_the_usual_ones():
    true = Chain(420, 55, 2600, 45, 12)

    def evidence(chain):
        return -100 * np.sum(np.log(np.divide(chain, true)) ** 2)

    found = best_chain(evidence)
    assert found == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("variation", mishaps.SETS["tails"])
def test_tails_go_with_their_clicks_and_their_rows_redo_that(variation):
    damage, rate = mishaps.SETS["tails"][variation]
    form, music = AudioFormat(rate, 2, 24), synthetic.music("guitar", 4, rate)
    given = np.ascontiguousarray(form.quantise(damage(music, rate, np.random.default_rng(0))).T)
    restored, rows = restore_chunk(given, form, Settings())
    assert level_db(given - music.T) - level_db(restored - music.T) > 10  # also if one tail of the five stays
    redone = repair_chunk(given, rows, form, Settings())[0]
    # The shorter tails of the flat curve get no rows, and a click's own may stop short of its end.
    assert level_db(given - music.T) - level_db(redone - music.T) > (6 if "flat" in variation else 10)
    assert len(rows.of_kind(Kind.TAIL)) >= 5 or "20 Hz" not in variation
    assert Kind.TAIL not in restore_chunk(given, form, Settings().updated({"mend.tails": False}))[1].kind


def test_clicks_that_end_at_once_are_given_no_tail():
    form, audio = AudioFormat(44100, 2, 24), np.ascontiguousarray(synthetic.music("band", 2).T)
    for start, click in zip(range(3000, 85000, 3000), synthetic.clicks(28), strict=True):
        audio[:, start : start + len(click)] += 0.3 * click
    rows = restore_chunk(form.quantise(audio), form, Settings())[1]
    assert len(rows.of_kind(Kind.CLICK)) >= 50
    assert np.all((rows.stop - rows.start)[rows.kind == Kind.TAIL] < form.frames(4))
