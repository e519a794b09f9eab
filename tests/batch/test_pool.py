import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from declick.batch import pool, task
from declick.runtime import processes

IGNORED_IN_THE_BACKGROUND = (signal.SIGINT, signal.SIGHUP)
forked = pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits a patch")


@forked
def test_a_dead_workers_file_is_tried_again_and_stops_no_other(
    declick, record, manifest, contents, monkeypatch
):
    for name in ("always", "fine", "once", "raises"):
        record(f"in/{name}.wav")
    restore_file = task.restore_file

    def fatal(job, *, jobs, watchers):
        def die_midway(reader):
            if job.source.stem == "raises":
                raise ZeroDivisionError("a fault of ours")
            if job.source.stem == "always" or (job.source.stem == "once" and not Path("died").exists()):
                Path("died" if job.source.stem == "once" else "doomed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return watchers[0](reader)

        return restore_file(job, jobs=jobs, watchers=[die_midway])

    monkeypatch.setattr(task, "restore_file", fatal)
    result = declick("in", "-o", "out", "--jobs", 2, status=1)
    assert "error: in/always.wav: its worker died (signal 9)" in result.stderr
    assert "error: in/raises.wav: ZeroDivisionError" in result.stderr
    assert [row["status"] for row in manifest().values()] == ["failed", "restored", "restored", "failed"]
    assert contents()["once.wav"] == contents()["fine.wav"]
    assert len(contents()) == 5


@forked
def test_a_worker_leaves_its_parents_garbage_alone(declick, record, monkeypatch):
    class Decoder:
        def __del__(self):
            Path(f"freed-by-{os.getpid()}").touch()

    def after_littering(worker, start=pool._Worker.__init__):
        decoder = Decoder()
        decoder.cycle = decoder
        gc.collect()  # into the oldest generation, where only a full collection finds it
        del decoder
        start(worker)

    def after_collecting(*arguments, attempt=pool.attempt):
        gc.collect()
        return attempt(*arguments)

    monkeypatch.setattr(pool._Worker, "__init__", after_littering)
    monkeypatch.setattr(pool, "attempt", after_collecting)
    record("in/a.wav", 0.05)
    declick("in", "-o", "out", "--jobs", 2)
    gc.collect()
    assert [path.name for path in Path().glob("freed-*")] == [f"freed-by-{os.getpid()}"]


@forked
@pytest.mark.parametrize(
    ("lengths", "first", "processes"), [([0.1] * 8, 1, 3), ([0.1], 3, 1), ([0.01, 1], 3, 2)]
)
def test_many_files_share_the_cores_and_a_long_one_has_them_all(
    declick, record, monkeypatch, lengths, first, processes
):
    for number, seconds in enumerate(lengths):
        record(f"in/{number}.wav", seconds)
    give, given = pool._Worker.give, []

    def noting(worker, index, work, *, threads):
        given.append((threads, worker.process.pid))
        give(worker, index, work, threads=threads)

    monkeypatch.setattr(pool._Worker, "give", noting)
    declick("in", "-o", "out", "--jobs", 3)
    assert (given[0][0], len({pid for _, pid in given})) == (first, processes)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_run_stopped_midway_leaves_nothing_partial_and_resumes(
    declick, declick_argv, record, contents, manifest, stall, how
):
    files = [record(f"in/{name}.wav", seed=ord(name)) for name in "abc"]
    declick(*files, "-o", "whole")
    words = [*files, "-o", "out", "--jobs", "1"]
    with (
        stall(files[-1]) as begun,
        subprocess.Popen(
            [*declick_argv, *words],
            stderr=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=lambda: [signal.signal(each, signal.SIG_DFL) for each in IGNORED_IN_THE_BACKGROUND],
        ) as process,
    ):
        try:
            begun()
        finally:
            process.kill() if how == signal.SIGKILL else os.killpg(process.pid, how)
        # The pipe ends only when every worker has.
        said = process.communicate(timeout=60)[1].decode()
    standing = {path.name: path.read_bytes() for path in Path("out").glob("[abc].*")}
    assert len(standing) == 4 and standing.items() <= contents("whole").items()
    if how != signal.SIGKILL:
        assert (process.returncode, said) == (-how, "declick: interrupted\n")
        assert [row["status"] for row in manifest().values()] == ["restored", "restored", "pending"]
        assert len(contents()) == 5
    assert "1 file restored, 2 already finished" in declick(*words).stderr
    assert contents() == contents("whole")


def use_spawn(monkeypatch):
    for module in (pool, processes):
        monkeypatch.setattr(module, "CONTEXT", multiprocessing.get_context("spawn"))


def test_spawned_workers_give_what_forked_ones_give(declick, record, contents, monkeypatch):
    cut = record("in/a.wav")
    cut.write_bytes(cut.read_bytes()[:-1000])
    declick("in", "-o", "forked", "--removed", "wav")
    use_spawn(monkeypatch)
    assert declick("in", "-o", "out", "--removed", "wav").stderr.count("truncated") == 1
    assert contents() == contents("forked")


def test_a_spawned_worker_is_deaf_to_ctrl_c_from_its_start(monkeypatch, capfd):
    use_spawn(monkeypatch)
    worker = pool._Worker()
    os.kill(worker.process.pid, signal.SIGINT)
    worker.pipe.close()
    worker.process.join(120)
    assert (worker.end(), capfd.readouterr().err) == ("status 0", "")
