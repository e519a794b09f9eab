"""Each feature's kernel against its definition in plain numpy."""

import numpy as np
import pytest
from scipy import signal

from declick.alarms import Alarms
from declick.clicks.features import closeup, envelopes, repeats, spans
from declick.clicks.features.span_names import NAMES
from declick.clicks.passes import Level, search
from declick.models.floor import Floor
from declick.models.precision import precisions
from declick.settings import Settings

RATE, FLOOR = 44100, Floor.flat([1e-12] * 2)


def noise(frames):
    drive = np.random.default_rng(0).normal(0, 0.002, (2, frames))
    return signal.lfilter([1], [1, -1.4, 0.6], drive + 0.5 * drive[::-1]).astype(np.float32)


@pytest.fixture(scope="module")
def span():
    """The features of one click, and what they were made of."""
    audio, seen = noise(12_000), []
    audio[:, 6000:6006] += np.outer([1, 0.3], [0.1, -0.2, 0.12, 0.03, -0.05, 0.02])

    def judge(found):
        seen.append(found)
        return np.zeros(len(found.alarms)) - 9, spans.describe(found)

    search(
        Level(audio, RATE, 0, 12_000, FLOOR),
        Settings().updated({"judge.second_look": False}),
        judge,
        Alarms(),
    )
    [found], row = seen, seen[0].spans.peak.argmax()
    start, stop, offset = found.spans.start[row], found.spans.stop[row], found.spans.offset[row]
    mended = audio[0].astype(float)
    mended[start:stop] = found.spans.repairs[offset : offset + stop - start]
    model = found.music.filters[0, 6000 // found.music.hop]
    features = dict(zip(NAMES, spans.describe(found)[row], strict=True))
    return features, audio, mended, model, start, stop, found.spans.power[row]


def test_the_shape_of_a_span(span):
    features, audio, mended, _, start, stop, power = span
    click = (audio[0] - mended)[start:stop]
    expected = {
        "length": np.log(len(click)),
        "height": np.log(np.max(click**2) / power),
        "crest_factor": np.log(np.max(click**2) / np.mean(click**2)),
        "slope": np.log(np.sum(np.diff(click, prepend=0, append=0) ** 2) / np.sum(click**2)),
        "offset": abs(click.sum()) / np.sqrt(len(click) * np.sum(click**2)),
        "centroid": np.average(np.arange(len(click)) + 0.5, weights=click**2) / len(click),
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_the_errors_in_and_beside_a_span(span):
    features, audio, mended, model, start, stop, power = span
    given, other, left = (signal.lfilter(model, 1, each) for each in (*audio, mended))
    backward = signal.lfilter(model, 1, audio[0, ::-1])[::-1]
    errors = {
        "burst.forward": given[start:stop],
        "burst_left.forward": left[start:stop],
        "echo.forward": given[stop : stop + 32],
        "echo_left.forward": left[stop : stop + 32],
        "echo.backward": backward[start - 32 : start],
        "near_residual.before.1": left[start - 12 : start - 4],
        "near_residual.after.3": left[stop + 32 : stop + 64],
    }
    expected = {name: np.log(np.mean(error**2) / power) for name, error in errors.items()}
    own, theirs = given[start : stop + 4], other[start : stop + 4]
    expected["balance.inside"] = np.log(theirs @ theirs / (own @ own))
    expected["coherence.inside"] = own @ theirs / np.sqrt(own @ own * (theirs @ theirs))
    assert {name: features[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_the_close_up_is_the_dense_quadratic_form():
    music, damage = noise(2048), np.zeros((2, 2048), np.float32)
    damage[:, 500:512] = np.outer([0.02, -0.01], np.hanning(12))
    band = precisions(music.astype(float), np.array([0]), 128, FLOOR)[0]
    lags = np.arange(1000) - np.arange(1000)[:, None]
    dense = np.block(
        [[np.where(abs(lags) <= 128, row[(lags + 128).clip(0, 256)], 0) for row in rows] for rows in band]
    )
    click, matched = damage[:, :1000].ravel(), dense @ music[:, :1000].ravel()
    visibility, later = click @ dense @ click, [np.roll(click, lag) @ matched for lag in range(12, 48)]
    expected = {
        "visibility": np.log(visibility),
        "left": np.arcsinh(2 * click @ matched / visibility),
        "lateral": np.arcsinh(-0.8),
        "level.after.1": np.log(np.mean(np.square(later)) / visibility),
    }
    [row] = closeup.Closeup(music + damage, music, FLOOR).describe(damage, np.array([498]), np.array([514]))
    assert {name: row[closeup.NAMES.index(name)] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_an_envelope_shows_by_how_much_the_music_rose_after_an_event():
    music = noise(RATE)
    music[:, 20_000:] *= 10
    [row] = envelopes.envelopes([music], [music], Alarms.of(0, 19_990, 20_000, energy=1e-9), RATE)
    found = dict(zip(envelopes.NAMES, np.sinh(row), strict=True))
    assert [found[f"music.mid.0.{window}"] for window in (1, 5, 6)] == pytest.approx(
        np.log([1, 100, 100]), abs=0.2
    )


@pytest.mark.parametrize("drum", [True, False])
def test_a_drum_returns_with_its_body_and_a_click_without(drum):
    audio, hit = noise(30_000), np.random.default_rng(1).normal(0, 0.05, 300 if drum else 30)
    starts = np.arange(3000, 27_000, 4000)
    for start in starts:
        audio[:, start : start + len(hit)] += hit
    found = dict(
        zip(repeats.NAMES, repeats.repeats(audio, Alarms.of(0, starts, starts + 9), 14_700)[2], strict=True)
    )
    assert min(found["beat.after.once"], found["beat.before.once"]) > 0.9
    assert found["beat.after.body"] == pytest.approx(float(drum), abs=0.25)
