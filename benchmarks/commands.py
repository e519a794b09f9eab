"""Times every command, preset and Python call on one recording, each as a whole process."""

import json
import shutil
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from functools import partial
from pathlib import Path

import soundfile as sf

from benchmarks.screenshot import reviewing

PRESETS = sorted(path.stem for path in (Path(__file__).parents[1] / "presets").glob("*.toml"))
MAIN = "restore"
_OUT = "-o out.flac --force"
# They run in a folder that holds transfers/side.flac, and the collection `restored` made of it.
COMMANDS = {
    MAIN: f"transfers/side.flac {_OUT}",
    **{f"--preset {name}": f"transfers/side.flac {_OUT} --preset {name}" for name in PRESETS},
    "--decrackle": f"transfers/side.flac {_OUT} --decrackle",
    "--declip": f"transfers/side.flac {_OUT} --declip",
    "--report": f"transfers/side.flac {_OUT} --report out.html",
    "apply": f"apply transfers/side.flac restored/side.alarms.csv {_OUT}",
    "apply --keep": f"apply transfers/side.flac restored/side.alarms.csv --keep restored/side.flac {_OUT}",
    "revert": f"revert restored/side.flac restored/side.removed.wav {_OUT}",
    "verify": "verify restored",
    "scan": "scan transfers",
    "segments": "segments transfers/side.flac",
    "spectrum": "spectrum transfers/side.flac",
    "export": "export restored -o new",
    "export, resampled": "export restored -o new --rate 48000 --bits 16 --peak -1",
    "export, as MP3": "export restored -o new --format mp3",
}
del COMMANDS["--preset default"]
CALLS = {
    "restore": "'transfers/side.flac'",
    "restore_file": "'transfers/side.flac', 'out.flac', force=True",
    "restore_collection": "'transfers', 'new'",
    "apply": "'transfers/side.flac', 'restored/side.alarms.csv', 'out.flac', force=True",
    "export": "'restored', 'new'",
    "scan": "'transfers'",
    "verify": "'restored'",
}
Timer = Callable[[], dict[str, float]]  # gives the seconds of one or more things, by their names


def timers(source: Path, folder: Path) -> list[Timer]:
    """Set `source` up in the new `folder`, and return what times each way of working on it."""
    (folder / "transfers").mkdir(parents=True)
    shutil.copyfile(source, folder / "transfers" / "side.flac")

    def python(name: str, *words: str) -> dict[str, float]:
        shutil.rmtree(folder / "new", ignore_errors=True)  # or the run would find its work done
        began = time.perf_counter()
        subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
        return {name: time.perf_counter() - began}

    python("", "-m", "declick", "transfers", "-o", "restored", "--removed", "wav")
    return [
        *(partial(python, name, "-m", "declick", *words.split()) for name, words in COMMANDS.items()),
        *(
            partial(python, f"declick.{name}()", "-c", f"import declick; declick.{name}({arguments})")
            for name, arguments in CALLS.items()
        ),
        partial(_review, folder),
        partial(_copy, folder),
    ]


def _review(folder: Path) -> dict[str, float]:
    """Open a review, reject one row and save, as the page would."""
    shutil.rmtree(own := folder / "review", ignore_errors=True)
    own.mkdir()
    side = shutil.copyfile(folder / "transfers" / "side.flac", own / "side.flac")
    for suffix in (".flac", ".alarms.csv"):
        shutil.copyfile(folder / "restored" / f"side{suffix}", own / f"side.declicked{suffix}")
    began = time.perf_counter()
    with reviewing(side) as (address, _):
        _ask(address + "state")
        opened = time.perf_counter()
        _ask(address + "mark", {"numbers": [0], "repaired": False})
        edited = time.perf_counter()
        if not (answer := _ask(address + "save", {})).get("said", "").startswith("Saved"):
            sys.exit(f"the review did not save: {answer}")
        return {"review, opening": opened - began, "review, saving an edit": time.perf_counter() - edited}


def _ask(address: str, posted: dict | None = None) -> dict:
    body = None if posted is None else json.dumps(posted).encode()
    request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return json.load(answer)


def _copy(folder: Path) -> dict[str, float]:
    """Decode the audio and encode it again, which is the least that a changed FLAC needs."""
    began = time.perf_counter()
    with (
        sf.SoundFile(folder / "restored" / "side.flac") as source,
        sf.SoundFile(folder / "copy.flac", "w", source.samplerate, source.channels, source.subtype) as copy,
    ):
        for block in source.blocks(2**16, dtype="int32"):
            copy.write(block)
    return {"a copy by soundfile": time.perf_counter() - began}


def quickest(all_timers: list[Timer], repeats: int) -> dict[str, float]:
    """Return each thing's least time. They take turns, so that a busy spell slows all alike."""
    best: dict[str, float] = {}
    for timer in all_timers * repeats:
        for name, seconds in timer().items():
            best[name] = min(seconds, best.get(name, seconds))
    return best
