import base64
import gzip
import json
import re
import tracemalloc

import numpy as np
import pytest

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.piece import Piece
from declick.report import Report, Subject
from declick.settings import Settings


def written(report, path):
    report.write(path, Subject(name="side.wav", settings=Settings()))
    return path.read_text(encoding="utf-8")


def noisy_pieces(form, seconds, clicks_per_second):
    """White noise with loud repairs and arbitrary figures: what compresses worst."""
    random = np.random.default_rng(0)
    original = random.uniform(-1, 1, (form.rate, form.channels))
    restored = random.uniform(-1, 1, original.shape)
    count = clicks_per_second
    for first in range(0, seconds * form.rate, form.rate):
        start = first + np.sort(random.choice(form.rate // 10, count, replace=False)) * 10
        alarms = Alarms.of(
            random.integers(0, form.channels, count),
            start,
            start + random.integers(1, 10, count),
            strength=random.uniform(0, 999, count),
            confidence=random.uniform(0, 1, count),
            pattern=random.integers(0, 11, count),
            stage=random.integers(0, 3, count),
        )
        yield Piece(first, original, restored, alarms)


def test_100_000_clicks_fit_in_15_mb_and_every_one_is_in_the_log(tmp_path):
    """Nothing but the log grows with the length, so a minute at the costliest rate stands for an hour."""
    form = AudioFormat(48_000, 2, 24)
    report = Report(form)
    for piece in noisy_pieces(form, 50, 2000):
        report.add(piece)
    page = written(report, tmp_path / "a.html")
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    assert gzip.decompress(base64.b64decode(data["log"])).count(b"\n") == 100_001
    assert (tmp_path / "a.html").stat().st_size < 15e6


def test_the_audio_is_not_held():
    form = AudioFormat(8000, 1, 16)
    report, held = Report(form), []
    tracemalloc.start()
    for piece in noisy_pieces(form, 200, 3):
        report.add(piece)
        if piece.stop % (100 * form.rate) == 0:
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 100 * form.rate * 4 / 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frames", [0, 1, 100, 30_000])
@pytest.mark.parametrize("value", [0.0, np.nan, np.inf, 1e300])
def test_odd_audio_gives_a_page_of_finite_numbers(tmp_path, frames, value):
    report = Report(AudioFormat(8000, 3, 64, floating=True))
    if frames:
        alarms = Alarms.of(2, 0, frames, kind=Kind.INVALID)
        report.add(Piece(0, np.full((frames, 3), value), np.zeros((frames, 3)), alarms))
    page = re.sub(r"[\w+/]{60,}", "", written(report, tmp_path / "a.html"))
    assert not re.search(r"\b(nan|inf|infinity)\b", page, re.IGNORECASE)
    assert page.count("data-sound=") == (2 if frames else 0)
