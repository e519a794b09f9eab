"""What users stored with any release still opens, whole."""

import csv
import json
import tomllib
from pathlib import Path

import pytest
import soundfile as sf
from numpy.testing import assert_array_equal

from declick.batch import recipe
from declick.settings import Settings
from declick.settings.presets import load_preset, shipped_presets

PRESETS = ["default", "digital", "fast", "gentle", "live", "paper-sar", "paper-var", "shellac", "vinyl"]
COLLECTIONS = {
    "default": [],
    "gentle": ["--preset", "gentle"],
    "printed": ["--preset", "presets/default.toml", "--set", "detector.model=sar", "--sensitivity", "2"],
    "second-gentle": [
        *("--preset", "gentle", "--log", "json", "--removed", "wav"),
        *("--report", "collections/second-gentle/index.html"),
    ],
    "second-shellac": ["--preset", "shellac", "--sensitivity", "2", "--log", "txt"],
    "second-rescue": ["--preset", "rescue", "--declip", "--float", "--start", "0.04"],
    "second-vinyl": ["--preset", "vinyl"],
    "third-gentle": ["--preset", "gentle", "--log", "json", "--removed", "wav"],
    "third-digital": ["--preset", "digital", "--declip"],  # and --decrackle, which it ignored
    "third-reviewed": [],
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
    (before,) = table(folder / "declick-manifest.csv")
    audio = (folder / before["file"]).read_bytes()
    assert "1 already finished" in declick("in", "-o", folder, *COLLECTIONS[name]).stderr
    assert (folder / before["file"]).read_bytes() == audio
    (after,) = table(folder / "declick-manifest.csv")
    kept = before.keys() - {"input", "manifest_version"}
    assert {column: after[column] for column in kept} == {column: before[column] for column in kept}
    return after


@pytest.mark.parametrize("name", COLLECTIONS)
def test_a_finished_collection_is_still_finished(declick, name):
    resume(declick, name)
    assert declick("verify", Path("collections", name)).stdout == ""


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("default", ""),
        ("printed", "sensitivity=2.0 detector.model=sar"),
        ("second-shellac", "sensitivity=2.0"),
        ("second-rescue", "mend.clipping=true --start=0.04 --float"),
    ],
)
def test_its_manifest_gains_what_can_be_known_and_no_made_up_count(declick, later_release, name, changes):
    later_release()
    row = resume(declick, name)
    assert (row["changes"], row["doubtful"], row["made"][:2]) == (changes, "", "20")


@pytest.mark.parametrize("name", COLLECTIONS)
def test_a_stored_collection_is_verified_as_it_stands(declick, name):
    folder = Path("collections", name)
    Path("in").rename("away")
    said = set(declick("verify", folder, status=1).stdout.splitlines())
    assert said == {"/archive/in/side.flac: offline: it is not there"}
    Path("away").rename("in")
    declick("verify", folder, "--originals", "in")
    (log,) = folder.glob("side.alarms.*")
    log.write_text(log.read_text().replace("repaired", "rejected", 1))
    assert declick("verify", folder, "--originals", "in", status=1).stdout.startswith(f"{log}: edited")


@pytest.mark.parametrize("log", ["log.csv", "log.json", "log.txt"])
def test_a_stored_result_is_verified(declick, log):
    words = ("verify", "in/side.flac", "restored.flac", "--log", log, "--removed")
    declick(*words, "removed.wav")
    assert "irreversible" in declick(*words, "floats-removed.wav", status=1).stdout


def test_a_stored_collection_is_corrected_with_the_outputs_that_it_had(declick):
    folder = Path("collections/second-gentle")
    resume(declick, folder.name)
    declick("in", "-o", folder, "--only", "side.flac", "--duration", 0.1, "--force")
    assert sf.info(folder / "side.removed.wav").duration == 0.1
    assert "own settings" in (folder / "index.html").read_text()
    declick("verify", folder)


@pytest.fixture
def later_release(monkeypatch):
    """Once called, there is a new setting, `detector.model` has another default, and every preset changed."""

    def as_changed(path, _):
        text = path.read_text("utf-8")
        is_changed = path in shipped_presets().values() and path.stem != "default"
        return "sensitivity = 0.125\n[spikes]\nlongest = 2" if is_changed else text

    def install():
        as_dict, init, updated = Settings.as_dict, Settings.__init__, Settings.updated

        def without_the_new_one(self, changes):
            return updated(self, {key: value for key, value in changes.items() if key != "hum.enabled"})

        def with_other_default(self, **values):
            init(self, **{"detector": detector} | values)

        detector = Settings().updated({"detector.model": "var"}).detector
        monkeypatch.setattr(Settings, "__init__", with_other_default)
        monkeypatch.setattr(Settings, "as_dict", lambda self: as_dict(self) | {"hum.enabled": True})
        monkeypatch.setattr(Settings, "updated", without_the_new_one)
        monkeypatch.setattr("declick.settings.presets.read_text", as_changed)
        recipe.current_presets.cache_clear()
        assert load_preset("gentle").sensitivity < 0.2

    yield install
    recipe.current_presets.cache_clear()


@pytest.mark.parametrize(
    "name", [name for name in COLLECTIONS if "digital" not in name]
)  # it would change mode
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
    declick("in", "-o", "out", "--sensitivity", load_preset("gentle").sensitivity)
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
