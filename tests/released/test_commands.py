"""Every command and flag of the first release still does its job."""

import io
from pathlib import Path

import pytest
import soundfile as sf

from declick.cli.group import declick as group

SETTINGS, RAW = "--preset --sensitivity --set", "--raw --rate --channels"
OUTPUTS = "-o --output --log --no-log --removed --report -f --force"
FLAGS = {
    "restore": f"{SETTINGS} {RAW} {OUTPUTS} --start --duration --scheduler -j --jobs -q --quiet",
    "scan": f"{SETTINGS} {RAW} --json --csv -j --jobs -q --quiet",
    "apply": f"{SETTINGS} {RAW} {OUTPUTS} -j --jobs -q --quiet",
    "revert": "-o --output --between -f --force -q --quiet",
    "segments": f"{RAW} --scale --sensitivity --labels",
    "spectrum": f"{SETTINGS} {RAW} --plot --order -j --jobs -f --force -q --quiet",
    "presets": "",
}
TUNED = "--preset vinyl --sensitivity 1.5 --set repair.steps=1"
HEADERLESS = "side.raw --raw s16le --rate 16000 --channels 2"
# A command line, and the files that it makes or else some of what it prints.
LINES = {
    "in/side.flac": ["in/side.declicked.flac", "in/side.declicked.alarms.csv"],
    f"restore in/side.flac --output a.wav {TUNED} --jobs 1 --force --quiet --log json": [
        "a.wav",
        "a.alarms.json",
    ],
    "in/side.flac -o a.flac --start 0:00.04 --duration 0.1 -j 2 -f -q --log txt": ["a.flac", "a.alarms.txt"],
    f"{HEADERLESS} -o a.wav --no-log --removed r.wav --report r.html": ["a.wav", "r.wav", "r.html"],
    "in -o out/": ["out/side.flac", "out/side.alarms.csv", "out/declick-manifest.csv"],
    f"scan in {TUNED} --json --jobs 1 --quiet": '"clicks": 3',
    f"scan {HEADERLESS} --csv -j 1 -q": "side.raw,0.2,3,",
    f"apply in/side.flac log.csv --output a.flac {TUNED} --log a.csv --jobs 1 --force --quiet": [
        "a.flac",
        "a.csv",
    ],
    f"apply {HEADERLESS} log.txt -o a.wav --no-log --removed r.wav --report r.html -j 1 -f -q": [
        "r.wav",
        "r.html",
    ],
    "revert restored.flac removed.wav --output a.flac --between 0 0.07 --between 0:00.14 0.2 -f -q": [
        "a.flac"
    ],
    "revert restored.flac removed.wav -o a.flac --force --quiet": ["a.flac"],
    f"segments {HEADERLESS} --scale 20 --sensitivity 2": "frame,",
    "segments in/side.flac --scale 10 --sensitivity 10 --labels": "\t",
    f"spectrum in/side.flac {TUNED} --order 8 --plot s.png --jobs 1 --force --quiet": ["s.png"],
    f"spectrum {HEADERLESS} -j 1 -f -q": "frequency_hz",
    "presets": "shellac",
    "presets gentle": "[detector]",
    "--version": "declick",
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_has_its_flags(declick, name):
    assert {flag for option in group.get_command(None, name).params for flag in option.opts} >= set(
        FLAGS[name].split()
    )
    assert declick(name, "-h").stdout == declick(name, "--help").stdout != ""


@pytest.mark.parametrize("line", LINES)
def test_a_command_line_works(declick, line):
    sf.write("side.raw", *sf.read("in/side.flac"), "PCM_16")
    printed, expected = declick(*line.split()).stdout, LINES[line]
    assert (
        expected in printed
        if isinstance(expected, str)
        else all(Path(name).stat().st_size for name in expected)
    )


def test_a_pipe_gives_the_samples_of_a_file(declick, declick_process):
    declick("in/side.flac", "-o", "a.flac")
    piped = declick_process("-", "-o", "-", "--log", "a.csv", stdin=Path("in/side.flac").read_bytes())
    assert (sf.read(io.BytesIO(piped.stdout))[0] == sf.read("a.flac")[0]).all()


@pytest.mark.parametrize(
    ("line", "status"),
    [("missing.flac", 1), ("in/side.flac -o restored.flac", 1), ("in/side.flac --set x=1", 2)],
)
def test_a_failure_has_its_status_and_a_message(declick, line, status):
    assert declick(*line.split(), status=status).stderr
