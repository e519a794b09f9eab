from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from benchmarks import corpus, sample_audio, synthetic


@pytest.mark.parametrize("kind", synthetic.KINDS)
@pytest.mark.parametrize("rate", [8000, 96000])
def test_music_is_levelled_stereo_that_its_seed_decides(kind, rate):
    clip, again, other = (synthetic.music(kind, 0.5, rate, seed) for seed in (1, 1, 2))
    assert clip.shape == (rate // 2, 2)
    assert clip.std() == pytest.approx(synthetic.MUSIC_RMS)
    assert np.array_equal(clip, again)
    assert not np.allclose(clip, other)


def test_the_corpus_finds_clicks_in_the_synthetic_grooves(tmp_path):
    synthetic.write_sources(tmp_path, seconds=0.3)
    for name in ("vinyl", "shellac"):
        assert len(corpus.click_bank(tmp_path, corpus.SETS[name])) == 150


def test_the_sample_audio_is_what_its_script_makes(tmp_path):
    sample_audio.write_samples(tmp_path)
    made = sorted(tmp_path.rglob("*.flac"))
    assert len(made) == 6
    for path in made:
        shipped = Path(__file__).parents[2] / "sample_audio" / path.relative_to(tmp_path)
        assert np.abs(sf.read(path)[0] - sf.read(shipped)[0]).max() <= 2**-15
