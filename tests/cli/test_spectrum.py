import io
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

RATE = 22050


@pytest.fixture
def clean(declick):
    """The music of a.wav, which has clicks in channel 0."""
    audio = signal.lfilter([1e-3], [1, -1.6, 0.8], np.random.default_rng(0).standard_normal((2, 2 * RATE))).T
    damaged = audio.copy()
    damaged[500::1000, 0] += 0.3
    sf.write("a.wav", damaged, RATE, "PCM_24")
    return audio


def columns(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


def test_the_robust_spectrum_is_the_musics_and_the_naive_one_the_clicks(declick, clean):
    table = columns(declick("spectrum", "a.wav", "--preset", "paper-var").stdout)
    assert set(table["channel"]) == {0, 1}
    left = table[table["channel"] == 0]
    _, response = signal.freqz([1e-3], [1, -1.6, 0.8], left["frequency_hz"], fs=RATE)
    true_db = 10 * np.log10(np.abs(response) ** 2 * 2 / RATE)
    assert left["robust_db"] == pytest.approx(true_db, abs=1.5)
    assert left["naive_db"][-1] > true_db[-1] + 20


def test_a_pipe_gives_the_same_as_a_file(declick, clean):
    piped = declick("spectrum", "-", "--preset", "paper-var", stdin=Path("a.wav").read_bytes())
    assert piped.stdout == declick("spectrum", "a.wav", "--preset", "paper-var").stdout


def test_a_plot_is_drawn_and_replaced_only_by_force(declick, clean):
    pytest.importorskip("matplotlib")
    Path("a.wav").rename("$a_^$.wav")
    words = ("spectrum", "$a_^$.wav", "--preset", "paper-var", "--plot", "a.png")
    declick(*words)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in declick(*words, status=1).stderr


def test_an_unknown_kind_of_plot_is_wrong_usage(declick, clean):
    assert ".png" in declick("spectrum", "a.wav", "--plot", "a.doc", status=2).stderr


def test_silence_has_a_finite_spectrum(declick):
    sf.write("a.wav", np.zeros((RATE, 2)), RATE)
    levels = columns(declick("spectrum", "a.wav", "--preset", "paper-var").stdout)["robust_db"]
    assert np.all((levels > -200) & (levels < -130))


@pytest.mark.parametrize("frames", [0, 1, 100])
def test_too_short_a_file_is_named(declick, frames):
    sf.write("a.wav", np.zeros(frames), RATE)
    assert (
        "a.wav: there is too little" in declick("spectrum", "a.wav", "--preset", "paper-var", status=1).stderr
    )
