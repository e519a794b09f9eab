"""Each way in repairs what the table promises for a preset, and nothing else."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import mishaps, synthetic
from declick.alarms import Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.damage.table import TABLE
from declick.files.logs import read_log
from declick.settings.presets import load_preset, shipped_presets
from tests.review.driving import tell

RATE = 22050
FORM = AudioFormat(RATE, 2, 32, floating=True)
FRAMES = round(6.4 * RATE)
BURSTS_MS = {2.7: 8, 3.0: 60}  # by the second at which each begins
SLACK_MS = 4  # by which a row may be wider than its damage
EVERYTHING = ("--preset", "rescue", "--declip", "--decrackle")


@cache
def side(seed):
    """A mono record with one of each kind of damage."""
    rng = np.random.default_rng(seed)
    audio = np.tile(synthetic.music("piano", 6.4, RATE, seed)[:FRAMES, :1], 2)
    audio += rng.normal(0, 2e-4, audio.shape)
    level = audio.std()

    def at(seconds, milliseconds=400):
        return audio[round(seconds * RATE) :][: FORM.frames(milliseconds)]

    at(0.2)[:3] += [[0.5], [-0.4], [0.1]]
    at(0.3)[0, 0] += 0.25
    at(0.4)[:2, 1] = np.nan
    at(0.5, 6)[:] = 0
    mishaps.tail(at(0.7), RATE, level, rng, widths_ms=(0.1, 0.15))
    at(1.2)[:] += 0.7 * np.exp(-np.arange(len(at(1.2))) / (0.02 * RATE))[:, None]
    at(1.7, 300)[:, 1] += rng.laplace(0, 0.1, FORM.frames(300))
    mishaps.crack(at(2.2), RATE, level, rng)
    for turn in range(3):
        mishaps.crack(at(4.4 + turn * 60 / 78), RATE, level, np.random.default_rng(seed), walls=(1, 0.2))
    for seconds, milliseconds in BURSTS_MS.items():
        at(seconds, milliseconds)[:] += rng.normal(0, 0.15, (FORM.frames(milliseconds), 2))
    at(3.3, 300)[:: RATE // 217] += 0.02
    swell = np.hanning(len(at(3.8)))[:, None] * np.sin(np.arange(len(at(3.8))) / 9)[:, None]
    at(3.8)[:] = np.clip(at(3.8) + 1.3 * swell, -1, 1)
    return audio


def restored(declick, options, review):
    declick("side.wav", "-o", "out.wav", *options)


def heard_live(declick, options, review):
    with Path("side.wav").open("rb") as pipe:
        declick("-", "-o", "out.wav", *options, "--set", "mode=live", stdin=pipe.read())


def applied(declick, options, review):
    """The log speaks for a passage without damage, and the rest is restored as usual."""
    Path("none.csv").write_text("channel,start,stop\n")
    declick("apply", "side.wav", "none.csv", "--passage", 0, 0.05, "-o", "out.wav", *options)


def reviewed(declick, options, review):
    """The result has no repair at first, and the review runs over all of it again."""
    Path("none.csv").write_text("channel,start,stop\n")
    declick("apply", "side.wav", "none.csv")
    with review("side.wav", *options) as address:
        tell(address, "rerun", start=0, stop=FRAMES, sensitivity=load_preset(options[1]).sensitivity)
        assert "Saved" in tell(address, "save")
    Path("side.final.wav").rename("out.wav"), Path("side.final.alarms.csv").rename("out.alarms.csv")


@pytest.mark.parametrize("way", [restored, heard_live, applied, reviewed])
@pytest.mark.parametrize("preset", sorted(shipped_presets()))
def test_only_the_promised_kinds_and_lengths_are_repaired(declick, review, way, preset):
    soundfile.write("side.wav", side(0), RATE, "FLOAT")
    if way is heard_live and preset in ("rescue", "shellac", "paper-sar", "paper-var"):
        assert "live" in declick("side.wav", "--preset", preset, "--set", "mode=live", status=2).stderr
        return
    settings = load_preset(preset).updated({"mode": "live"} if way is heard_live else {})
    way(declick, ("--preset", preset), review)
    rows = read_log(Path("out.alarms.csv"), FORM, FRAMES).repaired
    changed = soundfile.read("out.wav")[0] != soundfile.read("side.wav")[0]
    assert not (changed.T & ~rows.mask(2, FRAMES)).any()
    assert (
        Kind.INVALID in rows.kind and (Kind.SPIKE if settings.mode == "digital" else Kind.CLICK) in rows.kind
    )

    on = [damage for damage in TABLE if damage.is_on(settings)]
    for row in rows:
        limits = [damage.longest_ms(settings) for damage in on if row.kind in [k.label for k in damage.kinds]]
        assert limits, row
        # The row of a click also covers its bass, so clicks are held to their length below.
        if row.kind != "click" and None not in limits:
            assert row.stop - row.start <= FORM.frames(max(limits) + SLACK_MS), row
    longest = 200 if settings.mend.gouges else settings.repair.longest_ms
    for seconds, milliseconds in BURSTS_MS.items():
        if milliseconds > longest and settings.judge.enabled and settings.mode != "live":
            assert changed[round(seconds * RATE) :][: FORM.frames(milliseconds)].mean() < 0.5


def test_an_unedited_log_gives_the_restored_file_exactly(declick):
    kinds = set()
    for seed, options in product(range(3), (EVERYTHING, (), ("--preset", "digital"))):
        soundfile.write("side.wav", side(seed), RATE, "FLOAT")
        declick("side.wav", *options, "--force")
        kinds |= set(read_log(Path("side.declicked.alarms.csv"), FORM, FRAMES).repaired.kind)
        declick("apply", "side.wav", "side.declicked.alarms.csv", "--keep", "side.declicked.wav", "--force")
        assert Path("side.final.wav").read_bytes() == Path("side.declicked.wav").read_bytes()
    assert kinds == set(Kind)


def test_a_tail_that_begins_in_a_step_stands_and_falls_with_it():
    rows = Alarms.of(0, [100, 100], [110, 900], kind=[Kind.STEP, Kind.TAIL], action=Action.REPAIRED)
    for action in (Action.REPAIRED, Action.REJECTED):
        edited = rows.replace(action=[action, Action.REPAIRED])
        for damage in TABLE:
            edited = damage.consistent(edited)
        assert list(edited.action) == [action, action]


@pytest.mark.parametrize(
    ("options", "key"),
    [
        (["--preset", "live", "--declip"], "mend.clipping"),
        (["--preset", "live", "--decrackle"], "mend.decrackle"),
        (["--preset", "digital", "--decrackle"], "mend.decrackle"),
        (["--preset", "digital", "--set", "detector.threshold=3"], "detector.threshold"),
        (["--preset", "paper-sar", "--set", "thump.enabled=true"], "thump.enabled"),
        (["--set", "spikes.longest=2"], "spikes.longest"),
    ],
)
def test_a_setting_that_the_mode_cannot_honour_is_refused(declick, record, options, key):
    assert key in declick(record("a.wav"), *options, status=2).stderr
    assert not Path("a.declicked.wav").exists()
