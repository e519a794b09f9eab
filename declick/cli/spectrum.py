"""`declick spectrum`: the spectrum of the music under the clicks."""

import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from declick.cli import options
from declick.cli.progress import progress_bar
from declick.errors import DeclickError
from declick.text import printable

if TYPE_CHECKING:
    from declick.analysis.spectrum import MeanSpectrum
    from declick.audio_format import AudioFormat
    from declick.batch.choice import Choice
    from declick.piece import Piece

PLOT_FORMATS = (".png", ".svg", ".pdf")
EXAMPLES = """\b
Examples:
  declick spectrum side-a.flac > side-a.csv
  declick spectrum side-a.flac --order 32 --plot side-a.png
"""


@click.command("spectrum", epilog=EXAMPLES)
@click.argument("source", metavar="FILE", type=options.PATH_OR_DASH)
@click.option("--plot", type=options.PATH, metavar="FILE", help="Draw the spectra too, as PNG, SVG or PDF.")
@click.option(
    "--order",
    type=click.IntRange(1, 64),
    default=10,
    show_default=True,
    metavar="N",
    help="The order of the autoregressive model. A higher one shows more detail, and takes longer.",
)
@options.settings
@options.raw
@options.jobs
@options.force
@options.quiet
def command(
    source: str,
    plot: Path | None,
    order: int,
    choice: "Choice",
    raw: "AudioFormat | None",
    jobs: int,
    force: bool,
    quiet: bool,
) -> None:
    """Print the spectrum with and without the clicks, as CSV.

    robust_db leaves out the damage that a restoration with the same settings finds; naive_db takes the
    recording as it is. Both are means over time, in dB against full scale per hertz.
    """
    from declick.analysis.spectrum import mean_spectrum
    from declick.batch.paths import source_of
    from declick.cli.compiling import compile_kernels
    from declick.engine.job import restored_pieces
    from declick.files.atomic import together
    from declick.files.audio import open_audio
    from declick.files.destinations import check_outputs

    if plot:
        _check_plot(plot)
        check_outputs([plot], [source_of(source)], force=force)
    with open_audio(source_of(source), raw=raw) as reader:
        compile_kernels(jobs=jobs, quiet=quiet)
        rate = reader.format.rate
        finding = choice.settings.updated({"repair.steps": 0})  # only the damage's places are needed
        with progress_bar((reader.frames or 0) / rate, quiet=quiet) as bar:

            def pieces() -> Iterator["Piece"]:
                for piece in restored_pieces(reader, finding, jobs=jobs):
                    yield piece
                    bar.advance(len(piece.original) / rate)

            spectrum = mean_spectrum(pieces(), reader.format, order)
    if spectrum is None:
        raise DeclickError(f"{reader.name}: there is too little undamaged audio for a spectrum")
    if plot:
        with together(source_of(source)):
            _draw(spectrum, printable(Path(reader.name).name), plot)
    click.echo("channel,frequency_hz,robust_db,naive_db")
    for channel, rows in enumerate(zip(spectrum.robust, spectrum.naive, strict=True)):
        for frequency, robust, naive in zip(spectrum.frequencies, *rows, strict=True):
            click.echo(f"{channel},{frequency:.1f},{robust:.2f},{naive:.2f}")


def _check_plot(plot: Path) -> None:
    if plot.suffix.lower() not in PLOT_FORMATS:
        raise click.UsageError(f"--plot {plot}: the name must end in one of {', '.join(PLOT_FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise DeclickError(
            f'{plot}: drawing needs matplotlib; in declick\'s folder, run: pip install ".[plot]"'
        )


def _draw(spectrum: "MeanSpectrum", title: str, plot: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    from declick.files.atomic import write_atomically

    channels = len(spectrum.robust)
    figure = Figure(figsize=(9, 1.5 + 2.5 * channels), dpi=120, layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(channels, squeeze=False, sharex=True, sharey=True)[:, 0]
    for channel, panel in enumerate(panels):
        panel.semilogx(spectrum.frequencies, spectrum.naive[channel], color="tab:orange", label="as recorded")
        panel.semilogx(
            spectrum.frequencies, spectrum.robust[channel], color="tab:blue", label="clicks excluded"
        )
        panel.set_ylabel(f"channel {channel}, dBFS/Hz")
        panel.grid(which="both", alpha=0.25)
        panel.margins(x=0)
    panels[0].legend()
    panels[-1].xaxis.set_major_formatter(EngFormatter(unit="Hz"))
    with write_atomically(plot) as file:
        kind = plot.suffix[1:].lower()
        figure.savefig(file, format=kind, metadata={"Software" if kind == "png" else "Creator": "declick"})
