"""Measurements where a plain formula is too narrow: noise that nobody declared, and channels with their own masks."""

from itertools import pairwise

import numpy as np
import pytest
from photographs import photograph
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter, sum_labels

import adatap

ROWS, COLUMNS = np.indices((96, 96))
SQUARED_RADIUS = (ROWS - 48) ** 2 + (COLUMNS - 66) ** 2
STAR = 5 + 3000 * np.exp(-SQUARED_RADIUS / 50)
DEAD_COLUMNS = np.isin(COLUMNS, [3, 4, 67, 90])
PATCHES = 1 + ROWS // 3 * 32 + COLUMNS // 3


def covered(errors, stderrs):
    return np.mean(np.abs(errors) < 1.96 * np.asarray(stderrs))


@pytest.fixture(scope="module")
def star_frames():
    return [adatap.infer_image(np.random.default_rng(s).poisson(STAR), missing=DEAD_COLUMNS) for s in range(16)]


def test_a_stars_undeclared_photon_noise_is_found_under_a_fixed_mask(star_frames):
    labels = PATCHES * (SQUARED_RADIUS < 100)
    tables = [result.measure_regions(labels) for result in star_frames]
    errors = np.array([table["sum"] for table in tables]) - sum_labels(STAR, labels, tables[0]["label"])
    assert 0.905 < covered(errors, [table["sum_stderr"] for table in tables]) < 0.98

    aperture = SQUARED_RADIUS < 100
    stderrs = [result.functional(aperture)[1] for result in star_frames]
    assert 0.95 < np.mean(stderrs) / STAR[aperture].sum() ** 0.5 < 1.5
    errors = np.array([(result.restored - STAR)[aperture] for result in star_frames])
    assert covered(errors, [result.pixel_stderr[aperture] for result in star_frames]) > 0.92


def test_that_noise_reaches_the_coefficients_and_a_loaded_result(star_frames, tmp_path):
    errors = np.array([result.estimate for result in star_frames]) - dctn(STAR, norm="ortho")
    assert 0.93 < covered(errors, [result.stderr for result in star_frames]) < 0.97
    result = star_frames[0]
    assert result.guarantee == "model"
    assert any("stronger in some places" in note for note in result.notes)
    result.save(tmp_path / "star.npz")
    assert adatap.load(tmp_path / "star.npz").functional(STAR) == pytest.approx(result.functional(STAR))


@pytest.mark.parametrize("noise_std", [None, 3])
def test_even_noise_round_a_hole_stays_even(noise_std):
    pixels = np.random.default_rng(0).normal(0, 3, STAR.shape)
    result = adatap.infer_image(pixels, missing=SQUARED_RADIUS < 300, noise_std=noise_std)
    assert result.functional(ROWS < 4)[1] == pytest.approx(result.noise_std * (4 * 96) ** 0.5)


@pytest.mark.parametrize("design", ["pixels", "probabilities"])
@pytest.mark.parametrize("shared", [0, 0.5])
def test_a_contrast_of_channels_with_their_own_masks(design, shared):
    # A predictor of zeros makes the estimate the Horvitz-Thompson sum, whose variance is known exactly.
    rng = np.random.default_rng(0)
    plane = rng.normal(0, 1, STAR.shape)
    chance = np.full(STAR.shape, 0.5) if design == "pixels" else 0.3 + 0.5 * COLUMNS / 96
    first, second = rng.random((2, *STAR.shape)) < chance
    second = np.where(rng.random(STAR.shape) < shared, first, second)
    result = adatap.infer_image(
        np.stack([plane, plane]),
        observed=np.stack([first, second]),
        channel_axis=0,
        noise_std=0,
        predictor=lambda pixels, observed: np.zeros(pixels.shape),
        calibrate=False,
        sampling=design if design == "pixels" else chance,
    )
    weights, of_one = rng.choice([-1, 1], STAR.shape), np.sum(plane**2 * (1 / chance - 1))
    for sign in (1, -1):
        stderr = result.functional(np.stack([weights, sign * weights]))[1]
        assert stderr == pytest.approx((2 * of_one * (1 + sign * shared)) ** 0.5, rel=0.05)


def test_missing_pixels_between_stars_are_covered():
    rng, stars = np.random.default_rng(0), np.full((192, 192), 20.0)
    rows, columns = np.indices(stars.shape)
    for row, column in rng.uniform(0, 192, (36, 2)):
        stars += 10 ** rng.uniform(2, 3.5) * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 4.5)
    result = adatap.infer_image(rng.poisson(stars), observed=rng.random(stars.shape) < 0.9)
    gaps = ~result.observed
    assert 0.93 < covered((result.restored - stars)[gaps], result.pixel_stderr[gaps]) < 0.98


@pytest.mark.filterwarnings("error")
def test_answers_scale_with_huge_values():
    rng = np.random.default_rng(0)
    pixels, observed = rng.normal(0, 1, (48, 48)), rng.random((48, 48)) < 0.6
    plain, huge = (adatap.infer_image(pixels * scale, observed=observed) for scale in (1, 1e100))
    assert huge.functional(np.eye(48))[1] == pytest.approx(1e100 * plain.functional(np.eye(48))[1], rel=1e-3)
    np.testing.assert_allclose(huge.fourier()[1], 1e100 * plain.fourier()[1], rtol=1e-3)


@pytest.mark.parametrize("side", [48, 96])
def test_band_powers_allow_for_the_error_of_a_noise_sample(side, tmp_path):
    rng, edges = np.random.default_rng(0), [0.03, 0.06, 0.125, 0.18, 0.25, 0.35, 0.5]

    def noise(side):
        return gaussian_filter(rng.normal(0, 30, (side + 8, side + 8)), 1)[4:-4, 4:-4]

    results = [adatap.infer_image(noise(96), noise=adatap.CorrelatedNoise(noise(side))) for _ in range(60)]
    spectra = [result.power_spectrum(edges) for result in results]
    assert 0.92 < covered([each.power for each in spectra], [each.stderr for each in spectra]) < 0.99
    results[0].save(tmp_path / "noise.npz")
    np.testing.assert_allclose(adatap.load(tmp_path / "noise.npz").power_spectrum(edges).stderr, spectra[0].stderr)


@pytest.mark.parametrize("keep", [0.3, 0.6])
def test_a_calibrated_lasso_gives_true_band_powers_and_draws(keep):
    rng, image = np.random.default_rng(0), gaussian_filter(photograph("astronaut", 192).astype(float), 1.5)
    edges, frequency = [0.125, 0.18, 0.25, 0.35, 0.5], np.hypot(*np.indices(image.shape)) / 384
    squares = dctn(image, norm="ortho") ** 2
    truth = [squares[(frequency >= low) & (frequency < high)].mean() for low, high in pairwise(edges)]
    z = []
    for _ in range(4):
        pixels, observed = image + rng.normal(0, 0.5, image.shape), rng.random(image.shape) < keep
        result = adatap.infer_image(pixels, observed=observed, noise_std=0.5, shrinkage="lasso", calibrate=True)
        spectrum = result.power_spectrum(edges)
        z.append((spectrum.power - truth) / spectrum.stderr)
    assert np.abs(np.mean(z, 0)).max() < 1.75
    assert np.std((next(result.draws(1)) - pixels)[observed]) < 0.75


def test_a_series_has_no_rows():
    with pytest.raises(adatap.InputError, match="single line of pixels has no rows"):
        adatap.infer_image(np.arange(50.0), observed=np.arange(50) % 3 > 0, sampling="rows")
