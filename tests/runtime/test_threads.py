"""Threads, worker processes and read-only installs."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import adatap
from adatap.runtime.threads import parallel_map, thread_count, thread_limit

IMAGE = np.random.default_rng(0).standard_normal((600, 610), np.float32).cumsum(0)
OBSERVED = adatap.pixel_mask(IMAGE.shape, 0.5, seed=0)


def run(**options):
    result = adatap.infer_image(IMAGE, observed=OBSERVED, **options)
    return np.array([result.estimate, result.stderr])


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_tasks_in_the_pool_see_the_callers_limit():
    def task(index):
        time.sleep(0.01)
        return thread_count()

    with thread_limit(7):
        assert parallel_map(task, 8) == [7] * 8


@pytest.mark.parametrize("shrinkage", ["lasso", "adaptive"])
def test_results_do_not_depend_on_threads(shrinkage):
    expected = run(threads=1, shrinkage=shrinkage)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda _: run(threads=2, shrinkage=shrinkage), range(3)):
            np.testing.assert_array_equal(result, expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("method", "backend"), [("fork", "auto"), ("fork", "fftw"), ("spawn", "auto")])
def test_worker_processes_use_one_thread_and_do_not_hang(method, backend, monkeypatch, tmp_path):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    monkeypatch.setenv("ADATAP_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("ADATAP_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    options = {"observed": OBSERVED, "lam": 1, "backend": backend, "threads": 2}
    expected = adatap.infer_image(IMAGE, **options)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply(thread_count) == 1
        result = pool.apply_async(adatap.infer_image, (IMAGE,), options).get(200)
    np.testing.assert_allclose(result.stderr, expected.stderr, rtol=1e-4)


def test_an_error_in_any_task_reaches_the_caller():
    with thread_limit(2):
        assert parallel_map(lambda i: sum(parallel_map(int, i)), 5) == [0, 0, 1, 3, 6]
        with pytest.raises(ZeroDivisionError):
            parallel_map(lambda i: 1 / (i - 7), 9)


def test_import_loads_nothing_heavy():
    heavy = "{'matplotlib', 'skimage', 'dask', 'pyfftw', 'sklearn'}"
    code = f"import sys, adatap; adatap.infer_image, adatap.infer; print({heavy} & set(sys.modules))"
    assert python(code) == "set()"


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each cache folder stops even the superuser.
    source = Path(adatap.__file__).parent
    shutil.copytree(source, tmp_path / "adatap", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    code = "import adatap; print(adatap.infer_image([1, 2, 6.0], noise_std=1, lam=1, backend='fftw').stderr[0])"
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "ADATAP_CACHE_DIR"), str(blocked))
    assert python(code, PYTHONPATH=str(tmp_path), **folders) == "1.0"
    assert not list(tmp_path.rglob("*.nbi"))
