import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from declick.batch import crew

distributed = pytest.importorskip("distributed", reason="Dask is not installed")
LOOPBACK = "127.0.0.1"


@pytest.fixture
def cluster(declick_argv, tmp_path):
    """A scheduler's address, its two workers, in another working directory, and a way to start more."""
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:
        local = distributed.LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
        )
        address = stack.enter_context(local).scheduler_address
        words = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            LOOPBACK,
            "--nthreads",
            "1",
        ]
        words += [
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            f"{LOOPBACK}:0",
            "--local-directory",
            ".",
        ]
        workers = []

        def start():
            workers.append(
                stack.enter_context(subprocess.Popen(words, cwd="elsewhere", stderr=subprocess.DEVNULL))
            )
            stack.callback(workers[-1].kill)

        start(), start()
        local.wait_for_workers(2, timeout=120)
        yield address, workers, start


def is_reading(process, name):
    links = Path(f"/proc/{process.pid}/fd").iterdir()
    return any(name in os.path.realpath(link) for link in links)


@pytest.mark.skipif(sys.platform != "linux", reason="finds the busy worker through /proc")
def test_a_cluster_that_loses_a_worker_gives_what_a_local_run_gives(
    declick, record, contents, manifest, stall, cluster
):
    address, workers, _ = cluster
    files = [
        record(f"in/{name}", seed=len(name))
        for name in ("a.flac", "bb.flac", "bad.wav", "cut.wav", "slow.wav")
    ]
    *_, bad, cut, slow = files
    bad.write_text("not audio")
    cut.write_bytes(cut.read_bytes()[:-1000])
    declick(*files, "-o", "local", status=1)

    def kill_midway():
        begun()
        (busy,) = (worker for worker in workers if is_reading(worker, slow.name))
        busy.kill()

    with ThreadPoolExecutor() as thread, stall(slow) as begun:
        killing = thread.submit(kill_midway)
        result = declick(*files, "-o", "out", "--scheduler", address, status=1)
        killing.result()
    assert "4 files restored, 1 failed" in result.stderr
    assert result.stderr.count(f"declick: warning: {cut}") == 1
    assert contents() | {"declick-manifest.csv": b""} == contents("local") | {"declick-manifest.csv": b""}
    assert manifest() | {"bad.wav": None} == manifest("local") | {"bad.wav": None}


def test_a_file_that_kills_every_worker_fails_alone_and_nothing_is_done_twice(
    declick, record, manifest, cluster, caplog
):
    address, _, start = cluster
    for number in range(6):
        record(f"in/{number}.wav", 0.1 * (number + 1))
    record("in/killer.wav", 0.25)
    notes = Path("begun").absolute()

    def plant():
        from declick.batch import task

        def noting(job, restore_file=task.restore_file, **options):
            with notes.open("a") as file:
                print(job.source.name, file=file)
            if job.source.name == "killer.wav":
                os._exit(1)
            # So that the killer's second try comes while files still wait.
            time.sleep(1 if job.source.name < "2" else 0)
            return restore_file(job, **options)

        task.restore_file = noting

    def replace_workers():
        while "has no worker; waiting" not in caplog.text and not Path("out/declick-manifest.csv").exists():
            time.sleep(0.05)
        start()

    with distributed.Client(address, set_as_default=False) as client, ThreadPoolExecutor() as thread:
        client.register_worker_callbacks(plant)
        record("in/last.wav", 0.01), record("in/later.wav", 0.02)
        thread.submit(replace_workers)
        said = declick("in", "-o", "out", "--scheduler", address, status=1).stderr
    assert "8 files restored, 1 failed" in said
    assert manifest()["killer.wav"]["error"] == "in/killer.wav: its worker died"
    assert sorted(notes.read_text().split()) == sorted([*manifest(), "killer.wav"])
    assert "has no worker; waiting" in said


def test_a_worker_that_is_unfit_or_paused_gets_no_file(declick, record, cluster):
    address, *_ = cluster
    for number in range(4):
        record(f"in/{number}.wav", 0.1)

    def pretend(version):
        from declick.batch import crew as theirs

        theirs.__version__, was = version, theirs.__version__
        return was

    def pause(dask_worker):
        dask_worker.periodic_callbacks["memory_monitor"].stop()
        dask_worker.status = distributed.Status.paused

    with distributed.Client(address, set_as_default=False) as client:
        first, second = client.nthreads()
        version = client.run(pretend, "0.1")[first]
        assert "none of its workers" in declick("in", "-o", "none", "--scheduler", address, status=1).stderr
        client.run(pretend, version, workers=[second])
        said = declick("in", "-o", "out", "--scheduler", address).stderr
        assert "4 files restored" in said and said.count("is left out: it has declick 0.1") == 1
        client.run(pretend, version), client.run(pause, workers=[first])
        assert "4 files restored" in declick("in", "-o", "again", "--scheduler", address).stderr


def test_a_worker_without_the_share_is_unfit(tmp_path):
    assert not crew._fault(crew.__version__, [Path(__file__)], tmp_path)
    assert "cannot read" in crew._fault(crew.__version__, [tmp_path / "share/a.wav"], tmp_path)
    assert "cannot write" in crew._fault(crew.__version__, [], tmp_path / "share")


def test_a_scheduler_that_does_not_answer_is_one_line(declick, record, monkeypatch):
    monkeypatch.setattr("declick.batch.cluster.CONNECT_SECONDS", 0.2)
    record("in/a.wav")
    with socket.socket() as unlistening:
        unlistening.bind((LOOPBACK, 0))
        address = "tcp://{}:{}".format(*unlistening.getsockname())
        (line,) = declick("in", "-o", "out", "--scheduler", address, status=1).stderr.splitlines()
    assert f"{address}: no Dask scheduler answers" in line


def test_a_scheduler_that_is_lost_is_one_line(declick_argv, record):
    record("in/a.wav")
    quiet = {"dashboard_address": f"{LOOPBACK}:0", "scheduler_kwargs": {"dashboard": False}}
    with ExitStack() as stack:
        with distributed.LocalCluster(n_workers=0, host=LOOPBACK, **quiet) as local:
            words = [*declick_argv, "in", "-o", "out", "--scheduler", local.scheduler_address]
            run = stack.enter_context(subprocess.Popen(words, stderr=subprocess.PIPE, text=True))
            stack.callback(run.kill)
            assert "has no worker" in run.stderr.readline()
        (line,) = run.communicate(timeout=120)[1].splitlines()
    assert "the scheduler was lost" in line
