"""The manual cannot rot: its commands and examples are run, and its links and tables are checked."""

import argparse
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import numpy as np
import pytest
import soundfile

from declick.alarms import Action, Kind, Stage
from declick.audio_format import AudioFormat
from declick.batch import manifest
from declick.batch.audit import Trouble
from declick.cli.group import COMMANDS
from declick.cli.group import declick as group
from declick.files.logs import read_log

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", ROOT / "sample_audio/README.md", *sorted(ROOT.glob("docs/*/*.md")))
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# The sound card's programs, and the wait before them.
STAND_INS = "arecord() { sox side-a.flac -t wav -; }; aplay() { sox -t wav - -n; }; sleep() { :; }"
SWELL = np.outer(1.4 * np.hanning(20_000) * np.sin(np.arange(20_000) / 17), [1, 1])  # it passes full scale


class ParsedError(Exception):
    """A benchmark has accepted its arguments."""


def command_of(name):
    return group.get_command(None, name)


@pytest.fixture
def follow(declick, declick_argv, tool, monkeypatch):
    """Does what one line of a `sh` block says, or, if it cannot be done here, checks that it makes sense."""
    parse = argparse.ArgumentParser.parse_args

    def parse_only(parser, *args):
        parse(parser, *args)
        raise ParsedError

    def run(line):
        words = shlex.split(line, comments=True)
        if "&&" in words:
            return [run(part) for part in line.split("&&")]
        match words:
            case ["pip", "install", target]:
                assert target in (".", *(f".[{extra}]" for extra in EXTRAS))
            case ["python3", "-m", "venv", ".venv"] | [".", ".venv/bin/activate"]:
                pass  # the tests run in such a one
            case ["make", *rest]:
                subprocess.run([tool("make"), "-n", *rest], cwd=ROOT, check=True, capture_output=True)
            case ["dask", name, *rest]:
                module = pytest.importorskip(f"distributed.cli.dask_{name}")
                module.main.make_context(name, rest)
            case ["python", "-m", module, *rest]:
                if module.startswith("training"):
                    pytest.importorskip("torch", reason="PyTorch is not installed; run `make test-training`")
                with monkeypatch.context() as patch, pytest.raises(ParsedError):
                    patch.setattr(sys, "argv", [module, *rest])
                    patch.setattr(argparse.ArgumentParser, "parse_args", parse_only)
                    runpy.run_path(str(script_of(module)), run_name="__main__")
            case ["declick", "review" | "warm-up" as name, *rest]:
                command_of(name).make_context(name, rest)
            case ["declick", *rest] if "--scheduler" in rest:
                command_of("restore").make_context("restore", rest)
            case ["declick", *rest, ">", name] if "|" not in rest:
                Path(name).write_bytes(declick(*rest).stdout_bytes)
            case ["declick", *rest] if "|" not in rest:
                declick(*rest)
            case _:
                tool("sox"), tool("ffmpeg")
                script = f'{STAND_INS}; declick() {{ {shlex.join(declick_argv)} "$@"; }}; {line}'
                done = subprocess.run(
                    ["bash", "-o", "pipefail", "-c", script], stdin=subprocess.DEVNULL, capture_output=True
                )
                assert done.returncode == 0 and b"clipped" not in done.stderr, (line, done.stderr)

    return run


def script_of(module):
    path = ROOT / module.replace(".", os.sep)
    return path / "__main__.py" if path.is_dir() else path.with_suffix(".py")


def lay_out_the_files(commands, record, tool):
    record("transfers/box-1/side-a.flac")
    shutil.copytree(ROOT / "sample_audio", "sample_audio")
    audio = soundfile.read(record("side-a.flac", 0.5, rate=44100))[0]
    if "1:20" in commands:  # mostly silence, to be quick
        soundfile.write(
            "side-a.flac", np.vstack([np.zeros((80 * 44100, 2)), audio, SWELL.clip(-1, 1)]), 44100
        )
    if "side-b.m4a" in commands:
        subprocess.run(
            [tool("ffmpeg"), "-v", "error", "-i", "side-a.flac", "-c:a", "alac", "side-b.m4a"], check=True
        )


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if re.search("```(sh|python)", text)])
def test_the_commands_and_examples_run(page, follow, record, tool):
    blocks = BLOCK.findall(PAGES[page])
    lay_out_the_files("".join(body for kind, body in blocks if kind == "sh"), record, tool)
    names = {}
    for kind, body in blocks:
        if kind == "python":
            exec(body, names)
        for line in body.splitlines() if kind == "sh" else []:
            follow(line)
    if "side-a.declipped.flac" in PAGES[page]:
        heights = np.abs(soundfile.read("side-a.declipped.flac")[0][:, 0])
        assert np.count_nonzero(heights > 0.99 * heights.max()) < 300, "it has flat peaks"


def test_the_example_logs_all_say_the_same(tmp_path):
    blocks = dict(BLOCK.findall(PAGES["docs/reference/formats.md"]))
    for kind in ("csv", "json", "labels"):
        (tmp_path / "log").write_text(blocks[kind], encoding="utf-8")
        [row] = read_log(tmp_path / "log", AudioFormat(44100, 2, 16), 10**5)
        assert (row.channel, row.start, row.stop, row.action) == (1, 66150, 66160, "repaired")


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.*?)\)", PAGES[page])):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_settings_page_is_what_make_docs_writes():
    generator = runpy.run_path(str(ROOT / "docs/developing/settings_page.py"))
    assert PAGES["docs/reference/settings.md"] == generator["text"]()


def test_the_reference_has_every_command_option_word_and_column():
    commands = PAGES["docs/reference/commands.md"]
    for name in COMMANDS:
        assert re.search(rf"^## `declick \[?{name}", commands, re.MULTILINE)
    options = [
        each for name in COMMANDS for each in command_of(name).params if isinstance(each, click.Option)
    ]
    assert {flag for each in options for flag in each.opts} - set(re.findall(r"-[\w-]+", commands)) == set()
    for page, words in {
        "glossary": [code.label for code in (*Kind, *Action, *Stage)],
        "commands": Trouble,
        "formats": (*manifest.COLUMNS, *manifest.COPY_COLUMNS),
    }.items():
        assert [word for word in words if f"`{word}`" not in PAGES[f"docs/reference/{page}.md"]] == []
