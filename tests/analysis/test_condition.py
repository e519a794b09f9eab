import numpy as np

from declick.alarms import Action, Alarms
from declick.analysis.condition import Survey
from declick.audio_format import AudioFormat
from declick.piece import Piece

RATE = 8000


def survey(first, seconds, times, action=Action.REPAIRED):
    starts = np.round(np.array(times) * RATE).astype(int)
    alarms = Alarms.of(0, starts, starts + 1, action=action)
    counter = Survey(AudioFormat(RATE, 1, 16))
    end = round((first + seconds) * RATE)
    for start in range(first * RATE, end, 12_345):
        audio = np.zeros((min(12_345, end - start), 1))
        counter.add(Piece(start, audio, audio, alarms.clipped(start, start + len(audio))))
    return counter.condition()


def test_the_worst_passages_are_centred_on_the_damage_and_come_worst_first():
    condition = survey(100, 60, [110.5] * 3 + [140.5] * 9 + [150.5] * 2 + [120.5])
    assert condition.passages == ((138, 143, 9), (108, 113, 3), (148, 153, 2))
    assert condition.summary.clicks_per_minute == 15


def test_passages_do_not_overlap_and_hold_what_they_say():
    times = np.random.default_rng(0).integers(0, 40 * RATE, 300) / RATE
    passages = survey(0, 40, times).passages
    assert passages[0].clicks == max(np.sum((at <= times) & (times < at + 5)) for at in range(36))
    assert all(np.sum((start <= times) & (times < stop)) == clicks for start, stop, clicks in passages)
    assert np.diff(sorted(passage.start for passage in passages)).min() >= 5


def test_a_short_recording_is_its_own_worst_passage():
    assert survey(0, 1.25, [1.2]).passages == ((0, 1.25, 1),)


def test_an_empty_or_unrepaired_recording_has_no_worst_passage():
    assert survey(0, 0, []).passages == survey(0, 9, [1.0], Action.DOUBTFUL).passages == ()
