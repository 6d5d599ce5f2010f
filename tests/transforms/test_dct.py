import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

from adatap import InputError
from adatap.transforms.backends.choice import computing
from adatap.transforms.dct import dct, idct

BACKENDS = ["native", "scipy", "fftw"]
TOLERANCE = {"float32": 1e-5, "float64": 1e-12}


@pytest.fixture(autouse=True)
def _private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ADATAP_CACHE_DIR", str(tmp_path))


def cosine_matrix(n):
    matrix = np.sqrt(2 / n) * np.cos(np.pi * np.outer(np.arange(n), 2 * np.arange(n) + 1) / (2 * n))
    matrix[0] /= np.sqrt(2)
    return matrix


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (64, 32), (33, 70), (251, 210), (17, 1411), (1021, 5)])
def test_every_backend_matches_the_cosine_matrix(backend, dtype, shape):
    x = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    rows, columns = map(cosine_matrix, shape)
    with computing(backend):
        np.testing.assert_allclose(dct(x), rows @ x @ columns.T, atol=TOLERANCE[dtype], rtol=0)
        np.testing.assert_allclose(idct(x), rows.T @ x @ columns, atol=TOLERANCE[dtype], rtol=0)
        assert dct(x).dtype == dtype


@given(st.lists(st.integers(1, 40), min_size=1, max_size=4), st.sampled_from(list(TOLERANCE)), st.data())
def test_native_transforms_any_axes_in_place_and_writes_nowhere_else(shape, dtype, data):
    axes = data.draw(st.lists(st.integers(0, len(shape) - 1), min_size=1, unique=True))
    padded = np.random.default_rng(0).standard_normal((3, *shape)).astype(dtype)
    before, x = padded.copy(), padded[1]
    with computing("native"):
        dct(x, x, axes)
    np.testing.assert_allclose(x, scipy.fft.dctn(before[1], axes=axes, norm="ortho"), atol=TOLERANCE[dtype], rtol=0)
    np.testing.assert_array_equal(padded[::2], before[::2])


def test_native_handles_every_small_length():
    for n in range(2, 200):
        x = np.random.default_rng(n).standard_normal((n, 19))
        with computing("native"):
            np.testing.assert_allclose(idct(x, axes=[0]), cosine_matrix(n).T @ x, atol=1e-12)


def test_the_thread_count_changes_no_bit():
    x = np.random.default_rng(0).standard_normal((600, 500)).astype(np.float32)
    with computing(threads=1):
        one = dct(x)
    with computing(threads=3):
        np.testing.assert_array_equal(dct(x), one)


def test_fftw_wisdom_is_written_once_and_survives_damage(tmp_path):
    code = (
        "import numpy as np; from adatap.transforms import dct; from adatap.transforms.backends import choice\n"
        "with choice.computing('fftw'): assert abs(dct.dct(np.ones((48, 48)))[0, 0] - 48) < 1e-9"
    )
    wisdom = tmp_path / "fftw-wisdom"
    wisdom.write_bytes(b"not\0wisdom\0at all")
    subprocess.run([sys.executable, "-c", code], check=True)
    assert b"fftw_wisdom" in wisdom.read_bytes()
    written = wisdom.stat().st_mtime_ns
    subprocess.run([sys.executable, "-c", code], check=True)
    assert wisdom.stat().st_mtime_ns == written


@pytest.mark.parametrize("options", [{"backend": "mkl"}, {"threads": 0}, {"threads": 1.5}])
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))), computing(**options):
        pass
