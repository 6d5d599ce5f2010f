import numpy as np
import pytest
from photographs import measured, photograph
from sklearn.linear_model import Lasso

from adatap import MaskedDCT
from adatap.solvers import orthonormal, shrinkage, tap
from adatap.solvers.vamp import Status, vamp


def solve(*arguments, **options):
    return orthonormal.solve_orthonormal(*arguments, **options).fit


def problem(keep, size=24, noise_power=0.01, dtype=np.float64):
    noisy, observed, _ = measured(photograph("camera", size), keep, noise_power)
    A = MaskedDCT(observed)
    return A, A.bind((noisy[observed] - noisy[observed].mean()).astype(dtype))


def loo_error(A, data, coef):
    return np.mean((data.y - A @ coef) ** 2) / (1 - np.count_nonzero(coef) / A.shape[0]) ** 2


@pytest.mark.parametrize("solver", ["vamp", "fista"])
@pytest.mark.parametrize(("keep", "lam"), [(0.15, 3), (0.5, 1), (0.5, 8), (0.9, 2), (1, 2), (0.5, 1e4)])
def test_agrees_with_scikit_learn(solver, keep, lam):
    A, data = problem(keep)
    reference = Lasso(lam / A.shape[0], fit_intercept=False, tol=1e-13, max_iter=100_000)
    reference.fit(A @ np.eye(A.shape[1]), data.y)
    fit = solve(data, lam, solver=solver, tol=1e-7, max_iter=5000)
    assert (fit.converged, fit.solver) == (True, solver)
    np.testing.assert_allclose(fit.coef, reference.coef_, atol=1e-4)
    np.testing.assert_array_equal(fit.coef != 0, reference.coef_ != 0)


@pytest.mark.parametrize("solver", ["vamp", "fista"])
@pytest.mark.parametrize(("keep", "noise_power"), [(0.05, 0.01), (0.2, 1e-4), (0.5, 0.01), (0.8, 0)])
def test_tolerance_is_in_standard_errors(solver, keep, noise_power):
    A, data = problem(keep, 128, noise_power)
    exact = solve(data, None, tol=1e-7, max_iter=5000)
    single = problem(keep, 128, noise_power, np.float32)[1]
    fit = solve(single, exact.lam, solver=solver, tol=0.01, max_iter=5000)
    stderr = np.sqrt(loo_error(A, data, exact.coef) / keep)
    assert np.sqrt(np.mean((fit.coef - exact.coef) ** 2)) < 0.01 * stderr


@pytest.mark.parametrize(("keep", "noise_power"), [(0.3, 0.01), (0.5, 0.01), (0.7, 0.01), (0.5, 1e-4)])
@pytest.mark.parametrize("size", [256, 512])
def test_tuned_lam_is_within_half_a_percent_of_the_best_on_a_grid(size, keep, noise_power):
    A, data = problem(keep, size, noise_power, np.float32)
    tuned = solve(data, None, tol=0.01, max_iter=1000)
    grid = [solve(data, tuned.lam * f, tol=1e-3, max_iter=1000) for f in np.geomspace(0.4, 2.5, 10)]
    assert loo_error(A, data, tuned.coef) < 1.005 * min(loo_error(A, data, fit.coef) for fit in grid)


@pytest.mark.parametrize("lam", [5.0, None])
def test_falls_back_to_fista_when_vamp_diverges(lam, monkeypatch):
    A, data = problem(0.5, 64)
    expected = solve(data, lam, tol=1e-4, max_iter=1000)

    class Unstable(shrinkage.SoftThreshold):
        def propose(self, u, *rest):
            u *= 50
            return super().propose(u, *rest)

    monkeypatch.setattr(orthonormal, "SoftThreshold", Unstable)
    fit = solve(data, lam, tol=1e-4, max_iter=1000)
    assert (fit.converged, fit.solver) == (True, "fista")
    assert loo_error(A, data, fit.coef) == pytest.approx(loo_error(A, data, expected.coef), rel=0.03 * (not lam) + 3e-3)


@pytest.mark.parametrize("solver", ["vamp", "fista"])
def test_iteration_limit_is_reported(solver):
    fit = solve(problem(0.5)[1], 1.0, solver=solver, tol=1e-6, max_iter=2)
    assert (fit.converged, fit.iterations) == (False, 2)


@pytest.mark.parametrize("solver", ["vamp", "fista"])
def test_cavity_gives_the_leave_one_out_residuals(solver):
    A, data = problem(0.5, 64)
    fit, cavity, onsager, fell_back = orthonormal.solve_orthonormal(data, 5.0, solver=solver, tol=1e-7, max_iter=5000)
    active = np.mean(fit.coef != 0)
    expected = (data.y - A @ fit.coef) / (1 - active / data.sampling_rate)
    scale = tap.loo_scale(active, data.sampling_rate, onsager)
    np.testing.assert_allclose(scale * (data.y - A @ cavity), expected, atol=1e-4)
    assert not fell_back
    assert not np.shares_memory(cavity, fit.coef)


def test_vamp_leaves_its_start_unchanged_and_says_why_it_ended():
    data = problem(0.5, 64)[1]
    first = vamp(data, shrinkage.SoftThreshold(5.0, data.sampling_rate), tol=1e-4, max_iter=2)
    before = first.v.copy()
    second = vamp(data, shrinkage.SoftThreshold(5.0, data.sampling_rate), tol=1e-4, max_iter=200, start=first.v)
    assert (first.status, second.status) == (Status.STOPPED, Status.CONVERGED)
    np.testing.assert_array_equal(first.v, before)
