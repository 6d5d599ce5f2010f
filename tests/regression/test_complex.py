import numpy as np
import pytest
import scipy.sparse
from ensembles import complex_normal, gaussian
from scipy.sparse.linalg import aslinearoperator

import adatap
from adatap import ValidityWarning, infer


def coil_maps(side, coils):
    y, x = np.mgrid[:side, :side] / side - 0.5
    angles = 2 * np.pi * np.arange(coils)[:, None, None] / coils
    maps = np.exp(-2 * np.abs(x + 1j * y - 0.6 * np.exp(1j * angles)) ** 2 + 3j * x * np.sin(angles))
    return maps / np.linalg.norm(maps, axis=0)


def draws(rng, A, count, density=0.1):
    truth = complex_normal(rng, A.shape[1], count) * (rng.random((A.shape[1], count)) < density)
    return A @ truth + 0.1 * complex_normal(rng, A.shape[0], count), truth


DESIGNS = {
    "wide": lambda rng: complex_normal(rng, 200, 400) / 20,
    "tall": lambda rng: complex_normal(rng, 400, 200) / 15,
    "real": lambda rng: gaussian(rng, 200, 400),
    "sparse": lambda rng: scipy.sparse.csr_array(complex_normal(rng, 200, 400) / 20),
    "scipy": lambda rng: aslinearoperator(complex_normal(rng, 200, 400) / 20),
    "fourier": lambda rng: adatap.MaskedFourier(rng.random((32, 33)) < 0.5),
    "coils": lambda rng: adatap.MaskedFourier(rng.random((24, 24)) < 0.3, coil_maps(24, 4)),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_discs_cover_and_the_estimate_is_unbiased(name):
    rng = np.random.default_rng(0)
    A = DESIGNS[name](rng)
    Y, truth = draws(rng, A, 20)
    result = infer(A, Y)
    covered = np.abs(result.estimate - truth) <= result.radius()
    assert covered.mean() == pytest.approx(0.95, abs=0.013)
    assert covered[truth != 0].mean() > 0.92
    assert np.vdot(truth, result.estimate) / np.vdot(truth, truth) == pytest.approx(1, abs=0.02)
    assert result.noise_std.mean() == pytest.approx(0.1, rel=0.1)
    assert result.risk.mean() == pytest.approx(np.mean(np.abs(result.shrunk - truth) ** 2), rel=0.15)


def test_a_large_transform_runs_in_single_precision_and_finds_the_noise_of_a_real_image():
    rng = np.random.default_rng(1)
    A = adatap.MaskedFourier(rng.random((256, 256)) < 0.4)
    truth = rng.normal(size=A.shape[1]) * (rng.random(A.shape[1]) < 0.1)
    result = infer(A, (A @ truth + 0.1 * complex_normal(rng, A.shape[0])).astype(np.complex64))
    assert (result.estimate.dtype, result.stderr.dtype, result.solver) == (np.complex64, np.float32, "vamp")
    assert np.mean(np.abs(result.estimate - truth) <= result.radius()) == pytest.approx(0.95, abs=0.007)


def test_a_complex_result_tests_saves_and_loads(tmp_path):
    rng = np.random.default_rng(2)
    A = adatap.MaskedFourier(rng.random(20_000) < 0.5)
    y, truth = (array[:, 0] for array in draws(rng, A, 1))
    infer(A, y, noise_std=0.1).save(tmp_path / "result.npz")
    result = adatap.load(tmp_path / "result.npz")
    assert np.load(tmp_path / "result.npz")["format_version"] == 2
    np.testing.assert_array_equal(result.pvalues < 0.2, np.abs(result.estimate) > result.radius(0.8))
    assert np.mean(result.pvalues[truth == 0] < 0.2) == pytest.approx(0.2, abs=0.015)
    low, high = result.conf_int(0.8)
    for part in (np.real, np.imag):
        assert np.mean((part(low) < part(truth)) & (part(truth) < part(high))) == pytest.approx(0.8, abs=0.015)


def test_the_path_agrees_with_a_single_fit():
    rng = np.random.default_rng(3)
    A = complex_normal(rng, 100, 200) / 14
    y = draws(rng, A, 1)[0]
    path, single = adatap.lasso_path(A, y, [0.1, 0.3]), infer(A, y, lam=0.1)
    np.testing.assert_allclose(path.coefs[0], single.shrunk, atol=1e-3)
    assert (path.active[0], path.loo_error[0]) == pytest.approx(
        ((single.shrunk != 0).sum(), single.loo_error), rel=0.02
    )


@pytest.mark.parametrize(("density", "noise"), [(0.17, 0.02 + 0.02j), (0.01, 0.1)])
def test_a_real_operator_warns_when_all_shares_one_phase(density, noise):
    rng = np.random.default_rng(4)
    A = adatap.MaskedDCT(rng.random(4000) < 0.5)
    parts = rng.normal(size=(2, A.shape[0]))
    y = A @ (rng.normal(size=4000) * (rng.random(4000) < density)) + noise.real * parts[0] + 1j * noise.imag * parts[1]
    with pytest.warns(ValidityWarning, match="two columns"):
        infer(A, y)


def test_designs_that_are_not_random_warn():
    rng = np.random.default_rng(5)
    twinned = complex_normal(rng, 100, 200)
    twinned[:, 5] = 1j * twinned[:, 6]
    centre_heavy = adatap.MaskedFourier(rng.random((64, 64)) < np.exp(-(np.linspace(-2, 2, 64) ** 2)))
    for A, message in ((twinned, "correlated"), (centre_heavy, "infer_kspace")):
        with pytest.warns(ValidityWarning, match=message):
            infer(A, draws(rng, A, 1, 0.02)[0])


def test_pixels_that_no_coil_sees_are_refused_with_a_remedy():
    with pytest.raises(adatap.InputError, match="infer_kspace"):
        infer(adatap.MaskedFourier(np.ones(100, bool), np.arange(100)), np.ones(100))
