import pickle

import numpy as np
import pylops
import pytest
import scipy.sparse
from ensembles import bare, gaussian, geometric
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import adatap
from adatap import InputError, as_operator
from adatap.operators.dense import densified
from adatap.solvers.tap import response

MATRIX = gaussian(np.random.default_rng(0), 12, 20)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T], ids=["wide", "tall"])
@pytest.mark.parametrize(
    "wrap", [np.array, np.ndarray.tolist, scipy.sparse.coo_matrix, aslinearoperator, pylops.MatrixMult]
)
def test_every_kind_is_the_same_operator(wrap, matrix):
    A = pickle.loads(pickle.dumps(as_operator(wrap(matrix))))
    np.testing.assert_allclose(A @ np.eye(A.shape[1]), matrix, atol=1e-14)
    np.testing.assert_allclose(A.T @ np.eye(A.shape[0]), matrix.T, atol=1e-14)
    np.testing.assert_allclose(densified(A, "A test").matrix, matrix, atol=1e-14)
    spectrum, exact = A.spectrum(), np.linalg.eigvalsh(matrix.T @ matrix)
    assert exact[-1] <= spectrum.bound
    for power in range(4):
        assert spectrum.weights @ spectrum.values**power == pytest.approx(np.mean(exact**power))


@pytest.mark.parametrize(("ensemble", "tall"), [(gaussian, False), (gaussian, True), (geometric, False)])
def test_lanczos_gives_the_debiaser_what_the_eigenvalues_do(ensemble, tall, monkeypatch):
    monkeypatch.setattr("adatap.operators.lanczos._EXACT_SIZE", 0)
    matrix = ensemble(np.random.default_rng(1), 450, 700)
    matrix = matrix.T if tall else matrix
    estimated, exact = as_operator(bare(matrix)).spectrum(), as_operator(matrix).spectrum()
    assert exact.bound <= estimated.bound <= 1.03 * exact.bound
    ours, theirs = (response(s, 0.25, matrix.shape[0] / matrix.shape[1]) for s in (estimated, exact))
    assert ours.q == pytest.approx(theirs.q, rel=0.025)
    assert ours.variance(2, 1) == pytest.approx(theirs.variance(2, 1), rel=0.04)


def test_orthonormal_rows_are_recognised_behind_a_wrapper():
    sketch = adatap.OrthogonalSketch(30, 64)
    assert as_operator(bare(sketch)).orthonormal_rows
    assert not as_operator(1.01 * sketch).orthonormal_rows


def test_an_operator_may_overwrite_its_argument_and_reuse_its_output():
    buffer = np.empty(5)

    def double(x):
        x *= 2
        buffer[:] = x
        return buffer

    A, x = as_operator(LinearOperator((5, 5), double, double, dtype=float)), np.ones(5)
    first = A @ x
    A @ (3 * x)
    assert (x.tolist(), first.tolist()) == ([1] * 5, [2] * 5)


def foreign(forward=lambda x: MATRIX @ x, backward=lambda r: MATRIX.T @ r):
    return LinearOperator(MATRIX.shape, forward, backward, dtype=float)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (foreign(backward=lambda r: 1.02 * MATRIX.T @ r), "adjoint of the operator .* is wrong"),
        (foreign(backward=lambda r: np.linalg.pinv(MATRIX) @ r), "adjoint .* is wrong"),
        (foreign(forward=lambda x: MATRIX @ x + 1), "adjoint .* is wrong"),
        (foreign(backward=None), "no adjoint"),
        (foreign(backward=lambda r: r), "adjoint failed"),
        (foreign(forward=lambda x: MATRIX @ x * np.nan), "NaN"),
        (foreign(forward=lambda x: MATRIX @ x * 1j), "complex"),
        (pylops.signalprocessing.FFT(8, real=True, dtype=float), "complex-linear"),
        (LinearOperator((3, 3), lambda x: 1j * x, lambda r: 1j * r, dtype=complex), "conjugate transpose"),
        (MATRIX + complex(0, np.inf), "infinity"),
        (scipy.sparse.csr_array(MATRIX * np.inf), "infinity"),
        (np.ma.masked_less(MATRIX, 0), "masked"),
        (np.ones(3), "shape"),
        (np.ones((0, 3)), "shape"),
        ([[1, 2], [3]], "rows differ in shape"),
        ("A.npy", "real numbers"),
        (np.broadcast_to(1.0, (10**6, 10**7)), "memory"),
    ],
)
def test_bad_input(A, message):
    with pytest.raises(InputError, match=message):
        as_operator(A)


def test_a_large_matrix_skips_the_zeros_of_a_vector(monkeypatch):
    monkeypatch.setattr("adatap.operators.dense._BEYOND_CACHES", 0)
    x = np.r_[1.5, np.zeros(18), -2]
    np.testing.assert_allclose(as_operator(MATRIX) @ x, MATRIX @ x)
