"""Presets: TOML files that name the settings in which they differ from the default."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from declick.errors import DeclickError, SettingsError
from declick.settings import Settings
from declick.settings.section import nearest
from declick.text import read_text

_PACKAGE = Path(__file__).resolve().parents[1]
_MOST_BYTES = 200_000
_MOST_DOTS = 200  # in a line


def shipped_presets() -> dict[str, Path]:
    """The presets that come with declick, by name. A wheel holds them inside the package."""
    folder = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "presets"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def preset_path(preset: str | os.PathLike[str]) -> Path:
    shipped = shipped_presets()
    if isinstance(preset, str) and preset in shipped:
        return shipped[preset]
    path = Path(preset)
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise SettingsError(
            f"there is no preset {path.name!r}; did you mean {nearest(path.name, shipped)!r}?"
        )
    return path


def load_preset(preset: str | os.PathLike[str]) -> Settings:
    """The settings of a shipped preset, given by name, or of a TOML file."""
    path = preset_path(preset)
    try:
        if path.is_file() and path.stat().st_size > _MOST_BYTES:
            raise SettingsError(f"is too large for a preset, which has at most {_MOST_BYTES:,} bytes")
        text = read_text(path, _MOST_BYTES)
        # The parser's time grows with the square of a key's parts.
        if any(line.partition("#")[0].count(".") > _MOST_DOTS for line in text.split("\n")):
            raise RecursionError
        return Settings().updated(dict(_flattened(tomllib.loads(text))))
    except RecursionError:
        raise SettingsError(f"{path}: is nested too deeply for a preset") from None
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from error
    except ValueError as error:
        raise SettingsError(f"{path}: not valid TOML: {error}") from error
    except DeclickError as error:
        raise SettingsError(str(error)) from error


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
