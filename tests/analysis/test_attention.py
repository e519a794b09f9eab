import numpy as np
import pytest

from declick.alarms import Action, Alarms, Kind
from declick.analysis.attention import Triage, in_words
from declick.audio_format import AudioFormat
from declick.piece import Piece

RATE = 8000


def attention(audio, rows=None, *, first=0, seed=0, lost_from=None):
    """Of `audio` in pieces of random lengths."""
    triage, rows = Triage(AudioFormat(RATE, audio.shape[1], 16)), rows or Alarms()
    edges = np.random.default_rng(seed).integers(0, len(audio) + 1, 12)
    for part, start in zip(np.split(audio, np.sort(edges)), first + np.sort([0, *edges]), strict=True):
        triage.add(Piece(start, part, part, rows[(rows.start >= start) & (rows.start < start + len(part))]))
    return triage.attention(lost_from)


def music(seconds, channels=2):
    return np.random.default_rng(1).normal(0, 0.1, (seconds * RATE, channels))


@pytest.mark.parametrize(
    ("kind", "action", "strength", "reasons"),
    [
        (Kind.CLICK, Action.REMAINS, 6, ["loud damage left"]),
        (Kind.CRACK, Action.NOTED, 6, ["a crack"]),
        (Kind.WEAR, Action.NOTED, 6, ["wear that --decrackle would help"]),
        (Kind.CLICK, Action.DOUBTFUL, 300, []),
        (Kind.CLICK, Action.REPAIRED, 300, []),
        (Kind.CLICK, Action.REJECTED, 300, []),
        (Kind.GOUGE, Action.TOO_LONG, 5, ["damage too long to repair"]),
        (Kind.CLIPPED, Action.NOTED, 0, ["clipping"]),
        (Kind.CLIPPED, Action.REPAIRED, 0, []),
    ],
)
def test_damage_that_is_left_is_flagged_at_its_worst_row(kind, action, strength, reasons):
    starts, strengths = np.array([1, 4, 7]) * RATE, strength * np.array([0.9, 1, 0.8])
    rows = Alarms.of(0, starts, starts + np.array([5, 9, 5]), kind=kind, action=action, strength=strengths)
    assert attention(music(8), rows) == dict.fromkeys(reasons, 4.0)


@pytest.mark.parametrize("seed", range(6))
def test_a_lasting_fault_is_placed_and_a_short_one_is_none_however_the_pieces_fall(seed):
    random = np.random.default_rng(seed)
    start, first = random.integers(0, 20), random.integers(0, 100)
    for reason, channels in (("silence", slice(None)), ("a dead channel", random.integers(2))):
        for seconds, expected in ((20, {reason: first + start}), (6, {})):
            audio = music(45)
            faulty = audio[start * RATE : (start + seconds) * RATE, channels]
            faulty[:] = 0.01 + faulty / 1000  # an offset, and hiss at -80 dB
            assert attention(audio, first=first * RATE, seed=seed) == expected


def test_a_short_recording_is_flagged_by_most_of_its_length_and_a_quiet_or_lopsided_one_is_not():
    assert attention(np.zeros((100, 1))) == {"silence": 0}
    assert attention(music(2) * [1, 0]) == {"a dead channel": 0}
    assert attention(music(2) / 50) == attention(music(2) * [1, 0.1]) == attention(music(2, 1)) == {}


def test_a_recording_that_is_cut_short_is_flagged_at_its_end_and_a_damaged_one_at_its_flaw():
    assert in_words(attention(music(62)[:-10], lost_from=10**9)) == ["cut short at 1:01"]
    assert attention(music(3), lost_from=0) == {"a damaged file": 0}
    assert attention(music(0)) == {"cut short": 0}
