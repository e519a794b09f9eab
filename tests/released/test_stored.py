"""What users stored with the first release still opens, whole."""

import csv
import json
import tomllib
from pathlib import Path

import pytest
import soundfile as sf
from numpy.testing import assert_array_equal

from declick.batch import recipe
from declick.settings import Settings
from declick.settings.presets import load_preset

PRESETS = ["default", "digital", "fast", "gentle", "live", "paper-sar", "paper-var", "shellac", "vinyl"]
COLLECTIONS = {
    "default": [],
    "gentle": ["--preset", "gentle"],
    "printed": ["--preset", "presets/default.toml", "--set", "detector.model=sar", "--sensitivity", "2"],
}


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize("log", ["log.csv", "log.json", "log.txt"])
def test_a_log_is_applied_row_for_row(declick, log):
    declick("apply", "in/side.flac", log, "-o", "again.flac", "--log", "again.csv")
    for column in ("channel", "start", "stop", "action", "kind"):
        assert [row[column] for row in table("again.csv")] == [row[column] for row in table("log.csv")]
    assert abs(sf.read("again.flac")[0] - sf.read("restored.flac")[0]).max() < 0.02


@pytest.mark.parametrize(
    ("restored", "removed", "original"),
    [
        ("restored.flac", "removed.wav", "in/side.flac"),
        ("floats-restored.wav", "floats-removed.wav", "floats.wav"),
    ],
)
def test_a_removed_file_gives_back_the_original(declick, restored, removed, original):
    declick("revert", restored, removed, "-o", "back.wav")
    assert_array_equal(sf.read("back.wav")[0], sf.read(original)[0])


@pytest.mark.parametrize("name", PRESETS)
def test_a_printed_preset_keeps_every_value_and_its_name_still_works(declick, name):
    printed = tomllib.loads(Path(f"presets/{name}.toml").read_text())
    now = tomllib.loads(declick("presets", f"presets/{name}.toml").stdout)
    for key, value in printed.items():
        assert now[key] == (now[key] | value if isinstance(value, dict) else value)
    for number, preset in enumerate((name, f"presets/{name}.toml")):
        declick("in/side.flac", "-o", f"{number}.flac", "--preset", preset)
        assert abs(sf.read(f"{number}.flac")[0]).max() < 0.3  # the clicks reach 0.5


def resume(declick, name):
    folder = Path("collections", name)
    audio, (before,) = (folder / "side.flac").read_bytes(), table(folder / "declick-manifest.csv")
    assert "1 already finished" in declick("in", "-o", folder, *COLLECTIONS[name]).stderr
    assert (folder / "side.flac").read_bytes() == audio
    (after,) = table(folder / "declick-manifest.csv")
    kept = before.keys() - {"input", "manifest_version"}
    assert {column: after[column] for column in kept} == {column: before[column] for column in kept}


@pytest.mark.parametrize("name", COLLECTIONS)
def test_a_finished_collection_is_still_finished(declick, name):
    resume(declick, name)


@pytest.fixture
def later_release(monkeypatch):
    """Once called, there is a new setting, `detector.model` has another default, and `gentle` has changed."""

    def install():
        as_dict, init = Settings.as_dict, Settings.__init__

        def with_other_default(self, **values):
            init(self, **{"detector": detector} | values)

        detector = Settings().updated({"detector.model": "var"}).detector
        monkeypatch.setattr(Settings, "__init__", with_other_default)
        monkeypatch.setattr(Settings, "as_dict", lambda self: as_dict(self) | {"hum.enabled": True})
        monkeypatch.setattr(
            "declick.settings.presets.read_text",
            lambda path: path.read_text("utf-8").replace("\nsensitivity = 0.", "\nsensitivity = 0.1"),
        )
        recipe.current_presets.cache_clear()
        assert load_preset("gentle").sensitivity < 0.2

    yield install
    recipe.current_presets.cache_clear()


@pytest.mark.parametrize("name", COLLECTIONS)
def test_it_stays_finished_when_a_release_adds_settings_and_changes_defaults(declick, later_release, name):
    later_release()
    resume(declick, name)


def test_so_does_one_that_is_finished_now(declick, later_release):
    declick("in", "-o", "out", "--preset", "gentle")
    later_release()
    assert "1 already finished" in declick("in", "-o", "out", "--preset", "gentle").stderr


@pytest.mark.parametrize(
    "change", [["--sensitivity", "3"], ["--preset", "shellac"], ["--set", "repair.steps=1"]]
)
def test_a_change_of_the_users_own_is_still_noticed(declick, later_release, change):
    later_release()
    assert "settings have changed" in declick("in", "-o", "collections/gentle", *change, status=1).stderr


def test_what_a_release_changed_in_one_preset_is_no_excuse_under_another(declick, later_release):
    declick("in", "-o", "out", "--sensitivity", "0.4")
    later_release()
    like_gentle = ["--sensitivity", load_preset("gentle").sensitivity]
    assert "changed (sensitivity)" in declick("in", "-o", "out", *like_gentle, status=1).stderr


def test_new_logs_and_scans_have_the_released_columns_in_their_places(declick):
    declick("in/side.flac", "-o", "new.flac", "--log", "new.csv")
    Path("new-scan.csv").write_text(declick("scan", "in", "--csv").stdout)
    for old, new in (("log.csv", "new.csv"), ("scan.csv", "new-scan.csv")):
        columns = list(table(old)[0])
        assert list(table(new)[0])[: len(columns)] == columns
    scanned = json.loads(declick("scan", "in", "--json").stdout)
    assert scanned[0].keys() >= json.loads(Path("scan.json").read_text())[0].keys()
    declick("in/side.flac", "-o", "new.flac", "--log", "new.json", "--force")
    old, new = (json.loads(Path(name).read_text()) for name in ("log.json", "new.json"))
    assert new.keys() >= old.keys()
    assert new["alarms"][0].keys() >= old["alarms"][0].keys()
