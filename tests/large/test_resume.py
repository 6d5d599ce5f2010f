"""Runs that are cut short, on this machine and on real worker processes on loopback."""

import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from large_scenes import field, recorded

import adatap
from adatap import infer_large, load
from adatap.cli import main
from adatap.large.runner import finished_in

distributed = pytest.importorskip("distributed")
posix_only = pytest.mark.skipif(os.name != "posix", reason="It needs signals and limits on files.")

PIXELS = np.where(*recorded(field((250, 300)))[::-1], np.nan)
QUICK = {"lam": 5, "tile": 96}
TILES = 20


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, protocol="tcp", silence_logs=50, **options)
    with cluster, distributed.Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def expected(tmp_path):
    return infer_large(PIXELS, tmp_path / "whole", threads=1, **QUICK)


def assert_same(result, expected):
    for name in ("estimate", "stderr", "restored"):
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name))
    assert not (result.path / "work").exists()


def assert_unfinished(store):
    with pytest.raises(adatap.InputError, match="unfinished"):
        load(store)


def done_once_past(share, action):
    """A progress callback."""
    left = [action]
    return lambda fraction: left.pop()() if left and fraction > share else None


def interrupt():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("share", [0.02, 0.5, 0.83, 0.93, 0.975])
def test_ctrl_c_in_each_stage(tmp_path, expected, share):
    with pytest.raises(KeyboardInterrupt):
        infer_large(PIXELS, tmp_path / "store", progress=done_once_past(share, interrupt), **QUICK)
    assert_unfinished(tmp_path / "store")
    seen = []
    assert_same(infer_large(PIXELS, tmp_path / "store", progress=seen.append, threads=2, **QUICK), expected)
    assert (seen[-1], np.diff(seen).min() > -1e-9) == (1, True)


def test_finished_tiles_are_not_done_again_unless_the_input_changed(tmp_path):
    calls = []

    def predictor(pixels, observed):
        calls.append(1)
        return np.full_like(pixels, 100)

    options = {"predictor": predictor, "tile": 96, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        infer_large(PIXELS, tmp_path, progress=done_once_past(0.5, interrupt), **options)
    done = len(finished_in(tmp_path / "work/tiles.jsonl"))
    with open(tmp_path / "work/tiles.jsonl", "a") as journal:
        journal.write('\n[15, [{"loo_')
    with pytest.raises(adatap.InputError, match="unfinished run with other pixels"):
        infer_large(PIXELS + 1, tmp_path, **options)
    calls.clear()
    infer_large(PIXELS, tmp_path, **options)
    assert (done > 0, len(calls)) == (True, 13 * (TILES - done))


@posix_only
def test_two_runs_do_not_share_a_store(tmp_path):
    with pytest.raises(adatap.InputError, match="Another run is writing"):
        infer_large(PIXELS, tmp_path, progress=lambda _: infer_large(PIXELS, tmp_path, **QUICK), **QUICK)


def test_ctrl_c_on_workers_which_give_the_same_result(tmp_path, client, expected):
    np.save(tmp_path / "image.npy", PIXELS)
    arguments = {"image": tmp_path / "image.npy", "store": tmp_path / "store", "client": client, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        infer_large(progress=done_once_past(0.4, interrupt), **arguments)
    assert_unfinished(tmp_path / "store")
    result = infer_large(**arguments)
    assert_same(result, expected)
    np.testing.assert_array_equal(result.power_spectrum().stderr, expected.power_spectrum().stderr)


def test_the_command_on_a_scheduler(tmp_path, client):
    np.save(tmp_path / "image.npy", PIXELS)
    options = ["--memory-limit", "1GB", "--scheduler", client.scheduler.address, "--lam", "5", "--no-report"]
    with distributed.get_task_stream(client) as tasks:
        assert main(["infer", str(tmp_path / "image.npy"), "-o", str(tmp_path / "out"), *options]) == 0
    assert len(tasks.data) > 5
    assert load(tmp_path / "out/result.zarr").estimate.shape == PIXELS.shape


@posix_only
def test_a_killed_client(tmp_path, client):
    np.save(tmp_path / "image.npy", PIXELS)
    script = (
        "import os, sys; from adatap import infer_large; "
        "infer_large(sys.argv[1], sys.argv[2], scheduler=sys.argv[3], lam=5, tile=96, "
        "progress=lambda done: done > 0.5 and os.kill(os.getpid(), 9))"
    )
    arguments = [tmp_path / "image.npy", tmp_path / "store", client.scheduler.address]
    assert subprocess.run([sys.executable, "-c", script, *arguments], timeout=120).returncode == -9
    assert_unfinished(tmp_path / "store")
    result = infer_large(*arguments[:2], client=client, **QUICK)
    np.testing.assert_allclose(result.estimate, infer_large(PIXELS, tmp_path / "whole", **QUICK).estimate, atol=0.01)


@posix_only
def test_a_full_disk_on_workers(tmp_path, client, expected):
    def limit_files(size):
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

    try:
        fill = done_once_past(0.4, lambda: client.run(limit_files, 5000))
        with pytest.raises(OSError, match="the same command goes on") as caught:
            infer_large(PIXELS, tmp_path / "store", client=client, progress=fill, **QUICK)
    finally:
        client.run(limit_files, -1)
    assert caught.value.errno == errno.EFBIG
    assert_unfinished(tmp_path / "store")
    assert_same(infer_large(PIXELS, tmp_path / "store", client=client, **QUICK), expected)


@posix_only
def test_a_dead_worker_and_an_array_that_the_workers_hold(tmp_path, client, expected):
    import dask.array as da

    held, victim = client.persist(da.from_array(PIXELS, 100)), next(iter(client.run(os.getpid).values()))
    kill = done_once_past(0.4, lambda: os.kill(victim, signal.SIGKILL))
    assert_same(infer_large(held, tmp_path / "store", client=client, progress=kill, **QUICK), expected)
    assert victim not in client.run(os.getpid, on_error="ignore").values()
