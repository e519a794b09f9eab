import numpy as np
import pytest

from benchmarks import synthetic
from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.engine.stream import Grid, first_frame_needed, repair_stream, restore_stream
from declick.settings import Settings

FORM = AudioFormat(11025, 2, 16)
SIZE = Grid.of(FORM).size
CLICKS = [0, 5000, SIZE - 2, SIZE + 300, 2 * SIZE - 4, 2 * SIZE + 9000 - 4]


@pytest.fixture(scope="module")
def side():
    """Three chunks, with clicks at both ends and across both borders."""
    clean = synthetic.music("piano", 27, FORM.rate)[FORM.rate :][: 2 * SIZE + 9000]
    clean = FORM.quantise(clean + np.random.default_rng(0).normal(0, 0.001, clean.shape))
    damaged = clean.copy()
    for start in CLICKS:
        damaged[start : start + 4, 0] += [0.3, -0.25, 0.15, -0.1]
    return clean, FORM.quantise(damaged)


def restored(blocks, stream=restore_stream, **options):
    pieces = list(stream(blocks, FORM, Settings(), **options))
    return np.concatenate([piece.restored for piece in pieces]), Alarms.join(piece.alarms for piece in pieces)


def test_clicks_on_borders_and_ends_are_repaired_once_and_nothing_else_changes(side):
    clean, damaged = side
    audio, alarms = restored([damaged])
    for start in CLICKS:
        assert np.abs(audio - clean)[max(start - 50, 0) : start + 50].max() < 0.06
    rows = alarms.repaired
    assert rows.mask(2, len(audio)).sum() == (rows.stop - rows.start).sum()
    assert np.array_equal(audio.T[~rows.mask(2, len(audio))], damaged.T[~rows.mask(2, len(audio))])
    assert np.array_equal(audio[:, 1], damaged[:, 1])


def test_neither_threads_nor_block_sizes_change_the_result(side):
    cuts = np.sort(np.random.default_rng(0).integers(0, len(side[1]), 40))
    audio, alarms = restored([side[1]])
    other_audio, other_alarms = restored(np.split(side[1], cuts), jobs=3)
    assert np.array_equal(audio, other_audio)
    assert alarms == other_alarms


@pytest.mark.parametrize(
    ("start", "stop"), [(100, 6000), (SIZE, SIZE + 2), (SIZE + 4000, 2 * SIZE + 1), (2 * SIZE + 4000, None)]
)
def test_a_passage_is_that_part_of_the_whole(side, start, stop):
    audio, alarms = restored([side[1]])
    part, rows = restored([side[1][first_frame_needed(FORM, start, Settings()) :]], start=start, stop=stop)
    assert np.array_equal(part, audio[start:stop])
    assert rows == alarms.clipped(start, stop or len(audio))


def test_a_long_gap_across_a_border_is_logged_once():
    form = AudioFormat(FORM.rate, 1, 32, floating=True)
    audio = np.zeros((SIZE + 9000, 1))
    audio[SIZE - 500 : SIZE + 3500] = np.nan
    rows = Alarms.join(piece.alarms for piece in restore_stream([audio], form, Settings()))
    assert rows.samples()[1].tolist() == list(range(SIZE - 500, SIZE + 3500))


def test_listed_spans_are_repaired_in_whichever_chunk_they_lie(side):
    clean, damaged = side
    spans = Alarms.of(0, CLICKS[::-1], np.add(CLICKS[::-1], 4))
    audio, alarms = restored([damaged], repair_stream, spans=spans)
    assert alarms == Alarms.join([spans])
    assert np.abs(audio - clean).max() < 0.06


def test_output_begins_long_before_the_input_ends():
    taken = []

    def endless():
        while True:
            taken.append(1)
            yield np.zeros((SIZE, 2))

    next(restore_stream(endless(), FORM, Settings(), jobs=2, promptly=True))
    assert len(taken) == 3  # the first chunk, the one that has a say in it, and that one's margin
