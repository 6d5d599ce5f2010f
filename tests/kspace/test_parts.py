"""The pieces under `infer_kspace`, each against plain algebra or a known truth."""

import fourier_scans as scans
import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from adatap.predictors.fourier.coil_fit import CoilFit
from adatap.predictors.fourier.haar import HaarShrinkage
from adatap.predictors.fourier.peaks import threshold_step
from adatap.results.fourier.rice import magnitude_interval
from adatap.sampling.fourier.density import estimated_chances
from adatap.sampling.fourier.design import FourierDesign
from adatap.sampling.fourier.layout import CoilLayout


def random(*shape, seed=0):
    return scans.complex_noise(shape, 1, np.random.default_rng(seed)).astype(np.complex64)


def design_of(mask, origin=None):
    origin = [n // 2 for n in mask.shape] if origin is None else origin
    return FourierDesign(mask, mask * 1.0, CoilLayout((*mask.shape, 1)), origin, None, "point")


@pytest.mark.parametrize("shape", [(3, 2), (9, 14), (5, 6, 7), (11,)])
def test_haar_shrinkage_without_a_threshold_changes_nothing(shape):
    image = random(*shape)
    HaarShrinkage(shape)(image, 0.0)
    np.testing.assert_allclose(image, random(*shape), atol=1e-5)


def test_haar_shrinkage_is_its_formula():
    def denoised(part, stage=0):
        if stage == 6:
            return part
        step, axis = 1 << stage // 2, stage % 2
        means, details = ((part + sign * np.roll(part, -step, axis)) / 2 for sign in (1, -1))
        energy = uniform_filter(details**2, 3)
        means, details = denoised(means, stage + 1), details * energy / (energy + (0.5 * 0.75**stage) ** 2)
        return (means + details + np.roll(means - details, step, axis)) / 2

    image = np.pad(random(20, 24), 16)
    expected = denoised(image.real) + 1j * denoised(image.imag)
    HaarShrinkage(image.shape)(image, 0.5)
    np.testing.assert_allclose(image, expected, atol=1e-5)


def test_steps_without_shrinkage_are_those_of_fista():
    values, maps, shown = random(6, 9, 3), random(6, 9, 3, seed=1) / 3, np.arange(9) % 3 > 0
    image = ahead = np.zeros((6, 9, 1))
    for step in range(4):
        misfit = (values - np.fft.fft(maps * ahead, axis=1, norm="ortho")) * shown[:, None]
        new = ahead + np.sum(maps.conj() * np.fft.ifft(misfit, axis=1, norm="ortho"), -1, keepdims=True)
        image, ahead = new, new + step / (step + 3) * (new - image)
    fit = CoilFit(values, maps, 1)
    np.testing.assert_allclose(fit.run(shown, [0, 0], fit.run(shown, [0, 0])).image, image[..., 0], atol=1e-4)


def test_a_threshold_step_is_the_garrote():
    gradient, image, ahead, least = random(2, 30), random(2, 30, seed=1), random(2, 30, seed=2), np.float32([0.1, 3])
    level, moved = np.maximum(least, 0.5 * np.mean(np.abs(gradient) ** 2, 1))[:, None], ahead + gradient
    new = moved * np.maximum(1 - level / np.abs(moved) ** 2, 0)
    expected = new, new + 0.3 * (new - image)
    threshold_step(gradient, image, ahead, least, 0.5, 0.3)
    np.testing.assert_allclose([image, ahead], expected, atol=1e-5)


@pytest.mark.parametrize("true", [0, 0.5, 1.5, 4, 100])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_the_magnitudes_interval_has_its_level_in_the_dark_and_the_bright(true, level):
    low, high = magnitude_interval(true + random(40_000), np.ones(40_000), level)
    assert np.mean((low <= true) & (true <= high)) == pytest.approx(level, abs=0.008)


@pytest.mark.parametrize("kind", ["round", "flat", "stretched", "lopsided"])
def test_the_density_of_points_is_found(kind):
    y, x = scans.coordinates((128, 160))
    shapes = {
        "round": 0.9 / (1 + 9 * (x * x + y * y)),
        "flat": 0.25 + 0 * x,
        "stretched": 0.7 / (1 + 9 * x * x + y * y),
    }
    chances = np.maximum(shapes.get(kind, 0.3 + 0.15 * x), centre := scans.centre(x.shape, 16))
    found = estimated_chances(scans.drawn(chances, 0), (64, 80))
    assert (found[centre] == 1).all()
    assert np.sqrt(np.mean(np.log(found / chances) ** 2)) < 0.17


def test_a_missing_line_borrows_the_nearest_residual_scaled_by_the_signal():
    at = np.arange(-20, 21)
    mask, powers = np.isin(at, [-18, -11, -4, -3, -2, -1, 0, 1, 2, 3, 9, 18]), (1.0 + abs(at)) ** -2
    chances = np.where(abs(at) <= 3, 1, 0.25)
    weights = FourierDesign(mask, powers, CoilLayout((41, 1)), [20], chances, "line").variance_weights[:, 0]
    assert weights[at == 9] == pytest.approx(3**2 + sum((10 / (1 + k)) ** 2 for k in range(4, 14) if k != 9), rel=1e-4)
    assert not weights[~mask | (chances == 1)].any()


def test_random_masks_seldom_get_a_warning_or_a_border():
    masks = [scans.drawn(scans.density((256,), 4, 20, seed % 2), seed) for seed in range(100)]
    designs = [design_of(mask) for mask in (*masks, scans.poisson_disc((64, 64), 4, 12, 0))]
    designs += [design_of(scans.poisson_gap(128, 0.25 * (1 + seed % 3), seed), [0]) for seed in range(60)]
    assert sum(bool(design.contradictions()) or not design.chances.all() for design in designs) <= 2


@pytest.mark.parametrize("spacing", [2, 3, 4, 5.4, 8, 12])
def test_evenly_spaced_lines_are_seen_at_any_spacing(spacing):
    mask = np.isin(np.arange(160), np.rint(np.arange(1, 160, spacing))) | scans.centre((160,), 16)
    assert design_of(mask).regular


def test_a_lattice_of_points_and_missing_rows_are_seen():
    y, x = np.indices((96, 96))
    assert design_of(((x + 2 * y) % 4 == 0) | scans.centre(x.shape, 12)).regular
    mask = scans.drawn(scans.density(x.shape, 2, 12, falling=False), 0)
    mask[20:22] = False
    assert "not random" in design_of(mask).contradictions()[0]
