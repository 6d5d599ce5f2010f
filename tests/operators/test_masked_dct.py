import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import idctn
from scipy.sparse.linalg import LinearOperator, lsqr

from adatap import InputError, MaskedDCT, pixel_mask

shapes = st.lists(st.integers(1, 13), min_size=1, max_size=4).map(tuple)


@given(shapes, st.floats(0.05, 1), st.sampled_from([np.float32, np.float64]))
def test_products_match_scipy_and_are_adjoint(shape, keep, dtype):
    observed, rng = pixel_mask(shape, keep, seed=0), np.random.default_rng(0)
    A = MaskedDCT(observed, dtype=dtype)
    x, r = (rng.standard_normal(n).astype(dtype) for n in A.shape[::-1])
    tolerance = 100 * float(np.finfo(dtype).eps)
    assert (A @ x).dtype == (A.T @ r).dtype == dtype
    np.testing.assert_allclose(A @ x, idctn(x.reshape(shape), norm="ortho")[observed], atol=tolerance)
    assert (A @ x) @ r == pytest.approx(x @ (A.T @ r), abs=tolerance * x.size)
    np.testing.assert_allclose(A @ (A.T @ r), r, atol=tolerance)


@pytest.mark.parametrize("backend", ["auto", "native", "scipy", "fftw"])
def test_bound_data_step_like_the_matrix(backend, tmp_path, monkeypatch):
    monkeypatch.setenv("ADATAP_CACHE_DIR", str(tmp_path))
    A, rng = (
        MaskedDCT(pixel_mask((17, 14), 0.4, seed=1), backend=backend, threads=2),
        np.random.default_rng(1),
    )
    matrix = idctn(np.eye(238).reshape(-1, 17, 14), axes=(1, 2), norm="ortho")[:, A.observed].T
    x, y, out = rng.standard_normal(238), rng.standard_normal(A.shape[0]), np.empty(238)
    residual, data = y - matrix @ x, A.bind(y)
    assert data.step(x, 0.7, out) == pytest.approx(residual @ residual)
    np.testing.assert_allclose(out, x + 0.7 * matrix.T @ residual, atol=1e-12)
    assert data.backproject(None, out) == pytest.approx(y @ y)
    np.testing.assert_allclose(out, matrix.T @ y, atol=1e-12)


def test_is_a_scipy_operator_that_pickles_and_owns_its_mask():
    observed = pixel_mask((9, 7), 0.5, seed=2)
    A = pickle.loads(pickle.dumps(MaskedDCT(observed)))
    y = np.arange(A.shape[0])
    observed[:] = False
    assert isinstance(A, LinearOperator)
    np.testing.assert_allclose(A @ lsqr(A, y)[0], y, atol=1e-8)
    assert (A @ np.ones((63, 2))).shape == (len(y), 2)


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        (np.zeros(4, bool), {}, "Nothing is observed"),
        (np.arange(4), {}, "Threshold"),
        (np.array([0, np.nan]), {}, "Threshold"),
        ("mask.png", {}, "To read a file"),
        (np.ones(4, bool), {"dtype": int}, "float32 or float64"),
        (np.ones(4, bool), {"backend": "mkl"}, "backend"),
        (np.ones(4, bool), {"threads": 0}, "threads"),
    ],
)
def test_bad_input(observed, options, message):
    with pytest.raises(InputError, match=message):
        MaskedDCT(observed, **options)
