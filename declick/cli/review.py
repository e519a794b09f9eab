"""`declick review`."""

import os
import threading
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from declick.cli import console, options
from declick.errors import DeclickError, UsageError

if TYPE_CHECKING:
    from declick.batch.choice import Choice

EXAMPLES = """\b
Examples:
  declick review side-a.flac
      opens side-a.declicked.flac, which it makes first if need be; Save writes side-a.final.flac
  declick review restored/side-a.flac
      opens a file of a collection; the collection's record says where its original is
  declick review side-a.flac clean.flac
      opens a result of any name
"""


@click.command("review", short_help="Hear and correct any moment of a result, in a browser.", epilog=EXAMPLES)
@click.argument("recording", type=options.PATH, metavar="INPUT")
@click.argument("restored", type=options.PATH, required=False)
@click.option(
    "--log", type=options.PATH, metavar="LOG", help="The log of RESTORED, if it is not beside that file."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The port on which to serve the page; by default, any free one.",
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@options.settings
@options.jobs
def command(
    *,
    recording: Path,
    restored: Path | None,
    log: Path | None,
    port: int,
    no_browser: bool,
    choice: "Choice",
    jobs: int,
) -> None:
    """Open a page on which to compare RESTORED with its original, INPUT, and to correct the repairs.

    The command prints the page's address, and runs until you press Ctrl-C. Each edit is stored beside
    RESTORED at once. INPUT and RESTORED are never changed: Save writes a new, final file.
    """
    import webbrowser

    from declick.batch import edited_log, finals
    from declick.batch.originals import check_spared
    from declick.batch.single import Single
    from declick.cli import outcomes
    from declick.cli.compiling import compile_kernels
    from declick.engine.job import Job
    from declick.files.audio import open_audio
    from declick.files.destinations import default_log, logs_beside, twins_of
    from declick.files.logs import read_log, read_origin
    from declick.review.agreement import described_by
    from declick.review.files import Files
    from declick.review.final import Final
    from declick.review.server import serving
    from declick.review.side import open_side

    if os.path.lexists(recording) and not recording.is_file():
        raise UsageError(f"{recording}: review takes one file, and not a folder or a pipe")
    if not restored:
        recording, restored = _both_files(recording)
    edited_log.check_order(recording, restored)
    log = log or next(iter(logs_beside(restored)), default_log(restored))
    if (
        restored.exists()
        and (owner := described_by(log, recording, [restored, *twins_of(restored)])) != restored
    ):
        raise DeclickError(
            f"{log}: describes {owner}, and not {restored}; review that one, or restore this again"
        )
    settings = choice.settings
    if listed := log.exists():
        origin = read_origin(log)
        settings = choice.over(origin.settings or _collected_settings(restored), log)
        with open_audio(recording) as reader:
            edited_log.check_input(log, origin, reader)
    elif restored.exists():
        raise DeclickError(f"{log}: is not there; name the log of {restored} with --log")
    if not restored.exists():
        spans = partial(read_log, log) if listed else None
        job = Job(
            source=recording, target=restored, settings=settings, log=None if listed else log, spans=spans
        )
        single = Single(choice.named_in(job), also_read=[choice.file, *[log] * listed])
        outcomes.run_single(single, as_json=False, jobs=jobs, force=False, quiet=False)
    compile_kernels(jobs=jobs, quiet=False)  # or the first edit would wait for them

    files = Files(recording, restored, log, finals.removed_for(restored))
    check_spared(files.outputs, files.inputs)
    with (
        open_side(files, settings, jobs) as side,
        serving(side, final := Final(side, partial(finals.enter, restored, files.outputs)), port) as (
            address,
            server,
        ),
    ):
        click.echo(address)
        console.say("declick: the page is open at that address until Ctrl-C")
        if not no_browser:  # a browser in the terminal would keep the server from starting
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()
        if side.edits.done and final.standing != "current":
            console.say(f"{files.final}: lacks the edits, which are kept; review again to save them")


def _both_files(named: Path) -> tuple[Path, Path]:
    """Return the original and the restored file, of which the user has `named` one."""
    from declick.batch.finals import original_of
    from declick.files.destinations import OUTPUT_MARK, default_target, logs_beside
    from declick.review.agreement import described_by

    if both := original_of(named):
        if not both[0].is_file():
            raise DeclickError(f"{both[0]}: is not there; name the original first, and then {both[1]}")
        return both
    targets = [default_target(named, floats=floats) for floats in (False, True)]
    made = sorted(filter(os.path.exists, dict.fromkeys(targets)), key=os.path.getmtime, reverse=True)
    if not made and (named.stem.endswith(OUTPUT_MARK) or logs_beside(named)):
        raise UsageError(
            f"{named}: is a result; name the original, or to restore it again, name RESTORED too"
        )
    logs = logs_beside(targets[0])
    return named, described_by(logs[0], named, made) if made and logs else (made or targets)[0]


def _collected_settings(restored: Path) -> dict[str, Any]:
    """What a collection made this very file with. Empty if none did, or if it was replaced since."""
    from declick.batch.finals import record_of
    from declick.batch.recipe import settings_of
    from declick.batch.records import AUDIO
    from declick.files.identity import output_stamp, sha256

    if not (collected := record_of(restored)):
        return {}
    record = collected[-1]
    is_same = record.outputs[AUDIO] == output_stamp(restored) or record.checksums[AUDIO] == sha256(restored)
    return settings_of(record.recipe).as_dict() if is_same else {}
