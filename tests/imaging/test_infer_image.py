"""What `infer_image` returns, against dense algebra, and what it must not depend on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from photographs import measured, photograph
from scipy.fft import dctn, idctn
from sklearn.linear_model import Lasso

import adatap
from adatap import ConvergenceWarning, InputError, ValidityWarning, infer_image
from adatap.errors import silenced
from adatap.solvers import adaptive_shrinkage as adaptive
from adatap.solvers.shrinkage import SoftThreshold

both = pytest.mark.parametrize("shrinkage", ["lasso", "adaptive"])
NOISY, OBSERVED, NOISE = measured(photograph("camera", 64))


def basis(shape):
    """Column j is the flat image of coefficient j."""
    size = np.prod(shape)
    return idctn(np.eye(size).reshape(size, *shape), axes=range(1, len(shape) + 1), norm="ortho").reshape(size, -1).T


def dense_lasso(A, y, lam):
    return Lasso(lam / len(y), fit_intercept=False, tol=1e-10, max_iter=100_000).fit(A, y).coef_


@pytest.mark.parametrize("solver", ["vamp", "fista"])
def test_the_papers_formulas_on_the_explicit_matrix(solver):
    noisy, observed, noise = measured(photograph("camera", 24)[:, :23], 0.6)
    A, mean, g = basis(noisy.shape)[observed.ravel()], noisy[observed].mean(), observed.mean()
    x = dense_lasso(A, noisy[observed] - mean, 4)
    r, rho = noisy[observed] - mean - A @ x, np.mean(x != 0)
    e = r / (1 - rho / g)
    estimate = x + A.T @ r * (1 - rho) / (g - rho)
    risk = (np.mean(e**2) * (1 - g) / g + noise**2) * (2 * rho - 1) + np.mean((estimate - x) ** 2)
    for array in (x, estimate):
        array[0] += mean * np.sqrt(x.size)

    result = infer_image(noisy, observed=observed, lam=4, noise_std=noise, solver=solver, tol=1e-7)
    assert (result.method, result.shrinkage, result.solver, result.lam) == ("tap", "lasso", solver, 4)
    np.testing.assert_allclose(result.shrunk.ravel(), x, atol=1e-4)
    np.testing.assert_allclose(result.estimate.ravel(), estimate, atol=1e-3)
    np.testing.assert_allclose(result.stderr.ravel() ** 2, e**2 @ A**2 * (1 - g) / g**2 + noise**2, rtol=1e-4)
    assert (result.loo_error, result.risk) == pytest.approx((np.mean(e**2), risk), rel=1e-4)


def test_leave_one_out_error_agrees_with_brute_force():
    stated, brute = [], []
    for seed in range(8):
        noisy, observed, _ = measured(photograph("camera", 20), 0.6, seed=seed)
        A, y = basis(noisy.shape)[observed.ravel()], noisy[observed] - noisy[observed].mean()
        keep = ~np.eye(len(y), dtype=bool)
        brute += [(y[i] - A[i] @ dense_lasso(A[keep[i]], y[keep[i]], 4)) ** 2 for i in range(len(y))]
        stated.append(infer_image(noisy, observed=observed, lam=4).loo_error)
    assert np.mean(stated) == pytest.approx(np.mean(brute), rel=0.06)


@both
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e-40, 0), (1e40, 0), (1, 1e8), (-3, 7)])
def test_units_change_no_conclusion(shrinkage, scale, offset):
    plain = infer_image(NOISY, observed=OBSERVED, shrinkage=shrinkage)
    moved = infer_image(NOISY * scale + offset, observed=OBSERVED, shrinkage=shrinkage)
    estimate = moved.estimate.copy()
    estimate[0, 0] -= offset * 64
    assert np.abs((estimate / scale - plain.estimate) / plain.stderr).max() < 0.01
    np.testing.assert_allclose(moved.stderr / abs(scale), plain.stderr, rtol=1e-3)
    np.testing.assert_allclose((moved.restored - offset) / scale, plain.restored, atol=0.05)
    assert moved.noise_std / abs(scale) == pytest.approx(plain.noise_std, rel=1e-3)


@both
def test_every_way_to_mark_missing_pixels_is_the_same(shrinkage):
    expected = infer_image(NOISY, observed=OBSERVED, shrinkage=shrinkage)
    half = OBSERVED | (np.arange(64) < 32)
    for image, masks in [
        (np.where(OBSERVED, NOISY, np.inf), {"missing": ~OBSERVED}),
        (np.where(OBSERVED, NOISY, np.nan), {}),
        (np.ma.array(NOISY, mask=~OBSERVED), {}),
        (np.asfortranarray(NOISY).astype(">f8"), {"observed": np.asfortranarray(OBSERVED) * np.uint8(255)}),
        (np.where(half, NOISY, np.nan), {"observed": OBSERVED | ~half}),
    ]:
        before = image.copy()
        result = infer_image(image, shrinkage=shrinkage, **masks)
        np.testing.assert_array_equal([result.estimate, result.stderr], [expected.estimate, expected.stderr])
        np.testing.assert_array_equal(image, before)


@both
def test_a_complete_image_gives_its_dct(shrinkage):
    result = infer_image(NOISY, noise_std=3, shrinkage=shrinkage)
    np.testing.assert_allclose(result.estimate, dctn(NOISY, norm="ortho"), atol=1e-9)
    np.testing.assert_allclose(result.stderr, 3)


@both
@pytest.mark.parametrize("noise_std", [None, 2])
def test_a_constant_image(shrinkage, noise_std):
    result = infer_image(np.full((64, 64), 0.1), observed=OBSERVED, noise_std=noise_std, shrinkage=shrinkage)
    np.testing.assert_allclose(result.estimate, dctn(np.full((64, 64), 0.1), norm="ortho"), atol=1e-12)
    np.testing.assert_allclose(result.stderr, (noise_std or 0) / np.sqrt(0.5), rtol=1e-3)
    np.testing.assert_array_equal(result.pixel_interval()[0] <= 0.1, True)
    assert result.significant(correction=None).sum() == 1


@pytest.mark.parametrize("lam", [1e6, 1e300])
def test_a_lam_that_zeroes_everything_gives_the_weighted_dct(lam):
    result, mean = infer_image(NOISY, observed=OBSERVED, lam=lam), NOISY[OBSERVED].mean()
    np.testing.assert_allclose(result.restored, mean)
    np.testing.assert_allclose(result.estimate, dctn(mean + (NOISY - mean) * OBSERVED * 2, norm="ortho"), atol=1e-2)


@given(
    st.lists(st.integers(1, 12), min_size=1, max_size=4).map(tuple),
    st.floats(0.01, 1),
    st.sampled_from(["lasso", "adaptive"]),
    st.sampled_from(["pixels", "lines", "probabilities"]),
)
def test_any_shape_gives_a_consistent_result(shape, keep, shrinkage, design):
    image = np.random.default_rng(0).standard_normal(shape).cumsum(0)
    observed = (adatap.line_mask if design == "lines" else adatap.pixel_mask)(shape, keep, seed=0)
    sampling = np.full(shape, keep) if design == "probabilities" else "auto"
    with silenced():
        result = infer_image(image, observed=observed, shrinkage=shrinkage, sampling=sampling)
        answers = (*result.pixel_interval(), *result.functional(np.ones(shape)))
    assert all(np.isfinite(a).all() for a in (result.estimate, result.stderr, result.risk, *answers))
    assert result.stderr.shape == shape
    np.testing.assert_allclose(idctn(result.shrunk, norm="ortho"), result.restored, atol=1e-4)


@pytest.mark.parametrize(
    ("dtype", "offset", "expected"),
    [("u1", 0, "f4"), ("u2", 0, "f4"), ("f4", 0, "f4"), ("f8", 0, "f8"), ("i4", 0, "f8"), ("f4", 1e6, "f8")],
)
def test_result_precision(dtype, offset, expected):
    result = infer_image((NOISY.clip(0, 255) + offset).astype(dtype), observed=OBSERVED, shrinkage="lasso")
    assert {a.dtype for a in (result.estimate, result.stderr, result.shrunk, result.restored)} == {np.dtype(expected)}


@both
def test_a_sparse_signal_is_resolved_far_below_float32(shrinkage):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 1e3, 4096) * (rng.random(4096) < 0.02)
    signal = idctn(truth, norm="ortho") + rng.normal(0, 1e-6, 4096)
    result = infer_image(signal, observed=OBSERVED.ravel(), noise_std=1e-6, shrinkage=shrinkage)
    assert result.stderr.max() < 3e-6
    assert np.std((result.estimate - truth) / result.stderr) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("options", [{}, {"shrinkage": "lasso"}, {"lam": 1e-5}])
def test_a_sparse_spectrum_is_not_taken_for_noise(options):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 10, (64, 64)) * (rng.random((64, 64)) < 0.02)
    result = infer_image(idctn(truth, norm="ortho") + rng.normal(0, 1e-5, truth.shape), observed=OBSERVED, **options)
    assert 0.95e-5 < result.noise_std < 1.5e-5


@pytest.mark.parametrize(("factor", "note"), [(1 / 255, "has a floor"), (1, None), (255, "wider than they need")])
def test_a_noise_level_in_the_wrong_units_gets_a_note(factor, note):
    noisy, observed, noise = measured(photograph("camera", 64), 0.7, 0.1)
    notes = infer_image(noisy, observed=observed, noise_std=factor * noise, shrinkage="lasso").notes
    assert note in notes[0] if note else not notes


@both
def test_channels_with_their_own_masks_are_fitted_each_on_its_own(shrinkage):
    image = np.stack([NOISY, 10 * NOISY.T, NOISY[::-1]], axis=1)
    masks = np.stack([OBSERVED, ~OBSERVED, OBSERVED.T], axis=1)
    result = infer_image(image, observed=masks, channel_axis=-2, noise_std=[1, 2, 3], shrinkage=shrinkage)
    for c in range(3):
        alone = infer_image(image[:, c], observed=masks[:, c], noise_std=c + 1, shrinkage=shrinkage)
        np.testing.assert_array_equal([result.estimate[:, c], result.stderr[:, c]], [alone.estimate, alone.stderr])
        assert result.loo_error[c] == alone.loo_error
    shared = infer_image(image, observed=OBSERVED, channel_axis=1, noise_std=1, shrinkage=shrinkage)
    assert np.array_equal(shared.stderr[:, 0], result.stderr[:, 0]) == (shrinkage == "lasso")


def test_defaults_and_seed():
    first, again, other = (infer_image(NOISY, observed=OBSERVED, seed=seed) for seed in (0, 0, 1))
    assert (first.shrinkage, first.calibrated, first.lam, first.method) == (
        "adaptive",
        True,
        None,
        "held-out",
    )
    assert "64 x 64, 50.0% observed" in repr(first)
    np.testing.assert_array_equal(first.stderr, again.stderr)
    assert 0 < np.abs(other.stderr / first.stderr - 1).max() < 0.2


@both
def test_calibration_changes_only_the_variance(shrinkage):
    plain, calibrated = (
        infer_image(NOISY, observed=OBSERVED, noise_std=NOISE, shrinkage=shrinkage, calibrate=c) for c in (False, True)
    )
    np.testing.assert_array_equal(plain.estimate, calibrated.estimate)
    assert 1 < np.mean(calibrated.stderr[:16, :16] / plain.stderr[:16, :16]) < 1.1


def test_progress_rises_to_one():
    seen = []
    infer_image(np.dstack([NOISY, NOISY]), observed=OBSERVED, channel_axis=2, progress=seen.append)
    assert seen == sorted(seen)
    assert 0 < seen[0] < 0.1 < seen[-2] < seen[-1] == 1


@pytest.mark.parametrize("options", [{}, {"lam": 1}, {"lam": 1, "solver": "fista"}])
def test_the_iteration_limit_warns(options):
    with pytest.warns(ConvergenceWarning, match="after 2 iterations"):
        result = infer_image(NOISY, observed=OBSERVED, max_iter=2, **options)
    assert not result.converged
    assert result.warnings


@pytest.mark.parametrize(
    ("owner", "options", "note"),
    [
        (adaptive.AdaptiveShrinkage, {}, "LASSO was used"),
        (SoftThreshold, {"lam": 5}, "FISTA was used"),
    ],
)
def test_a_diverging_fit_falls_back_and_says_so(owner, options, note, monkeypatch):
    expected = infer_image(NOISY, observed=OBSERVED, shrinkage="lasso", **options)
    propose = owner.propose
    monkeypatch.setattr(owner, "propose", lambda self, u, *rest: propose(self, 50 * u, *rest))
    result = infer_image(NOISY, observed=OBSERVED, **options)
    assert (result.converged, result.shrinkage) == (True, "lasso")
    assert note in result.notes[0]
    assert np.std((result.estimate - expected.estimate) / expected.stderr) < 0.02


def test_errors_that_rest_on_a_few_pixels_warn():
    image = np.zeros((64, 64))
    image[[5, 20, 33, 50, 60], [7, 41, 12, 55, 30]] = 1000
    with pytest.warns(ValidityWarning, match="carry most of the error"):
        infer_image(image + NOISY / 100, observed=OBSERVED | (image > 0))
    with pytest.warns(ValidityWarning, match="Too few pixels are missing"):
        infer_image(NOISY, missing=image > 0, noise_std=0)
    assert not infer_image(NOISY, missing=image > 0).warnings


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (NOISY, {"observed": OBSERVED[1:]}, "shapes differ"),
        (np.dstack([NOISY] * 3), {}, "channel_axis"),
        (NOISY, {"observed": OBSERVED & False}, "Nothing is observed"),
        (NOISY * np.nan, {}, "Nothing is observed"),
        (NOISY, {"missing": ~OBSERVED}, "not both"),
        (NOISY, {"observed": NOISY}, "Threshold"),
        (np.where(NOISY > 99, np.inf, NOISY), {}, "infinite"),
        (NOISY + 0j, {}, "complex"),
        ("photo.png", {}, "read_image"),
        (np.zeros((0, 3)), {}, "one pixel"),
        (NOISY, {"lam": -1}, "lam must"),
        (NOISY, {"lam": np.nan}, "lam must"),
        (NOISY, {"lam": [1, 2]}, "one for each"),
        (NOISY, {"lam": 0}, "too small"),
        (NOISY, {"lam": 1e-4}, "too small"),
        (NOISY, {"lam": 1e-4, "solver": "fista"}, "too small"),
        (NOISY, {"noise_std": -1}, "noise_std must"),
        (NOISY, {"noise_std": np.nan}, "noise_std must"),
        (NOISY, {"lam": 1, "shrinkage": "adaptive"}, "Leave one of them out"),
        (NOISY, {"solver": "fista", "shrinkage": "adaptive"}, "LASSO only"),
        (NOISY, {"solver": "newton"}, "solver must"),
        (NOISY, {"calibrate": "no"}, "calibrate must"),
        (NOISY, {"channel_axis": 2}, "no channel axis"),
        (NOISY, {"sampling": "rows"}, "whole or not at all"),
        (NOISY, {"sampling": "spiral"}, "sampling must"),
        (NOISY, {"sampling": OBSERVED * 0.5}, r"\(0, 1\]"),
        (NOISY, {"sampling": OBSERVED + 0.5}, r"\(0, 1\]"),
        (NOISY, {"sampling": np.full(64, 0.5)}, "shapes differ"),
        (np.broadcast_to(0.0, (10**6, 10**6)), {"observed": None}, "GB of memory"),
    ],
)
def test_bad_input(image, options, message):
    with pytest.raises(InputError, match=message):
        infer_image(image, **({"observed": OBSERVED} | options))
