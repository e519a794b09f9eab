"""Whatever befalls a collection, its originals stay, and `verify` finds a fault exactly when there is one."""

import itertools
import os
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest import mock

from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from declick.batch import staging
from declick.cli.group import declick as group
from declick.errors import DeclickError

RUN = ("in", "-o", "out", "--copy-others", "--removed", "wav", "--log", "json", "--jobs", "1")
MANIFEST = "out/declick-manifest.csv"
NUMBERS = st.integers(0, 999)


class Archive(RuleBasedStateMachine):
    """`originals` is what the test has put into in/, and `harmed` what each file held before it harmed it."""

    def __init__(self, template):
        super().__init__()
        self.tree = Path(tempfile.mkdtemp(dir=template.parent), "tree")
        shutil.copytree(template, self.tree)
        self.originals, self.harmed, self.spared = self.files("in"), {}, set()

    def files(self, folder):
        paths = [path for path in (self.tree / folder).rglob("*") if ".declick" not in path.parts]
        return {path.relative_to(self.tree).as_posix(): path.read_bytes() for path in paths if path.is_file()}

    def declick(self, *words):
        with chdir(self.tree):
            return CliRunner().invoke(group, words, prog_name="declick", catch_exceptions=False)

    def recording(self, number):
        """One that has a result under its present name."""
        names = sorted(name[3:] for name in self.originals if not name.endswith(".txt"))
        return names[number % len(names)]

    def is_sound(self):
        return not self.harmed

    def is_settled(self):
        return self.is_sound() and not any(name.startswith("in/") for name in self.spared)

    @rule()
    def run(self):
        result = self.declick(*RUN)
        assert result.exit_code == 0 or self.harmed, result.stderr
        now = self.files("")
        self.spared -= self.originals.keys()
        self.harmed = {name: good for name, good in self.harmed.items() if now.get(name) != good}
        self.harmed.pop(MANIFEST, None)

    @precondition(is_settled)
    @rule(number=NUMBERS, preset=st.sampled_from(["default", "gentle", "fast"]))
    def redo(self, number, preset):
        name = self.recording(number)
        result = self.declick(*RUN, "--only", name, "--preset", preset, "--force")
        assert result.exit_code == 0, result.stderr
        # A final that is out of date may be deleted.
        self.spared |= {
            each for each in self.files("out") if each.startswith(f"out/{name.split('.')[0]}.final")
        }

    @precondition(is_settled)
    @rule(number=NUMBERS, moves=st.integers(0, 2))
    def fail_to_redo(self, number, moves):
        move, made, before = staging.move_atomically, itertools.count(), self.files("out")

        def until_full(source, target):
            if next(made) == moves:
                raise DeclickError(f"{target}: the disk is full")
            move(source, target)

        with mock.patch.object(staging, "move_atomically", until_full):
            result = self.declick(*RUN, "--only", self.recording(number), "--duration", "0.06", "--force")
        assert result.exit_code == 1 and "the disk is full" in result.stderr
        assert self.files("out") | {MANIFEST: None} == before | {MANIFEST: None}

    @precondition(is_settled)
    @rule(number=NUMBERS)
    def review(self, number):
        name = self.recording(number)
        log = f"out/{name.split('.')[0]}.alarms.json"
        result = self.declick("apply", f"in/{name}", log, "--keep", f"out/{name}", "--force")
        assert result.exit_code == 0, result.stderr

    @rule()
    def slip(self):
        self.declick("out", "-o", "in", "--force", "--jobs", "1")

    @rule(is_copied=st.booleans())
    def move(self, is_copied):
        moved = Path(tempfile.mkdtemp(dir=self.tree.parents[1]), "tree")
        (shutil.copytree if is_copied else os.rename)(self.tree, moved)
        self.tree = moved

    @precondition(is_sound)
    @rule(number=NUMBERS)
    def rename(self, number):
        old = f"in/{self.recording(number)}"
        new = old.replace(".", "x.")
        (self.tree / old).rename(self.tree / new)
        self.originals[new] = self.originals.pop(old)
        # Until a run has met it under this name, damage would make it another recording.
        self.spared = self.spared - {old} | {new}

    @rule(number=NUMBERS, how=st.sampled_from(["delete", "cut", "decay"]))
    def harm(self, number, how):
        files = self.files("")
        names = sorted(files.keys() - self.spared - self.harmed.keys())
        if not names:
            return
        name = names[number % len(names)]
        path, good = self.tree / name, files[name]
        if how == "delete" and name != "in/notes.txt":  # whose copy would do
            path.unlink()
            self.originals.pop(name, None)
        else:
            was = path.stat()
            path.write_bytes(good[:-9] if how == "cut" else good[:-9] + bytes([good[-9] ^ 1]) + good[-8:])
            os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))
            self.originals |= {name: path.read_bytes()} if name in self.originals else {}
        self.harmed[name] = good

    @precondition(lambda self: self.harmed)
    @rule()
    def bring_back_from_a_backup(self):
        for name, good in self.harmed.items():
            (self.tree / name).write_bytes(good)
            self.originals |= {name: good} if name.startswith("in/") else {}
        self.harmed = {}

    @invariant()
    def no_original_has_changed(self):
        assert self.files("in") == self.originals

    @invariant()
    def verify_finds_what_was_harmed(self):
        result = self.declick("verify", "out", "--jobs", "1")
        assert result.exit_code == bool(self.harmed), (list(self.harmed), result.stdout, result.stderr)


def test_no_original_changes_and_verify_tells_the_truth(declick, record, tmp_path, monkeypatch):
    template = tmp_path / "template"
    for seed, name in enumerate(["a.wav", "box/b.flac"]):
        record(template / "in" / name, 0.1, rate=8000, channels=1, seed=seed)
    (template / "in/notes.txt").write_text("Side B is warped.\n")
    monkeypatch.chdir(template)
    declick(*RUN)
    run_state_machine_as_test(
        lambda: Archive(template),
        settings=settings(
            max_examples=20,
            stateful_step_count=14,
            derandomize=True,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
