import numpy as np
import pytest
import scipy.fft
import scipy.sparse
import skimage.data
from ensembles import NOISE_STD, autoregressive, bare, gaussian, geometric, problem

import adatap
from adatap import InputError, ValidityWarning, infer

ENSEMBLES = {
    "gaussian": lambda rng: gaussian(rng, 400, 800),
    "tall": lambda rng: gaussian(rng, 600, 400),
    "geometric": lambda rng: geometric(rng, 400, 500),
    "dct": lambda rng: adatap.MaskedDCT(rng.permutation(1000) < 500),
    "sketch": lambda rng: adatap.OrthogonalSketch(500, 1000),
    "hadamard": lambda rng: adatap.OrthogonalSketch(512, 1024, "hadamard"),
}


def study(rng, A, draws, density=0.1, **options):
    """z-scores, and the mean risk and noise level over their true values."""
    scores, figures = [], []
    for _ in range(draws):
        y, truth = problem(rng, A, density)
        result = infer(A, y, **options)
        assert result.method == ("precision" if "precision" in options else "tap")
        scores.append((result.estimate - truth) / result.stderr)
        figures.append((result.risk, np.mean((result.shrunk - truth) ** 2), result.noise_std))
    risk, error, noise = np.mean(figures, axis=0)
    return np.array(scores), risk / error, noise / NOISE_STD


def coverage(scores):
    return np.mean(np.abs(scores) < 1.96)


@pytest.mark.parametrize("wrap", [lambda A: A, bare], ids=["plain", "bare"])
@pytest.mark.parametrize("name", ENSEMBLES)
def test_coverage_risk_and_noise_with_everything_automatic(name, wrap, monkeypatch):
    monkeypatch.setattr("adatap.operators.lanczos._EXACT_SIZE", 0)  # A bare operator gets the quadrature.
    rng = np.random.default_rng(0)
    A = adatap.as_operator(wrap(ENSEMBLES[name](rng)))
    scores, risk, noise = study(rng, A, 60 if A.orthonormal_rows else 30)
    assert 0.935 <= coverage(scores) <= 0.965
    assert risk == pytest.approx(1, abs=0.15)
    if not A.orthonormal_rows:
        assert noise == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["gaussian", "tall", "geometric", "sketch"])
@pytest.mark.parametrize("lam", [0.06, 0.5])
def test_the_variance_is_right_at_a_given_lam(name, lam):
    rng = np.random.default_rng(1)
    scores, _, _ = study(rng, adatap.as_operator(ENSEMBLES[name](rng)), 20, lam=lam, noise_std=NOISE_STD)
    assert np.mean(scores**2) == pytest.approx(1, abs=0.07)


def test_nearly_all_rows_kept_does_not_lose_the_noise():
    scores, _, noise = study(np.random.default_rng(2), adatap.OrthogonalSketch(38_000, 40_000), 2)
    assert 0.94 <= coverage(scores) <= 0.965
    assert noise == pytest.approx(1, abs=0.06)


def test_an_unidentifiable_noise_level_does_not_follow_lam():
    A = adatap.OrthogonalSketch(500, 1000)
    y, _ = problem(np.random.default_rng(3), A)
    tuned, heavy = infer(A, y), infer(A, y, lam=1.0)
    assert heavy.noise_std == pytest.approx(tuned.noise_std, rel=0.03)
    assert "Pass noise_std" in heavy.notes[0]


def test_mildly_uneven_columns_get_their_own_errors():
    rng = np.random.default_rng(4)
    scale = np.repeat([0.88, 1.12], 200)
    scores, _, _ = study(rng, adatap.as_operator(gaussian(rng, 200, 400) * scale), 40)
    assert np.mean(scores[:, :200] ** 2) / np.mean(scores[:, 200:] ** 2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("kind", "offset", "dtype"), [("dct", 0, "f4"), ("hadamard", 0, "f8"), ("dct", 1e9, "f8")])
def test_a_single_pixel_camera_covers_in_every_octave(kind, offset, dtype):
    image = skimage.data.camera()[::2, ::2] + float(offset)
    sketch = adatap.OrthogonalSketch(image.size // 2, image.size, kind)
    y = sketch @ image.ravel() + np.random.default_rng(5).normal(0, 10, sketch.shape[0])
    result = infer(sketch.in_dct_basis(image.shape), y.astype(dtype), noise_std=10)
    assert result.estimate.dtype == dtype
    scores = (result.estimate - scipy.fft.dctn(image, norm="ortho").ravel()) / result.stderr
    assert abs(scores[0]) < 4
    octave = np.searchsorted([32, 64, 128], np.indices(image.shape).max(axis=0).ravel(), side="right")
    for band in (scores[octave == index] for index in range(4)):
        assert coverage(band) == pytest.approx(0.95, abs=0.004 + 0.7 / np.sqrt(band.size))


def test_precision_on_a_correlated_design():
    rng = np.random.default_rng(6)
    X, covariance = autoregressive(rng, 300, 400, 0.6)
    A = adatap.as_operator(X / 20)
    scores, risk, noise = study(rng, A, 30, precision=np.linalg.inv(covariance / 400))
    assert 0.935 <= coverage(scores) <= 0.965
    assert risk == pytest.approx(1, abs=0.15)
    assert noise == pytest.approx(1, abs=0.1)
    for wrong, message in ((covariance * 400, "too large"), (400 * np.eye(400), "independent entries")):
        with pytest.warns(ValidityWarning, match=message):
            infer(A, problem(rng, A)[0], precision=wrong)


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(7)
    A = gaussian(rng, 150, 300)
    return A, problem(rng, A)[0]


@pytest.mark.parametrize("solver", ["fista", "amp"])
def test_the_solver_does_not_matter(small, solver):
    ours, theirs = infer(*small, solver=solver), infer(*small)
    assert (ours.solver, ours.lam) == (solver, theirs.lam)
    np.testing.assert_allclose(ours.estimate, theirs.estimate, atol=0.02 * theirs.stderr[0])


@pytest.mark.parametrize(("gain", "unit"), [(1e-8, 1e6), (1e7, 1e-9)])
def test_units_do_not_matter(small, gain, unit):
    A, y = small
    plain, scaled = infer(A, y), infer(gain * A, unit * y)
    np.testing.assert_allclose(scaled.estimate * gain / unit, plain.estimate, atol=1e-3)
    np.testing.assert_allclose(scaled.stderr * gain / unit, plain.stderr, rtol=1e-3)


def test_types_follow_the_input_which_is_left_alone(small):
    A, y = (array.astype(np.float32) for array in small)
    A.flags.writeable = y.flags.writeable = False
    assert infer(A, y).estimate.dtype == np.float32
    assert infer(small[0], y[:, None]).estimate.dtype == np.float64


@pytest.mark.parametrize("wrap", [np.array, bare])
def test_noiseless_and_empty_data(small, wrap):
    A, truth = small[0], np.r_[np.ones(5), np.zeros(295)]
    exact = infer(wrap(A), A @ truth)
    assert exact.stderr.max() < 1e-6
    assert coverage((exact.estimate - truth) / exact.stderr) > 0.88
    assert not infer(wrap(A), np.zeros(150)).significant().any()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_noiseless_sketch(dtype):
    A = adatap.OrthogonalSketch(512, 1024)
    y, truth = problem(np.random.default_rng(0), A, density=0.05, noise_std=0)
    result = infer(A, y.astype(dtype))
    assert (result.estimate.dtype, result.stderr[0] < 1e-6) == (np.float64, True)
    assert coverage((result.estimate - truth) / result.stderr) > 0.92


def test_warns_of_a_full_fit_and_of_too_small_a_noise_level(small):
    with pytest.warns(ValidityWarning, match="too little to estimate"):
        infer(*small, lam=0.005)
    rng = np.random.default_rng(8)
    A = np.linalg.qr(gaussian(rng, 400, 100))[0]
    with pytest.warns(ValidityWarning, match="data show a noise level"):
        infer(A, problem(rng, A)[0], noise_std=NOISE_STD / 3)


def test_the_path_agrees_with_single_fits():
    rng = np.random.default_rng(9)
    A = gaussian(rng, 120, 200)
    y, _ = problem(rng, A)
    path = adatap.lasso_path(A, y, [0.15, 0.4, 1e-5], noise_std=NOISE_STD)
    single = infer(A, y, lam=0.15, noise_std=NOISE_STD)
    np.testing.assert_allclose(path.coefs[0], single.shrunk, atol=1e-3)
    assert (path.risk[0], path.width()[0]) == pytest.approx((single.risk, 3.92 * single.stderr[0]), rel=1e-2)
    assert path.loo_error[2] == path.stderr[2] == np.inf
    default = adatap.lasso_path(A, y)
    assert default.active[0] == 0
    assert default.lams[-1] < infer(A, y).lam < default.lams[0]
    assert default.best_lam == default.lams[default.loo_error.argmin()]


def test_the_leave_one_out_error_is_what_refitting_gives():
    rng, ratios = np.random.default_rng(10), []
    for _ in range(12):  # One draw's ratio is off by about 8%.
        A = gaussian(rng, 100, 160)
        y, _ = problem(rng, A)
        fits = [adatap.lasso(np.delete(A, i, 0), np.delete(y, i), 0.15, tol=0.01).coef for i in range(100)]
        ratios.append(infer(A, y, lam=0.15).loo_error / np.mean((y - np.sum(A * fits, axis=1)) ** 2))
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)


def with_entry(array, index, value):
    changed = array.copy()
    changed[index] = value
    return changed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda A, y: {"y": y[1:]}, "150 rows"),
        (lambda A, y: {"y": with_entry(y, 3, np.nan)}, "y contains NaN"),
        (lambda A, y: {"A": with_entry(A, (3, 3), np.inf)}, "A contains NaN or infinity"),
        (lambda A, y: {"y": y * 1e-170}, "Rescale"),
        (lambda A, y: {"y": y * 1j, "method": "qp"}, "complex"),
        (lambda A, y: {"A": with_entry(A, np.s_[:, 7], 0)}, "Column 7"),
        (lambda A, y: {"A": bare(with_entry(A, np.s_[:, 7], 0))}, "Column 7"),
        (lambda A, y: {"A": scipy.sparse.csr_array(with_entry(A, np.s_[:, 7], 0))}, "Column 7"),
        (lambda A, y: {"lam": 0}, "lam"),
        (lambda A, y: {"lam": 1e-5}, "larger lam"),
        (lambda A, y: {"noise_std": -1}, "noise_std"),
        (lambda A, y: {"method": "ols"}, "method"),
        (lambda A, y: {"mu": 0.1}, "mu belongs"),
        (lambda A, y: {"adjust": False}, "adjust=False belongs"),
        (lambda A, y: {"adjust": "no", "method": "qp"}, "True or False"),
        (lambda A, y: {"method": "precision"}, "go together"),
        (lambda A, y: {"precision": np.eye(3)}, "300 x 300"),
        (lambda A, y: {"precision": with_entry(np.eye(300), (5, 5), -1)}, "not positive definite"),
        (lambda A, y: {"precision": np.tri(300)}, "not symmetric"),
        (lambda A, y: {"A": adatap.OrthogonalSketch(150, 1 << 20), "precision": 1}, "memory"),
    ],
)
def test_bad_input(small, change, message):
    with pytest.raises(InputError, match=message):
        infer(**{"A": small[0], "y": small[1]} | change(*small))


@pytest.mark.parametrize("keep", [0.3, 0.7])
def test_a_photograph_gets_the_noise_level_of_infer_image(keep):
    rng = np.random.default_rng(11)
    noisy = skimage.data.camera()[::2, ::2] + rng.normal(0, 5, (256, 256))
    observed = rng.random(noisy.shape) < keep
    theirs = adatap.infer_image(noisy, observed=observed, shrinkage="lasso").noise_std
    assert infer(adatap.MaskedDCT(observed), noisy[observed]).noise_std == pytest.approx(theirs, rel=0.05)


def test_a_weak_sparse_signal_does_not_pass_for_a_decaying_spectrum():
    rng = np.random.default_rng(12)
    A = adatap.MaskedDCT(rng.random(20_000) < 0.5)
    truth = 4.0 * (rng.random(20_000) < 0.02)
    assert infer(A, A @ truth + rng.normal(size=A.shape[0])).noise_std == pytest.approx(1, abs=0.06)
