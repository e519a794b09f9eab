import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_holds_all_that_the_package_reads_and_runs_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        names = set(archive.namelist())
    data = [
        path
        for pattern in ("*.npz", "*.json", "*.html", "*.js", "*.css")
        for path in (ROOT / "declick").rglob(pattern)
    ]
    assert {path.relative_to(ROOT).as_posix() for path in data} <= names

    command, environment = [sys.executable, "-m", "declick", "presets"], os.environ | {"PYTHONPATH": "site"}
    listed = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    )
    assert all(path.stem in listed.stdout for path in (ROOT / "presets").glob("*.toml"))
