"""Makes a folder of copies a BagIt bag."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from declick.batch import manifest
from declick.files.atomic import together, write_atomically, write_errors
from declick.files.identity import sha256
from declick.text import read_text
from declick.version import __version__

PAYLOAD = "data"
# In version 0.97 a percent sign in a name stands for itself, on which the validators of version 1.0 disagree.
_DECLARATION = "BagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n"
_INFO = "bag-info.txt"


def write_bag(folder: Path, checksums: Mapping[str, str]) -> None:
    """Write the bag's own files. `checksums` are the recorded ones, and any other file's is taken now."""
    with write_errors(str(folder)):
        (folder / PAYLOAD).mkdir(exist_ok=True)
        found = (Path(parent, name) for parent, _, names in os.walk(folder / PAYLOAD) for name in names)
        files = {path.relative_to(folder).as_posix(): path for path in found}
        size = sum(path.stat().st_size for path in files.values())
    info = {
        "Bag-Software-Agent": f"declick {__version__}",
        "Bagging-Date": date.today().isoformat(),
        "Payload-Oxum": f"{size}.{len(files)}",
    }
    # An archive adds lines of its own, such as its name and an identifier.
    earlier = read_text(folder / _INFO).splitlines() if (folder / _INFO).exists() else []
    lines = [line for line in earlier if line.partition(":")[0] not in info]
    texts = {
        "bagit.txt": _DECLARATION,
        _INFO: "".join(f"{line}\n" for line in [*lines, *map(": ".join, info.items())]),
        "manifest-sha256.txt": _listed(
            {name: checksums.get(name) or sha256(path) for name, path in files.items()}
        ),
    }
    _write(folder, texts)
    _write(
        folder,
        {
            "tagmanifest-sha256.txt": _listed(
                {name: sha256(folder / name) for name in (*texts, manifest.NAME)}
            )
        },
    )


def _listed(checksums: Mapping[str, str]) -> str:
    escapes = str.maketrans({"\n": "%0A", "\r": "%0D"})
    return "".join(f"{checksums[name]}  {name.translate(escapes)}\n" for name in sorted(checksums))


def _write(folder: Path, texts: Mapping[str, str]) -> None:
    with together(folder / manifest.NAME):
        for name, text in texts.items():
            with write_atomically(folder / name) as file:
                file.write(text.encode(errors="surrogateescape"))
