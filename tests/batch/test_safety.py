"""Slips that must cost no original and leak nothing, and faults that `verify` must not miss."""

import hashlib
import json
import shutil
import stat
from pathlib import Path

import pytest
import soundfile

RUN = ("in", "-o", "out", "--jobs", 1)
JOURNAL, MANIFEST = Path("out/.declick/journal.jsonl"), Path("out/declick-manifest.csv")


def faults(declick, folder="out"):
    found = json.loads(declick("verify", folder, "--json", status=1).stdout)
    return {Path(each["file"]).name: each["fault"] for each in found}


def flip(path, at=-9):
    data = bytearray(Path(path).read_bytes())
    data[at] ^= 1
    Path(path).write_bytes(data)


@pytest.mark.parametrize("force", [[], ["--force"]])
@pytest.mark.parametrize("slip", [["out", "-o", "in"], ["out/a.wav", "-o", "in/a.wav"]])
def test_input_and_output_swapped_replace_no_original(declick, record, contents, slip, force):
    record("in/a.wav", 0.1)
    declick(*RUN)
    originals = contents("in")
    said = declick(*slip, *force, status=2).stderr
    assert "is an original" in said and "--force" not in said
    assert contents("in") == originals and len(list(Path("in").iterdir())) == 1


def test_force_is_advised_only_for_what_declick_made(declick, record):
    record("a.wav", 0.1), record("precious.wav", 0.1, seed=1)
    assert "--force" not in declick("a.wav", "-o", "precious.wav", status=1).stderr
    declick("a.wav")
    assert "--force" in declick("a.wav", status=1).stderr


def test_the_first_checksum_stands_until_the_record_is_dropped(declick, record, contents):
    record("in/a.wav", 0.1)
    declick(*RUN, "--removed", "wav")
    flip("in/a.wav"), Path("out/a.wav").unlink()
    before = contents()
    declick(*RUN, "--removed", "wav", status=1)
    assert contents() | {MANIFEST.name: None} == before | {MANIFEST.name: None}
    assert "in/a.wav: changed" in declick("verify", "out", status=1).stdout
    declick("forget", "out", "a.wav")
    declick(*RUN, "--removed", "wav", "--force")
    declick("verify", "out")


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_a_namesake_from_another_folder_leaves_the_first_result_and_its_record(
    declick, record, manifest, force
):
    first = hashlib.sha256(record("in/a.wav", 0.1).read_bytes()).hexdigest()
    record("other/a.wav", 0.1, seed=1)
    declick(*RUN)
    result = Path("out/a.wav").read_bytes()
    said = declick("other", "-o", "out", *force, status=1).stderr
    assert "is not the recording" in said and "--force" not in said
    assert Path("out/a.wav").read_bytes() == result
    rows = [
        (Path(row["input"]).parent.name, row["status"], row["input_sha256"]) for row in manifest().values()
    ]
    assert sorted(rows) == [("in", "restored", first), ("other", "failed", "")]


def test_a_journal_written_on_windows_finds_its_originals_and_keeps_own_settings(declick, record, manifest):
    record("in/box/a.wav", 0.1), record("in/b.wav", 0.1, seed=1)
    declick(*RUN)
    declick(*RUN, "--only", "box/a.wav", "--preset", "gentle", "--force")
    lines = [json.loads(line) for line in JOURNAL.read_text().splitlines() if line]

    def on_windows(value):
        if isinstance(value, dict):
            return {key: on_windows(each) for key, each in value.items()}
        is_absolute = isinstance(value, str) and value.startswith(str(Path.cwd()))
        return value.replace(str(Path.cwd()), "D:/archive").replace("/", "\\") if is_absolute else value

    JOURNAL.write_text("".join(json.dumps(on_windows(line)) + "\n" for line in lines))
    assert r"D:\\archive\\in\\box\\a.wav" in JOURNAL.read_text()
    declick("verify", "out")
    declick(*RUN, "--force")
    assert manifest()["box/a.wav"]["preset"] == "gentle"


def test_no_output_is_more_open_than_its_source(declick, record):
    record("in/a.wav", 0.1).chmod(0o600)
    Path("in/notes.txt").touch(0o600), Path("in").chmod(0o700)
    declick(*RUN, "--copy-others", "--removed", "wav", "--report", "out/index.html")
    declick("apply", "in/a.wav", "out/a.alarms.csv", "--keep", "out/a.wav")
    declick("in/a.wav", "-o", "one/a.flac", "--report", "one/a.html", "--removed", "wav")
    declick("revert", "one/a.flac", "one/a.removed.wav", "-o", "one/back.wav")
    made = {Path("out"), *Path("out").rglob("*"), *Path("one").iterdir()}
    made -= {JOURNAL.parent, JOURNAL.with_name("lock")}  # which tell nothing
    assert len(made) > 15
    assert [path for path in made if stat.S_IMODE(path.stat().st_mode) & 0o077] == []


def test_a_report_names_no_folder_above_the_collection(declick, record, tmp_path, monkeypatch):
    home = tmp_path / "home-of-somebody"
    monkeypatch.setenv("HOME", str(home))
    record(home / "secret-client/in/a.wav", 0.1)
    (home / "secret-client/in/broken.wav").write_bytes(b"RIFF")
    declick(
        home / "secret-client/in", "-o", tmp_path / "out", "--report", tmp_path / "out/index.html", status=1
    )
    declick(home / "secret-client/in/a.wav", "-o", "one.wav", "--report", "one.html")
    pages = [path.read_text() for path in Path().rglob("*.html")]
    assert len(pages) == 3 and any("broken.wav" in page for page in pages)
    assert not any(word in page for page in pages for word in (home.name, "secret-client", tmp_path.name))


@pytest.mark.parametrize("harm", ["deleted", "cut short", "ruined inside a repair"])
def test_a_final_is_on_record(declick, record, harm):
    record("in/a.wav", 0.1)
    declick(*RUN, "--log", "json", "--removed", "wav")
    declick("apply", "in/a.wav", "out/a.alarms.json", "--keep", "out/a.wav")
    assert {path.name for path in Path("out").glob("a.final.*")} == {
        f"a.final.{ending}" for ending in ("wav", "alarms.json", "removed.wav")
    }
    declick("verify", "out")
    final, row = Path("out/a.final.wav"), json.loads(Path("out/a.final.alarms.json").read_text())["alarms"][0]
    if harm == "deleted":
        final.unlink()
    elif harm == "cut short":
        final.write_bytes(final.read_bytes()[:-400])
    else:
        flip(final, 4 * (row["start"] - soundfile.info(final).frames) + 2 * row["channel"])
    assert final.name in faults(declick)


def test_a_corrupt_copy_is_found_without_its_original(declick, record):
    record("in/a.wav", 0.1), Path("in/notes.txt").write_text("Side B is warped.")
    declick(*RUN, "--copy-others")
    Path("in/notes.txt").unlink()
    declick("verify", "out")
    flip("out/notes.txt")
    assert faults(declick) == {"notes.txt": "damaged"}


def test_an_altered_or_empty_record_is_a_fault(declick, record):
    record("in/a.wav", 0.1)
    declick(*RUN)
    MANIFEST.write_text(MANIFEST.read_text().replace("restored", "failed"))
    assert faults(declick) == {MANIFEST.name: "edited"}
    MANIFEST.write_text(""), JOURNAL.write_text("")
    assert faults(declick) == {JOURNAL.name: "damaged"}


def test_a_copied_tree_is_held_to_its_own_originals(declick, record):
    record("first/in/a.wav", 0.1)
    declick("first/in", "-o", "first/out")
    flip(shutil.copytree("first", "second") + "/in/a.wav")
    assert faults(declick, "second/out") == {"a.wav": "changed"}
    declick("verify", "first/out")


def test_a_renamed_original_is_known_and_a_withdrawn_one_can_be_dropped(declick, record, manifest):
    record("in/a.wav", 0.1), record("in/b.wav", 0.1, seed=1)
    declick(*RUN)
    Path("in/a.wav").rename("in/Brahms.wav")
    declick("verify", "out")
    Path("in/b.wav").unlink()
    assert faults(declick) == {"b.wav": "offline"}
    assert "no record of c.wav" in declick("forget", "out", "b.wav", "c.wav", status=2).stderr
    declick("forget", "out", "b.wav")
    declick("verify", "out")
    assert manifest().keys() == {"a.wav"} and Path("out/b.wav").exists()


@pytest.fixture
def bag(declick, record):
    lines = [
        f"{hashlib.sha256(record(Path('bag', name), 0.1, seed=seed).read_bytes()).hexdigest()}  {name}\n"
        for seed, name in enumerate(["data/a.wav", "data/b.wav"])
    ]
    Path("bag/manifest-sha256.txt").write_text("".join(lines))
    Path("bag/bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
    Path("bag/bag-info.txt").write_text("Source-Organization: An archive\n")


def test_a_bag_stays_valid_and_its_own_files_are_not_copied(declick, bag, contents):
    before = contents("bag")
    assert "-o" in declick("bag/data/a.wav", status=2).stderr
    declick("bag", "-o", "out", "--copy-others")
    assert contents("bag") == before and not list(Path("out").rglob("*.txt"))


def test_an_original_is_held_to_its_bag(declick, bag, manifest):
    flip("bag/data/b.wav")
    assert "manifest-sha256.txt" in declick("bag/data", "-o", "out").stderr
    assert [name for name, row in manifest().items() if "checksum" in row["attention"]] == ["b.wav"]
    assert faults(declick) == {"b.wav": "changed"}


@pytest.mark.parametrize(
    ("name", "algorithm", "line"),
    [
        ("MD5SUMS", "md5", "{} *a.wav"),
        ("a.wav.md5", "md5", "{}"),
        ("checksums.txt", "sha256", "{}  ./a.wav\r\n"),
        ("disc.sha256", "sha256", "SHA256 (a.wav) = {}"),
    ],
)
def test_an_original_is_held_to_a_list_which_is_not_copied(declick, record, name, algorithm, line):
    Path("in", name).parent.mkdir()
    Path("in", name).write_text(
        line.format(hashlib.new(algorithm, record("in/a.wav").read_bytes()).hexdigest())
    )
    declick(*RUN, "--copy-others")
    assert not Path("out", name).exists()
    flip("in/a.wav")
    assert name in declick("in", "-o", "again").stderr
