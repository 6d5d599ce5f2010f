import numpy as np
import pylops
import pytest
import scipy.sparse
from ensembles import complex_normal, gaussian
from scipy.sparse.linalg import aslinearoperator

import adatap
from adatap.solvers.fit import Solution
from adatap.solvers.orthonormal import solve_orthonormal
from adatap.solvers.shrinkage import SoftThreshold


def restricted_fft(rng):
    rows = np.sort(rng.permutation(64)[:32])
    return pylops.Restriction(64, rows, dtype=complex) @ pylops.signalprocessing.FFT(64)


OPERATORS = {
    "dense": (lambda rng: complex_normal(rng, 40, 64) / 8, "fista"),
    "tall": (lambda rng: complex_normal(rng, 90, 64) / 8, "fista"),
    "sparse": (lambda rng: scipy.sparse.csr_array(complex_normal(rng, 40, 64) * (rng.random((40, 64)) < 0.3)), "fista"),
    "scipy": (lambda rng: aslinearoperator(complex_normal(rng, 40, 64) / 8), "fista"),
    "pylops": (restricted_fft, "vamp"),
    "fourier": (lambda rng: adatap.MaskedFourier(rng.random((8, 8)) < 0.5), "vamp"),
    "coils": (lambda rng: adatap.MaskedFourier(rng.random((8, 8)) < 0.3, complex_normal(rng, 2, 8, 8)), "fista"),
    "real dense": (lambda rng: gaussian(rng, 40, 64), "fista"),
    "real dct": (lambda rng: adatap.MaskedDCT(rng.random((8, 8)) < 0.5), "vamp"),
    "real sketch": (lambda rng: adatap.OrthogonalSketch(32, 64), "vamp"),
}


def measurements(rng, A, density=0.1):
    x = complex_normal(rng, A.shape[1]) * (rng.random(A.shape[1]) < density)
    return A @ x + 0.05 * complex_normal(rng, A.shape[0])


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("lam", [0.02, 0.15])
def test_the_solution_meets_the_optimality_conditions_of_the_dense_matrix(name, lam):
    rng, (build, solver) = np.random.default_rng(0), OPERATORS[name]
    A = build(rng)
    y, matrix = measurements(rng, A), A @ np.eye(64, dtype=complex)
    fit = adatap.lasso(A, y, lam, tol=1e-8)
    gradient, active = matrix.conj().T @ (y - matrix @ fit.coef), fit.coef != 0
    assert (fit.solver, 0 < active.sum() < 64) == (solver, True)
    np.testing.assert_allclose(gradient[active], lam * np.exp(1j * np.angle(fit.coef[active])), atol=1e-6)
    assert np.abs(gradient[~active]).max() <= lam + 1e-6
    np.testing.assert_allclose(adatap.lasso(A, y, lam, solver="fista", tol=1e-8).coef, fit.coef, atol=1e-5)
    spectrum, exact = adatap.as_operator(A).spectrum(), np.linalg.eigvalsh(matrix.conj().T @ matrix)
    assert spectrum.weights @ spectrum.values**2 == pytest.approx(np.mean(exact**2))


def test_the_degrees_of_freedom_are_the_trace_of_the_fits_derivative():
    rng = np.random.default_rng(1)
    A = adatap.as_operator(complex_normal(rng, 200, 400) / 20)
    y = measurements(rng, A)
    fit = adatap.lasso(A, y, 0.05, tol=1e-9)
    # On its support the solution moves by (G + lam / |x| along the phase)^-1 A^T dy, in real and imaginary parts.
    x, columns = fit.coef[fit.coef != 0], A.matrix[:, fit.coef != 0]
    turned = columns * x / np.abs(x)
    stacked = np.block([[turned.real, -turned.imag], [turned.imag, turned.real]])
    gram = stacked.T @ stacked
    exact = np.trace(np.linalg.solve(gram + np.diag(np.r_[0 * np.abs(x), 0.05 / np.abs(x)]), gram)) / 2
    assert exact < 0.8 * len(x)
    assert Solution.of(A.bind(y), fit).active == pytest.approx(exact, rel=0.01)


def test_the_onsager_term_is_the_thresholds_mean_derivative():
    rng = np.random.default_rng(2)
    u = complex_normal(rng, 5000) * np.where(rng.random(5000) < 0.1, 10, 1)
    shrinkage, moved = SoftThreshold(None, 0.5), np.empty((3, 5000), complex)
    shrinkage.fit(u)
    for step, out in zip((0, 1e-6, 1e-6j), moved, strict=True):
        shrinkage.apply(u + step, out)
    derivative = np.mean((moved[1] - moved[0]).real + (moved[2] - moved[0]).imag) / 2e-6
    assert shrinkage.onsager[0] == pytest.approx(derivative, rel=0.005)


def test_vamp_tunes_lam_in_single_precision():
    rng = np.random.default_rng(3)
    A = adatap.MaskedFourier(rng.random((128, 128)) < 0.4)
    data = A.bind(measurements(rng, A).astype(np.complex64))
    tuned = solve_orthonormal(data, None, tol=0.01, max_iter=500).fit
    grid = [solve_orthonormal(data, tuned.lam * f, tol=0.01, max_iter=500).fit for f in (0.5, 0.8, 1.25, 2)]
    assert (tuned.solver, tuned.coef.dtype) == ("vamp", np.complex64)
    # At this size the error is ragged in lam by about 1%.
    assert Solution.of(data, tuned).loo_error < 1.02 * min(Solution.of(data, fit).loo_error for fit in grid)


@pytest.mark.parametrize("solver", ["cd", "amp"])
def test_the_real_solvers_refuse(solver):
    with pytest.raises(adatap.InputError, match="for real problems"):
        adatap.lasso(np.eye(3), [1j, 2, 3], 0.1, solver=solver)
