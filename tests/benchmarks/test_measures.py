import numpy as np
import pytest

from benchmarks import corpus, score, ticks, variants
from benchmarks.synthetic import write_sources


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    return write_sources(tmp_path_factory.mktemp("audio"), seconds=0.6)


def test_halving_the_damage_in_a_written_corpus_gains_six_decibels(sources, tmp_path):
    corpus.write_corpus(tmp_path / "corpus", sources, sets=["vinyl"])
    for clip in corpus.clips("vinyl", sources):
        halved = clip.form.quantise((clip.damaged + clip.truth) / 2)
        corpus.write(tmp_path / "out" / "vinyl" / f"{clip.name}.flac", halved, clip.form)
    ((name, clips),) = score.score_corpus(tmp_path / "corpus", tmp_path / "out")
    means = score.mean_scores(list(clips.values()))
    assert (name, means["found"], means["stray"]) == ("vinyl", 100, 0)
    assert means["gain_db"] == pytest.approx(6.02, abs=0.02)


def test_ticks_are_counted_per_channel_minute():
    audio = 1e-3 * np.random.default_rng(0).standard_normal((12 * 4096, 1))
    audio[np.arange(5000, 40000, 5000)] += 0.1
    assert ticks.ticks_per_minute(audio, 44100) == pytest.approx(7 * 60 * 44100 / len(audio))


def test_the_papers_measures_of_fit_count_frames():
    frames = np.arange(20)
    figures = variants.fit((frames >= 4) & (frames < 8), (frames >= 5) & (frames < 10))
    assert figures == {"underfit": 0.25, "overfit": 0.5, "overlap": 0.5}


def test_the_variants_bear_out_the_papers_findings(sources):
    clips = [clip for clip in corpus.clips("crackle", sources) if clip.name in ("piano", "guitar")]
    a, c, d, both = (
        variants.measure(clips, variants.changed("paper-var", **variants.VARIANTS[name]))[0]
        for name in ("A", "C", "D", "D*")
    )
    assert c["underfit"] < a["underfit"]
    assert both["overfit"] < d["overfit"] < c["overfit"]
