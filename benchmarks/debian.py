"""Audio from Debian's packages, which are downloaded and unpacked under build/ and never installed."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

FOLDER = Path("build", "debian")
RATE = 44100
RECORDINGS = (".ogg", ".opus", ".mp3", ".flac", ".wav", ".aiff")
MODULES = (".mod", ".xm", ".it", ".s3m")  # tracker music


def files(package: str, suffixes: tuple[str, ...]) -> list[Path]:
    """The files of `package` with one of `suffixes`, in order of name."""
    folder = FOLDER / package
    if not folder.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=FOLDER) as work:
            subprocess.run(["apt-get", "download", "-qq", package], cwd=work, check=True)
            subprocess.run(["dpkg", "-x", *Path(work).glob("*.deb"), Path(work, package)], check=True)
            Path(work, package).rename(folder)
    found = (path for path in folder.rglob("*") if path.suffix.lower() in suffixes)
    return sorted(path for path in found if not path.is_symlink())


def seconds(path: Path) -> float:
    """How long ffmpeg takes a file to be; 0 if it cannot tell."""
    command = ["ffprobe", "-v", "quiet", "-show_entries", "format=duration", "-of", "csv=p=0", path]
    said = subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    return float(said) if said.replace(".", "").isdigit() else 0.0


def decoded(path: Path, start: float, length: float) -> np.ndarray:
    """`length` seconds from `start` on, as stereo frames by channels at `RATE`."""
    command = ["ffmpeg", "-v", "quiet", "-ss", f"{start:.3f}", "-i", path, "-t", f"{length:.3f}"]
    command += ["-ac", "2", "-ar", str(RATE), "-f", "f32le", "-"]
    return np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, "<f4").reshape(
        -1, 2
    )
