"""Studies and batches on a real Dask cluster, on loopback."""

import os
import pickle
import socket
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from scenes import QUICK, noisy_scene, random_mask, rows_in, save, scene

import adatap
from adatap.cli import main
from adatap.parallel.executor import Executor

distributed = pytest.importorskip("distributed")

STUDY = {"repeats": 40, "seed": 3, "shrinkage": "lasso", "track": [(1, 2)]}


class _ByValue:
    """Pickles as `function` itself, with its code: the workers cannot import this file."""

    def __init__(self, function):
        self.function = function

    def __reduce__(self):
        return pickle.loads, (distributed.protocol.pickle.dumps(self.function),)


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def killer(client):
    """A progress callback that kills a worker which has tasks in hand, once."""
    client.wait_for_workers(2, timeout=60)
    processes, killed = client.run(os.getpid), []

    def progress(fraction):
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        if busy and not killed:
            psutil.Process(processes[busy[0]]).kill()
            killed.append(fraction)

    yield progress
    assert killed
    assert killed[0] < 1


@pytest.fixture
def scans(tmp_path, monkeypatch):
    """Relative paths, in a folder that is not the workers' own."""
    monkeypatch.chdir(tmp_path)
    save("mask.png", random_mask())
    return [save(f"scans/{seed:02d}.png", noisy_scene(seed)) for seed in range(16)]


def test_a_study_survives_a_killed_worker_and_gives_the_local_bits(client, killer):
    remote = adatap.simulate(scene(), client=client, progress=killer, **STUDY)
    local = adatap.simulate(scene(), **STUDY)
    assert remote.summary() == local.summary()
    np.testing.assert_array_equal(remote.observed_variance, local.observed_variance)
    np.testing.assert_array_equal(remote.tracked_estimate, local.tracked_estimate)
    assert client.status == "running"


def test_a_batch_survives_a_killed_worker(client, killer, scans):
    outcomes = adatap.infer_files(
        "scans", "out", observed="mask.png", shrinkage="lasso", report=False, client=client, progress=killer
    )
    assert [outcome.path for outcome in outcomes] == scans
    for seed, outcome in enumerate(outcomes):
        expected = adatap.infer_image(noisy_scene(seed), observed=random_mask(), shrinkage="lasso")
        np.testing.assert_array_equal(adatap.load(outcome.folder / "result.npz").estimate, expected.estimate)


def test_only_the_task_that_kills_its_workers_fails(client):
    def task(index):
        return os._exit(1) if index == 0 else index

    with Executor(client=client).run(_ByValue(task), 6, if_worker_dies=lambda *_: "died") as results:
        assert dict(results) == {0: "died", 1: 1, 2: 2, 3: 3, 4: 4, 5: 5}


def test_the_loss_of_the_scheduler_is_an_error():
    with local_cluster(0) as cluster:
        closer = threading.Timer(0.5, cluster.close)
        with Executor(scheduler=cluster.scheduler_address).run(abs, 3) as results:
            closer.start()
            with pytest.raises(ConnectionError, match="was lost"):
                next(results)
        closer.join()


def test_the_command_runs_on_a_scheduler(client, scans, capsys):
    Path("empty.png").touch()
    options = ["--observed", "mask.png", *QUICK, "--scheduler", client.scheduler.address, "-o"]
    assert main(["infer", str(scans[0]), "empty.png", *options, "many"]) == 2
    assert [row["status"] for row in rows_in("many/batch.csv")] == ["done", "failed"]
    assert main(["infer", "empty.png", *options, "none"]) == 2
    assert capsys.readouterr().err.count("empty.png: the file is empty") == 2
    assert main(["infer", str(scans[0]), *options, "one"]) == 0
    assert Path("one/significant.csv").read_bytes() == Path("many/00/significant.csv").read_bytes()


def test_an_unreachable_scheduler_is_one_clear_line(scans, capsys, monkeypatch):
    monkeypatch.setattr("adatap.parallel.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:  # Bound and never listening, so that nothing else can answer there.
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert main(["simulate", str(scans[0]), "--scheduler", address, "-o", "out"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert f"Cannot reach a Dask scheduler at {address}" in line
    assert not Path("out").exists()


def test_a_cluster_without_workers_is_not_waited_for_for_ever(monkeypatch):
    monkeypatch.setenv("ADATAP_WORKER_WAIT", "0.2")
    with local_cluster(0) as cluster, pytest.raises(ConnectionError, match="no workers"):
        adatap.simulate(scene(), scheduler=cluster.scheduler_address, **STUDY)


def test_without_dask_only_a_cluster_is_refused(client, monkeypatch):
    for name in ("dask", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    assert adatap.simulate(scene(), repeats=2, lam=30).repeats == 2
    with pytest.raises(adatap.InputError, match="needs Dask"):
        adatap.simulate(scene(), scheduler=client.scheduler.address)


def test_a_client_must_be_one(client):
    with pytest.raises(adatap.InputError, match="not both"):
        adatap.simulate(scene(), client=client, scheduler=client.scheduler.address)
    with pytest.raises(adatap.InputError, match=r"distributed\.Client"):
        adatap.simulate(scene(), client=client.scheduler.address)
