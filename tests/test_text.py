import pytest

from declick.errors import DeclickError
from declick.settings.presets import load_preset
from declick.text import clock, percent, printable, read_text, spreadsheet_text


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_a_preset_reads_the_same_in_any_encoding_and_line_end(tmp_path, encoding, line_end):
    path = tmp_path / "mine.toml"
    path.write_bytes(line_end.join(["# Café", "", "sensitivity = 1.5", ""]).encode(encoding))
    assert load_preset(path).sensitivity == 1.5


def test_a_no_break_space_is_a_space(tmp_path):
    (tmp_path / "mine.toml").write_text("sensitivity =\xa01.5", encoding="utf-8")
    assert load_preset(tmp_path / "mine.toml").sensitivity == 1.5


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 9000,
        "a." * 90_000 + "a = 1",
        "[" + "a." * 5000 + "a]",
        "# " + "x" * 10**6,
        "a = " + "9" * 9000,
    ],
    ids=["lists", "keys", "tables", "large", "digits"],
)
def test_an_absurd_preset_is_refused_in_a_line(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(DeclickError, match=r"mine\.toml: .{10,200}$"):
        load_preset(tmp_path / "mine.toml")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DeclickError, match=r"gone\.csv: cannot be read"):
        read_text(tmp_path / "gone.csv")


def test_a_name_prints_on_one_line_and_keeps_its_accents():
    assert printable("é\n\x1b[31m\udcff.wav") == "é\\x0a\\x1b[31m\\xff.wav"


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1.wav", "@SUM(A1)", " =1"])
def test_a_name_like_a_formula_stays_text(name):
    assert spreadsheet_text(name) == f"'{name}"


@pytest.mark.parametrize(
    ("seconds", "decimals", "text"),
    [(0, 0, "0:00"), (80.25, 3, "1:20.250"), (59.9996, 3, "1:00.000"), (3680, 0, "1:01:20")],
)
def test_times_read_as_on_a_player(seconds, decimals, text):
    assert clock(seconds, decimals) == text


def test_a_tiny_share_does_not_read_as_none():
    assert [percent(share) for share in (0, 1e-7, 0.0123)] == ["0.00 %", "<0.01 %", "1.23 %"]
