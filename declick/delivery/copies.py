"""Makes one copy of one master: the unit of work that the pool of a collection runs."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from declick.analysis.summary import Summary
from declick.audio_format import AudioFormat
from declick.delivery import convert, tags
from declick.delivery.masters import Master
from declick.delivery.recipe import Recipe
from declick.errors import DeclickError
from declick.files.atomic import together
from declick.files.audio import AudioReader, Stdio, create_audio, open_audio
from declick.files.metadata import bext
from declick.files.metadata.carry import Carried
from declick.files.metadata.model import Metadata, find
from declick.files.metadata.stale import Treatment
from declick.runtime.arrays import Floats
from declick.version import __version__

_SAFE_PEAK_DB = -0.1  # to which a copy is lowered if it would clip
_BARELY = 1 + 1e-6  # a peak of full scale, as rounded by the resampler


class _ClippingError(Exception):
    """The copy would pass full scale."""


@dataclass(frozen=True)
class Copy:
    """The work of writing `master` to `target`. `size` is the master's length in bytes."""

    master: Master
    target: Path
    recipe: Recipe
    size: int = 0

    @property
    def source(self) -> Path:
        return self.master.path

    @property
    def outputs(self) -> list[Path | Stdio]:
        return [self.target]

    def warm_up(self) -> None:
        """Import the encoders once, before there are many workers."""
        if self.recipe.codec:
            import declick.delivery.lossy  # noqa: F401

    def run(self, jobs: int, reach: Callable[[float], object]) -> Summary:
        """Write the copy. If it would clip, it is written again, at a level that fits."""
        with together(self.source), open_audio(self.source) as reader:
            if self.master.sha256 not in ("", reader.sha256()):
                raise DeclickError(
                    f"{self.source}: no longer has its recorded checksum; `declick verify` tells more"
                )
            form = self.recipe.format_for(
                reader.format, reader.name, is_flac=self.target.suffix.lower() == ".flac"
            )
            if (peak_db := self.recipe.peak) is None:
                try:
                    return self._written(reader, form, 1.0, reach)
                except _ClippingError:
                    peak_db = _SAFE_PEAK_DB
            peak = convert.peak_of(self._converted(reader, form, lambda share: reach(share / 2)))
            if not math.isfinite(peak):
                raise DeclickError(f"{self.source}: holds samples that are no numbers; restore it first")
            gain = 10 ** (peak_db / 20) / peak if peak else 1.0
            summary = self._written(reader, form, gain, lambda share: reach((1 + share) / 2))
        if self.recipe.peak is None:
            logging.getLogger("declick").warning(
                "%s: is lowered by %.1f dB, as it would clip; --peak sets the level",
                self.target,
                -summary.gain_db,
            )
        return summary

    def _converted(
        self, reader: AudioReader, form: AudioFormat, reach: Callable[[float], object]
    ) -> Iterator[Floats]:
        def counted() -> Iterator[Floats]:
            done = 0
            for block in reader.blocks():
                done += len(block)
                reach(done / max(done, reader.frames or 1))
                yield block

        return convert.resampled(convert.mixed(counted(), self.recipe.mono), reader.format.rate, form)

    def _written(
        self, reader: AudioReader, form: AudioFormat, gain: float, reach: Callable[[float], object]
    ) -> Summary:
        master = reader.format
        codec = self.recipe.codec
        summary = Summary(rate=form.rate, channels=form.channels, input_sha256=reader.sha256())
        summary.gain_db = round(20 * math.log10(gain), 2)
        summary.attention = dict(self.master.attention)

        def levelled() -> Iterator[Floats]:
            for block in self._converted(reader, form, reach):
                block = block * gain if gain != 1 else block
                if (codec or not form.floating) and not convert.peak_of([block]) <= _BARELY:
                    raise _ClippingError
                summary.frames += len(block)
                yield block

        is_computed = (
            gain != 1 or form.rate != master.rate or (self.recipe.mono == "sum" and master.channels > 1)
        )
        is_dithered = not form.floating and (is_computed or master.floating or form.bits < master.bits)
        blocks = convert.dithered(levelled(), form) if is_dithered else levelled()
        steps = {
            f"mono {self.recipe.mono}": form.channels != master.channels,
            f"resampled from {master.rate} Hz": form.rate != master.rate,
            f"gain {summary.gain_db:+g} dB": gain != 1,
            "dithered": is_dithered,
        }
        history = "; ".join(
            [f"declick {__version__}", "export", *(step for step, is_done in steps.items() if is_done)]
        )
        algorithm = codec.algorithm if codec else "PCM"
        metadata = tags.unpacked(reader.metadata)
        text = tags.text_of_copy(metadata, bext.history_line(form, history, algorithm).strip())
        if codec:
            from declick.delivery.lossy import write_lossy

            if not reader.frames:
                raise DeclickError(f"{self.source}: holds no audio to encode")
            treatment = Treatment(form, history, None)
            text.tags = treatment.refreshed_tags(text.tags)
            summary.output_sha256 = write_lossy(self.target, codec, form, blocks, text)
            Carried(Metadata(codec.container), [], treatment).warn(str(self.target), [])
            return summary
        if self.target.suffix.lower() == ".flac":
            metadata = tags.for_flac(text)
        elif self.recipe.format == "wav" or find(metadata.chunks, b"bext") or form.rate != master.rate:
            metadata = tags.for_wav(metadata, text, form.rate / master.rate)
        with create_audio(self.target, form, like=reader, metadata=metadata, history=history) as writer:
            for block in blocks:
                writer.write(block)
        return replace(summary, output_sha256=writer.sha256())
