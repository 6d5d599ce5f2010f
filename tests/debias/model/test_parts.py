"""The model's parts, each against a dense or a plain numpy version."""

import numpy as np
import pytest
from mask_families import blobs, power_law
from scipy import ndimage
from scipy.fft import dctn, idctn
from scipy.interpolate import RegularGridInterpolator

from adatap.debias.model.gaps import Gaps
from adatap.debias.model.knots import Knots
from adatap.debias.model.kriging import Kriging
from adatap.debias.model.octaves import Octaves
from adatap.debias.model.spectrum import fit_spectrum
from adatap.debias.model.surface import add_polynomial, raise_to_line
from adatap.debias.model.survey import Packed, add_moments
from adatap.debias.model.turns import normals
from adatap.debias.model.windows import moving_mean, window_sides

SHAPES = [(41,), (13, 18), (2, 37), (6, 7, 9)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("shape", SHAPES)
def test_knots_interpolate_and_gather_is_the_transpose(shape, rng):
    knots = Knots.graded(shape, 60)
    table, values = rng.random(knots.shape), rng.random(shape, np.float32)
    field = RegularGridInterpolator(knots.positions, table)(np.moveaxis(np.indices(shape), 0, -1))
    np.testing.assert_allclose(knots.spread(table), field, atol=1e-6)
    assert np.sum(knots.gather(values) * table) == pytest.approx(np.sum(values * field), rel=1e-5)
    np.testing.assert_allclose(knots.sizes, knots.gather(np.ones(shape)), rtol=1e-5)
    out = np.ones(shape, np.float32)
    knots.add_product(table, values, out)
    np.testing.assert_allclose(out, 1 + field * values, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_moving_mean_is_scipys(shape, mode, rng):
    values = rng.random(shape)
    expected = ndimage.uniform_filter(values, window_sides(shape, 25), mode=mode)
    np.testing.assert_allclose(moving_mean(values, 25, wrap=mode == "wrap"), expected, atol=1e-6)


def test_small_kernels_are_what_they_say(rng):
    x, y, z = rng.random((3, 50), np.float32)
    terms, out, moments = rng.random(6, np.float32), y.copy(), np.ones((4, 50), np.float32)
    add_polynomial(terms, x, out)
    np.testing.assert_allclose(out, y + np.polyval(terms[::-1], x), rtol=1e-5)
    raise_to_line(terms, np.float32(0), x, out := y.copy())
    np.testing.assert_allclose(out, np.maximum(y, np.interp(x, np.arange(6) / 3, terms)), atol=1e-6)
    add_moments(x, y, z, moments)
    np.testing.assert_allclose(moments - 1, [x * x, y * x, y * y, y * z], atol=1e-6)
    np.testing.assert_allclose(Packed.of(x * 1e-12).unpacked(), x * 1e-12, rtol=1e-3)
    drawn = normals(rng, (301, 333))
    np.testing.assert_allclose([drawn.mean(), drawn.var(), np.mean(drawn**4) / 3], [0, 1, 1], atol=0.03)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fill_is_the_gaussian_conditional_mean(shape, rng):
    spectrum, observed, picture = power_law(shape, 3), rng.random(shape) < 0.5, rng.normal(5, 1, shape)
    basis = idctn(np.eye(picture.size).reshape(-1, *shape), axes=range(1, len(shape) + 1), norm="ortho")
    basis, seen = basis.reshape(picture.size, -1), observed.ravel()
    covariance = basis.T * spectrum.ravel() @ basis + 1e7  # The mean is unknown.
    expected = covariance[~seen][:, seen] @ np.linalg.solve(covariance[seen][:, seen], picture[observed])
    change, _ = Kriging(Gaps(observed), spectrum.astype("f4")).correction(
        dctn(picture, norm="ortho").astype("f4"), 1e-5
    )
    np.testing.assert_allclose(picture[~observed] + change, expected, atol=3e-3)


@pytest.mark.parametrize("radius", [4, 60])
def test_a_wide_hole_takes_few_steps_and_its_error_has_the_right_size(radius, rng):
    spectrum = power_law((256, 256), 3).astype("f4")
    kriging = Kriging(Gaps(np.hypot(*(np.indices(spectrum.shape) - 120)) > radius), spectrum)
    drawn = np.sqrt(spectrum) * rng.standard_normal(spectrum.shape, np.float32)
    (rough, steps), (exact, _) = kriging.correction(drawn), kriging.correction(drawn, 1e-4)
    assert steps <= 12
    assert np.linalg.norm(rough - exact) < 0.1 * np.linalg.norm(exact)


@pytest.mark.parametrize("shape", [(300,), (70, 131), (20, 33, 40), (1, 1)])
def test_the_octaves_add_up_to_the_picture(shape, rng):
    octaves, coefficients = Octaves(shape, Octaves.needed(shape, 3)), rng.standard_normal(shape, np.float32)
    doubled = octaves.scaled([(coefficients, [np.full(octave.knots.shape, 2.0) for octave in octaves])])
    np.testing.assert_allclose(doubled, 2 * coefficients, atol=1e-4)


def fitted(picture, observed, rng):
    unit = picture[observed].std()
    standard = ((picture - picture[observed].mean()) / unit * observed).astype("f4")
    return fit_spectrum(standard, Gaps(observed), rng, lambda: None).power * unit**2


@pytest.mark.parametrize("star", [0, 1000])
def test_the_spectrum_is_found_under_a_sparse_mask_whatever_one_star_does(star, rng):
    shape = (160, 160)
    rows, columns = np.indices(shape)
    spectrum = 1 / (1e-3 + (rows / 160) ** 2 + (columns / 110) ** 2) ** 1.2
    picture = idctn(np.sqrt(spectrum) * rng.standard_normal(shape), norm="ortho")
    picture += star * np.exp(-((rows - 50) ** 2 + (columns - 70) ** 2) / 4)
    misfit = np.log(fitted(picture, blobs(shape, rng) & (rng.random(shape) < 0.5), rng) / spectrum)
    assert abs(misfit.mean()) < 0.15
    assert misfit.std() < 0.3


def test_a_season_gets_a_peak_of_its_own(rng):
    series = rng.standard_normal(3000) + 3 * np.sin(np.arange(3000) * np.pi * 400.3 / 3000)
    spectrum = fitted(series, np.arange(3000) % 200 > 30, rng)
    assert spectrum[398:403].max() > 300
    assert np.median(spectrum[600:900]) == pytest.approx(1, abs=0.25)
