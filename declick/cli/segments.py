"""`declick segments`: where the music changes."""

import math
from typing import TYPE_CHECKING

import click

from declick.cli import options

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat


def _a_number(ctx: click.Context, param: click.Parameter, value: float) -> float:
    if math.isnan(value):  # NaN passes every range check
        raise click.BadParameter("nan is not a number")
    return value


@click.command("segments")
@click.argument("source", metavar="FILE", type=options.PATH_OR_DASH)
@click.option(
    "--scale",
    type=click.FloatRange(10, 10_000),
    default=50,
    callback=_a_number,
    metavar="MS",
    help="How much sound is compared: 50 (the default) finds notes, and 2000 finds passages.",
)
@click.option(
    "--sensitivity",
    type=click.FloatRange(0.1, 10),
    default=1,
    callback=_a_number,
    metavar="X",
    help="A value above 1 reports slighter changes too, and one below 1 reports only greater ones.",
)
@click.option("--labels", is_flag=True, help="Print Audacity labels instead of CSV.")
@options.raw
def command(source: str, scale: float, sensitivity: float, labels: bool, raw: "AudioFormat | None") -> None:
    """Print the points where the music changes.

    A change is a point where the spectrum changes, as at a new note, syllable, instrument or passage. The CSV
    gives its frame (from 0), its time in seconds, and its strength as a multiple of the threshold. FILE may
    be - for stdin.

    \b
    Examples:
      declick segments side-a.flac > notes.csv
      declick segments side-a.flac --scale 2000 --labels > passages.txt
    """
    from declick.analysis.segments import find_changes
    from declick.batch.paths import source_of
    from declick.files.audio import open_audio

    with open_audio(source_of(source), raw=raw) as reader:
        if not labels:
            click.echo("frame,time,strength")
        changes = find_changes(reader.blocks(), reader.format, scale_ms=scale, sensitivity=sensitivity)
        for frame, strength in changes:
            time = f"{frame / reader.format.rate:.6f}"
            click.echo(
                f"{time}\t{time}\tchange {strength:.2f}" if labels else f"{frame},{time},{strength:.2f}"
            )
