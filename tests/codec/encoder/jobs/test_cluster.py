"""A scheduler and workers as separate processes on loopback, started as the manual says."""

import gc
import io
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction

import pytest
from distributed import Client
from distributed.system import MEMORY_LIMIT

import mcwv
from mcwv.codec.encoder.jobs import cluster
from mcwv.codec.encoder.lookahead import budget
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.sequences.base.errors import McwvError, listening
from mcwv.sequences.synthetic.synthetic import random_scene
from mcwv.sequences.video import Video

SCENE = random_scene(64, 48, seed=1).video(26, Fraction(25))
FRAMES = list(SCENE)
SETTINGS = Settings(bitrate=60_000, gop=4, preset="fast", threads=1)
LOOPBACK = "127.0.0.1"


@contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", LOOPBACK]
    command += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def running_cluster(folder, workers):
    """A client, the scheduler's process, and each worker's process by its name."""
    with ExitStack() as stack:
        where = ("--scheduler-file", folder / "scheduler.json")
        scheduler = stack.enter_context(dask("scheduler", "--port", 0, *where))
        options = (*where, "--nthreads", 1, "--memory-limit", 1.0)
        options += ("--no-nanny", "--local-directory", folder)
        processes = {
            name: stack.enter_context(dask("worker", "--name", name, *options)) for name in workers
        }
        gc.collect()  # as the encoder does, for the clients that other tests made fail
        client = stack.enter_context(Client(scheduler_file=str(where[1]), timeout=60))
        if workers:
            client.wait_for_workers(len(workers), timeout=120)
        yield client, scheduler, processes


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    """One cluster for several tests, since it is slow to start. A test may kill one worker."""
    with running_cluster(tmp_path_factory.mktemp("cluster"), ["a", "b"]) as (client, _, workers):
        yield client, workers


def encoded(frames=FRAMES, progress=lambda _: None, **settings):
    output = io.BytesIO()
    encode(Video(SCENE.format, frames), output, replace(SETTINGS, **settings), progress)
    return output.getvalue()


def busy_worker(client):
    """The name of a worker that has been given a group, as soon as there is one."""
    while not (busy := [address for address, keys in client.processing().items() if keys]):
        time.sleep(0.01)
    return client.scheduler_info()["workers"][busy[0]]["name"]


def test_a_cluster_that_loses_a_worker_writes_the_same_bytes_and_reads_little_ahead(
    two_workers, monkeypatch
):
    monkeypatch.setattr(budget, "_WINDOW_FRAMES", SETTINGS.gop)
    (client, workers), expected, done, ahead = two_workers, encoded(), [0], []
    assert {each["memory_limit"] for each in client.scheduler_info()["workers"].values()} == {
        MEMORY_LIMIT
    }

    def frames():
        for number, frame in enumerate(FRAMES):
            if number == 2 * SETTINGS.gop:
                workers[busy_worker(client)].kill()
            ahead.append(number + 1 - done[-1])
            yield frame

    assert encoded(frames(), done.append, scheduler=client.scheduler.address) == expected
    assert len(client.nthreads()) == 1 and max(ahead) <= 4 * SETTINGS.gop


def test_a_scheduler_without_workers_is_waited_for_and_its_loss_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    with running_cluster(tmp_path, []) as (client, scheduler, _):
        address = client.scheduler.address
        client.close()
        lost = pytest.raises(McwvError, match="was lost")
        with listening(lambda _: scheduler.kill()) as notices, lost:
            encoded(scheduler=address)
    assert "no workers yet" in notices[0].message


def test_an_unreachable_scheduler_is_one_line(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))  # ours, and not listening
        with pytest.raises(McwvError, match=r"^no Dask scheduler answers at \S+$"):
            encoded(scheduler=f"tcp://{LOOPBACK}:{closed.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "nonsense://x", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(McwvError, match="scheduler"):
        encoded(scheduler=address)


def test_workers_find_a_folder_that_was_named_from_another(two_workers, tmp_path, mcwv):
    mcwv("synth", "-o", "a.y4m", "--size", "64x48", "--frames", 4, "--flow", "flow")
    encode = ("encode", "a.y4m", "--flow", "flow", "--preset", "fast")
    assert mcwv(*encode, "-o", "far", "--scheduler", two_workers[0].scheduler.address).status == 0
    mcwv(*encode, "-o", "near")
    assert (tmp_path / "far").read_bytes() == (tmp_path / "near").read_bytes()


def test_a_cluster_goes_on_from_the_groups_that_a_stopped_job_kept(
    two_workers, tmp_path, monkeypatch
):
    def stop(done):
        if done >= 12:
            raise KeyboardInterrupt

    sent, submit, output = [], cluster._submit, tmp_path / "out.mcwv"
    settings = replace(SETTINGS, scheduler=two_workers[0].scheduler.address)
    with pytest.raises(KeyboardInterrupt):
        mcwv.encode(Video(SCENE.format, FRAMES), output, settings, progress=stop, resume=True)
    monkeypatch.setattr(
        cluster, "_submit", lambda c, t: sent.append(t.source.position) or submit(c, t)
    )
    mcwv.encode(Video(SCENE.format, FRAMES), output, settings, resume=True)
    assert sent == [12, 16, 20, 24] and output.read_bytes() == encoded()
