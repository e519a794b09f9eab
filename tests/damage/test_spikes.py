import numpy as np
import pytest
import soundfile as sf

from benchmarks import synthetic
from benchmarks.digital import with_errors
from declick.audio_format import AudioFormat
from declick.damage.spikes import find_spikes
from declick.settings.presets import load_preset

FORM = AudioFormat(44100, 2, 16)
DIGITAL = load_preset("digital")


@pytest.fixture(scope="module")
def piano():
    return FORM.quantise(synthetic.music("piano", 1.0))


def spans(audio, form=FORM, settings=DIGITAL):
    return [alarm[:3] for alarm in find_spikes(np.ascontiguousarray(audio.T), form, settings)]


@pytest.mark.parametrize("bit", [8, 12, 15, None])
def test_bit_errors_are_found_with_their_exact_edges(piano, bit):
    damaged, spikes = with_errors(piano, bit, 30, seed=1)
    found = set(spans(damaged))
    assert len(found & set(spikes)) >= 28
    assert len(found) <= 31


@pytest.mark.parametrize("kind", ["piano", "voice", "drums", "band"])
def test_clean_music_is_left_alone(kind):
    assert spans(FORM.quantise(synthetic.music(kind, 1.0, seed=3))) == []


def test_a_loud_spike_does_not_hide_a_faint_neighbour(piano):
    damaged = piano.copy()
    damaged[[20_000, 20_012, 20_400], 0] += [0.9, -0.8, 0.008]
    assert spans(damaged) == [(0, at, at + 1) for at in (20_000, 20_012, 20_400)]


@pytest.mark.parametrize("apart", range(2, 10))
@pytest.mark.parametrize("second", [0.7, -0.5])
def test_two_spikes_do_not_hide_each_other(piano, apart, second):
    damaged = piano[:10_000].copy()
    damaged[[5000, 5000 + apart], 0] += [0.7, second]
    found = {frame for _, start, stop in spans(damaged) for frame in range(start, stop)}
    assert {5000, 5000 + apart} <= found <= set(range(5000, 5001 + apart))


@pytest.mark.parametrize("at", [0, 1, 20, 63, 64, 44_100 - 65, 44_100 - 20, 44_100 - 1])
def test_a_spike_at_either_end_is_found(piano, at):
    damaged = piano.copy()
    damaged[at, 1] += 0.5
    [(channel, start, stop)] = spans(damaged)
    assert channel == 1
    assert start <= at < stop <= start + 3


@pytest.mark.parametrize("value", [1e30, -300.0])
def test_a_float_with_a_flipped_exponent_is_found(piano, value):
    damaged = piano.copy()
    damaged[9000, 0] = value
    assert spans(damaged, AudioFormat(44100, 2, 32, floating=True)) == [(0, 9000, 9001)]


def test_sensitivity_moves_the_faintest_spike_found(piano):
    damaged, _ = with_errors(piano, 5, 60, seed=2)
    counts = [len(spans(damaged, settings=DIGITAL.updated({"sensitivity": x}))) for x in (0.1, 1, 10)]
    assert counts[0] < counts[1] < counts[2]


FRAMES = np.arange(8000)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(8000),
        np.full(8000, 0.5),
        0.5 * np.sin(FRAMES * 0.1),
        0.5 * np.sign(np.sin(FRAMES * 0.02 + 0.01)),
        np.random.default_rng(0).normal(0, 0.1, 8000),
        np.random.default_rng(0).normal(0, 0.2 * FORM.step, 8000),
        np.zeros(0),
        np.full(1, 0.5),
        np.full(100, 0.5),
    ],
    ids=["silence", "dc", "tone", "square", "noise", "last bit", "0 frames", "1 frame", "100 frames"],
)
def test_odd_signals_hold_no_spikes(samples):
    assert spans(FORM.quantise(np.c_[samples, samples])) == []


def test_the_preset_mends_spikes_and_nothing_else(declick, tmp_path, piano):
    damaged, spikes = with_errors(piano, None, 20, seed=4)
    sf.write(tmp_path / "dat.wav", (damaged * 2**15).astype(np.int16), 44100)
    declick("dat.wav", "--preset", "digital")
    restored = sf.read(tmp_path / "dat.declicked.wav")[0]
    assert np.abs(restored - piano).max() < 0.005 < 0.5 < np.abs(damaged - piano).max()
    assert np.count_nonzero(restored != damaged) <= 3 * len(spikes)
    assert (tmp_path / "dat.declicked.alarms.csv").read_text().count("hampel,spike") == len(spikes)
