import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from declick.cli.group import COMMANDS
from declick.settings import Settings
from declick.settings.presets import load_preset, shipped_presets


def test_help_imports_nothing_heavy_and_blas_gets_one_thread(declick_argv):
    script = """if True:
        import os, sys
        from declick.cli import main
        for command in ["", *sys.argv[1:]]:
            sys.argv[1:] = f"{command} --help".split()
            try:
                main()
            except SystemExit as stop:
                assert stop.code == 0
        print({"numba", "scipy", "numpy"} & set(sys.modules), os.environ["OPENBLAS_NUM_THREADS"])
    """
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "8"}
    printed = subprocess.check_output([sys.executable, "-c", script, *COMMANDS], text=True, env=environment)
    assert printed.endswith("set() 1\n")


def test_a_restoration_loads_none_of_scipys_slow_parts(declick_argv, record):
    record("a.wav")
    script = "import sys, declick; declick.restore_file('a.wav'); print('scipy.special' in sys.modules)"
    subprocess.run([*declick_argv, "a.wav", "-o", "b.wav"], check=True)  # compiling would load them
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_help_shows_examples_every_command_and_the_default_command_options(declick):
    text = declick("--help").stdout
    assert all(word in text for word in (*COMMANDS, "declick side-a.flac", "--sensitivity", "--output"))
    assert declick("--version").stdout.startswith("declick 2.")


def test_presets_are_listed_with_their_purpose(declick):
    listed = dict(line.split(maxsplit=1) for line in declick("presets").stdout.splitlines())
    assert listed.keys() == shipped_presets().keys()


@pytest.mark.parametrize("name", shipped_presets())
def test_a_printed_preset_explains_every_setting_and_loads_again(declick, name):
    text = declick("presets", name).stdout
    Path("copy.toml").write_text(text)
    assert load_preset("copy.toml") == load_preset(name)
    values = tomllib.loads(text).values()
    assert sum(len(value) if isinstance(value, dict) else 1 for value in values) == len(Settings().as_dict())
    assert "fainter ones too (0.1 to 10" in text


@pytest.fixture
def on_path(declick_argv, tmp_path, monkeypatch):
    script = tmp_path / "bin" / "declick"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m declick "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(script.parent), prepend=os.pathsep)
    monkeypatch.setenv("HOME", str(script.parent))
    Path("side-a.flac").touch()


def test_bash_completes_commands_files_options_and_presets(on_path, tool):
    script = """
        eval "$(_DECLICK_COMPLETE=bash_source declick)"
        offer() {
            COMP_WORDS=(declick "$@"); COMP_CWORD=$#; COMPREPLY=()
            _declick_completion declick; echo "${COMPREPLY[@]}"
        }
        offer s; offer --sens; offer side-a.flac --preset def; offer revert --bet; offer --set thump.en
    """
    offered = subprocess.check_output([tool("bash"), "-c", script], text=True).splitlines()
    assert offered == [
        "scan segments spectrum side-a.flac",
        "--sensitivity",
        "default",
        "--between",
        "thump.enabled=",
    ]


def test_fish_completes_presets_and_files(on_path, tool):
    script = """
        _DECLICK_COMPLETE=fish_source declick | source
        complete -C "declick side-a.flac --preset def"; complete -C "declick sid"
    """
    offered = subprocess.check_output([tool("fish"), "--no-config", "-c", script], text=True).splitlines()
    assert [line.split("\t")[0] for line in offered] == ["default", "side-a.flac"]
