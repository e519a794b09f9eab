"""The same job as the command's, from Python. Use it through the `declick` package."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from declick.alarms import Alarm
from declick.analysis.summary import Summary
from declick.audio_format import MAX_CHANNELS, AudioFormat
from declick.batch.originals import check_spared
from declick.batch.task import Task, perform
from declick.damage.refusals import check_honoured
from declick.engine import job
from declick.errors import DeclickError, SettingsError
from declick.files.audio import open_audio
from declick.files.destinations import check_outputs, default_log, default_target
from declick.runtime.cores import usable_cores
from declick.settings import Settings
from declick.settings.presets import load_preset, preset_path

__all__ = ["Alarm", "Restored", "Summary", "restore", "restore_file"]

PathLike = str | os.PathLike[str]

_BLOCK_FRAMES = 2**16  # an array is converted a block at a time, not copied whole


class Restored(NamedTuple):
    """The restored audio, its sample rate, and the rows of its log in order of time."""

    audio: NDArray[Any]
    rate: int
    alarms: list[Alarm]


def restore(
    audio: ArrayLike | PathLike,
    rate: int | None = None,
    *,
    preset: PathLike = "default",
    settings: Mapping[str, float | str | bool] | None = None,
    jobs: int | None = None,
) -> Restored:
    """Remove the clicks from an array or a file, in memory. Neither is changed.

    An array is mono or frames by channels, needs its `rate` in hertz, and comes back with the same shape
    and dtype. Floats have full scale at 1, and integers of up to 32 bits use their type's whole range. A
    file comes back as float64, frames by channels.

    `preset` is a name or a TOML file. `settings` override it, as in `{"sensitivity": 1.5}`. `jobs` is the
    number of threads, one for each core by default, and does not change the result.

    Raises `SettingsError` for a wrong setting, and `DeclickError` for audio that cannot be restored.
    """
    chosen = _chosen(load_preset(preset), settings)
    threads = _threads(jobs)
    if not isinstance(audio, str | os.PathLike):
        return _restore_array(np.asarray(audio), rate, chosen, threads)
    with open_audio(Path(audio)) as reader:
        form = reader.format
        if rate not in (None, form.rate):
            raise DeclickError(f"{audio}: its sample rate is {form.rate} Hz, not {rate}; leave `rate` out")
        pieces = job.restored_pieces(reader, chosen, jobs=threads)
        blocks = [np.zeros((0, form.channels))]
        alarms = []
        for piece in pieces:
            blocks.append(piece.restored)
            alarms += list(piece.alarms)
    return Restored(np.concatenate(blocks), form.rate, alarms)


def restore_file(
    source: PathLike,
    target: PathLike | None = None,
    *,
    preset: PathLike = "default",
    settings: Mapping[str, float | str | bool] | None = None,
    log: PathLike | bool = True,
    removed: PathLike | None = None,
    jobs: int | None = None,
    force: bool = False,
) -> Summary:
    """Restore the file `source` to `target` as the command does: in constant memory, with its metadata.

    `target` is `<stem>.declicked<extension>` by default. `log` is the log's path, True for
    `<target's stem>.alarms.csv`, or False for none. `removed` is a WAV file for what was taken out. An
    existing output is replaced only with `force`, and the source never. The rest is as for `restore`.
    """
    output = default_target(Path(source)) if target is None else Path(target)
    preset_settings = load_preset(preset)
    work = job.Job(
        source=Path(source),
        target=output,
        settings=_chosen(preset_settings, settings),
        preset=os.fspath(preset),
        preset_settings=preset_settings,
        log=default_log(output) if log is True else Path(log) if log else None,
        removed=None if removed is None else Path(removed),
        checksums=True,
    )
    check_spared(work.outputs, [work.source])
    check_outputs(
        reversed(work.outputs), [work.source, preset_path(preset)], force=force, switch="force=True"
    )
    return perform(Task(work), jobs=_threads(jobs))


def _chosen(preset: Settings, changes: Mapping[str, float | str | bool] | None) -> Settings:
    check_honoured(chosen := preset.updated(changes or {}), changes or {})
    return chosen


def _threads(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise SettingsError(f"jobs = {jobs} must be 1 or more")
    return jobs or usable_cores()


def _restore_array(audio: NDArray[Any], rate: int | None, settings: Settings, jobs: int) -> Restored:
    form = _array_format(audio, rate)
    samples = audio.reshape(len(audio), form.channels)
    scale = 1.0 if form.floating else 2.0 ** (form.bits - 1)
    middle = 1.0 if audio.dtype.kind == "u" else 0.0
    blocks = (
        samples[first : first + _BLOCK_FRAMES].astype(np.float64) / scale - middle
        for first in range(0, len(samples), _BLOCK_FRAMES)
    )
    restored = samples.copy()
    alarms = []
    for piece in job.restore_blocks(blocks, form, settings, jobs=jobs):
        changed = piece.restored != piece.original
        restored[piece.start : piece.stop][changed] = (piece.restored[changed] + middle) * scale
        alarms += list(piece.alarms)
    return Restored(restored.reshape(audio.shape), form.rate, alarms)


def _array_format(audio: NDArray[Any], rate: int | None) -> AudioFormat:
    if rate is None or not float(rate).is_integer():
        raise DeclickError(f"the array needs its sample rate as a whole number of hertz, not {rate}")
    bits = 8 * audio.dtype.itemsize
    floating = audio.dtype.kind == "f"
    if not (floating or (audio.dtype.kind in "iu" and bits <= 32)):
        raise DeclickError(
            f"the array holds {audio.dtype}; it must hold floats, or integers of up to 32 bits"
        )
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and audio.shape[1] > MAX_CHANNELS):
        raise DeclickError(
            f"the array's shape is {audio.shape}; it must be mono, or frames by 1 to {MAX_CHANNELS} channels"
        )
    channels = audio.shape[1] if audio.ndim == 2 else 1
    form = AudioFormat(int(rate), channels, min(max(bits, 32), 64) if floating else bits, floating)
    form.check("the array")
    return form
