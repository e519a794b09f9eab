import csv
import json

import numpy as np
import pytest

from declick.alarms import Action, Alarms, Kind, Pattern, Stage
from declick.audio_format import AudioFormat
from declick.errors import SettingsError
from declick.files.logs import Provenance, open_log, read_log
from declick.settings import Settings
from declick.version import __version__

STEREO = AudioFormat(44_100, 2, 16)
SETTINGS = Settings(sensitivity=2)


def write(path, form, *tables):
    with open_log(path, form) as log:
        for table in tables:
            log.write(table)
        log.provenance = Provenance(
            settings=SETTINGS, input_name='é"\udcff', input_sha256="aa", output_name="b", output_sha256="bb"
        )
    return path


def random_alarms(form, hours):
    random = np.random.default_rng(form.rate)
    start = np.unique(random.integers(0, hours * 3600 * form.rate, 500))
    codes = {"action": Action, "kind": Kind, "stage": Stage, "pattern": Pattern}
    return Alarms.of(
        random.integers(0, form.channels, len(start)),
        start,
        start + random.integers(1, 30, len(start)),
        strength=random.integers(0, 9999, len(start)) / 10,
        confidence=random.integers(0, 10_001, len(start)) / 10_000,
        **{column: random.choice(list(code), len(start)) for column, code in codes.items()},
    )


def test_the_csv_is_a_plain_table(tmp_path):
    alarm = Alarms.of(1, 66_150, 66_160, strength=12.34, confidence=0.98766, pattern=Pattern.B2)
    with write(tmp_path / "a.csv", STEREO, alarm).open() as file:
        assert list(csv.reader(file)) == [
            [
                "channel",
                "start",
                "stop",
                "time",
                "pattern",
                "strength",
                "action",
                "confidence",
                "stage",
                "kind",
            ],
            ["1", "66150", "66160", "1.500000", "B2", "12.3", "repaired", "0.9877", "detector", "click"],
        ]


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_json_is_valid_and_says_what_made_it(tmp_path, count):
    tables = [Alarms(), *(Alarms.of(0, at, at + 1, strength=np.inf) for at in range(count)), Alarms()]
    text = write(tmp_path / "a.JSON", STEREO, *tables).read_text(encoding="utf-8")
    log = json.loads(text, parse_constant=pytest.fail)
    assert (log["format_version"], log["program_version"]) == (1, __version__)
    assert log["input"] == {"name": 'é"\\xff', "sha256": "aa"}
    assert log["output"]["sha256"] == "bb"
    assert Settings().updated(log["settings"]) == SETTINGS
    assert [alarm["start"] for alarm in log["alarms"]] == list(range(count))


@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_every_column_reads_back(tmp_path, name):
    alarms = random_alarms(STEREO, hours=1)
    assert read_log(write(tmp_path / name, STEREO, alarms[:200], alarms[200:]), STEREO, None) == alarms


@pytest.mark.parametrize("rate", [8_000, 44_100, 96_000, 352_800, 384_000])
def test_labels_come_back_from_audacity_to_the_frame(tmp_path, rate):
    form = AudioFormat(rate, 8, 24)
    alarms = random_alarms(form, hours=10)
    path = write(tmp_path / "a.txt", form, alarms)
    # Audacity holds the times as doubles and exports six decimals, with a line for a spectral selection.
    labels = (line.split("\t") for line in path.read_text().splitlines())
    path.write_text(
        "".join(f"{float(a):f}\t{float(b):f}\t{text}\n\\\t-1.0\t900.0\n" for a, b, text in labels)
    )
    again = read_log(path, form, None)
    for column in ("channel", "start", "stop", "kind", "action"):
        assert np.array_equal(getattr(again, column), getattr(alarms, column))


@pytest.mark.parametrize("name", ["a.csv", "a.json", "a.txt"])
def test_a_log_without_alarms_reads_back(tmp_path, name):
    assert len(read_log(write(tmp_path / name, STEREO), STEREO, 0)) == 0


def test_a_failed_run_leaves_no_log(tmp_path):
    with pytest.raises(KeyboardInterrupt), open_log(tmp_path / "a.csv", STEREO):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(SettingsError, match=r"a\.xlsx: .*\.csv, \.json or \.txt"):
        write(tmp_path / "a.xlsx", STEREO)
