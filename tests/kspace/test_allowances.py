"""Errors that the usual variances cannot see: deep gaps between lines, and an object that folds over."""

import fourier_scans as scans
import numpy as np
import pytest

import adatap
from adatap.results.fourier.gaps import untested_part


def covered(result, kspace):
    """The shares of the tissue and of the brightest 1% that the discs hold."""
    truth = scans.target(kspace, result)
    hits, size = np.abs(result.estimate - truth) <= result.radius(), np.abs(truth)
    return hits[size > 0.15 * size.max()].mean(), hits[size > np.quantile(size, 0.99)].mean()


def test_the_untested_part_is_that_of_lines_three_or_more_from_any_measured():
    shape, lines = (9, 21), ~np.isin(np.arange(21), [2, 3, 4, 5, 12, 13, 14, 15, 16, 17])[None]
    image, maps = scans.complex_noise(shape, 1, np.random.default_rng(0)), scans.coil_maps(shape, 3)
    deep = scans.to_image(scans.to_kspace(image * maps) * np.isin(np.arange(21), [14, 15]))
    found = untested_part(image, 7 * np.moveaxis(maps, 0, -1), lines)
    np.testing.assert_allclose(found, np.sqrt(2) * np.sum(maps.conj() * deep, 0), atol=1e-12)


@pytest.mark.filterwarnings("ignore::adatap.ValidityWarning")
def test_bright_pixels_and_regions_are_covered_despite_a_deep_gap(tmp_path):
    full = scans.to_kspace(scans.head((128, 64)) * scans.coil_maps((128, 64), 6)).astype(np.complex64)
    mask = scans.drawn(scans.density((128,), 3, 10, falling=False), 36)[:, None]
    result = adatap.infer_kspace(full * mask, coil_axis=0, noise_std=0)
    assert min(covered(result, full)) > 0.92
    result.save(tmp_path / "result.npz")
    widest = result.stderr == result.stderr.max()
    assert adatap.load(tmp_path / "result.npz").functional(widest)[1] == pytest.approx(result.stderr.max(), rel=1e-3)


def folded(length, noise_std):
    """The result for a head of 96 rows in a field of view of `length`, and the noise-free k-space."""
    images = np.zeros((length, 8, 56), complex)
    whole = scans.head((96, 56)) * scans.coil_maps((96, 56), 8)
    np.add.at(images, (np.arange(96) - 48 + length // 2) % length, whole.swapaxes(0, 1))
    clean = scans.to_kspace(images.swapaxes(0, 1))
    noisy = clean + scans.complex_noise(clean.shape, noise_std, np.random.default_rng(0))
    return adatap.infer_kspace(
        noisy * scans.even_lines(length, 3, 20)[:, None], coil_axis=0, noise_std=noise_std
    ), clean


@pytest.mark.parametrize(("length", "noise_std"), [(88, 0.004), (80, 0.02)])
def test_sense_allows_for_a_slight_fold_over(length, noise_std):
    assert min(covered(*folded(length, noise_std))) > 0.93


def test_sense_is_no_wider_than_its_g_factor_says_if_the_object_fits():
    result, _ = folded(96, 0.02)
    ratio = result.stderr / (0.02 * result.g_factor / np.sqrt(result.observed.mean()))
    assert ratio.min() > 0.999
    assert ratio.mean() < 1.02


@pytest.mark.parametrize(("correlation", "dead"), [(0, 0), (0.4, 0), (0, 2)])
def test_sense_finds_weak_noise_beneath_the_signal_of_the_outermost_lines(correlation, dead):
    maps, covariance = scans.coil_maps((96, 80), 6), 0.004**2 * (correlation + (1 - correlation) * np.eye(6))
    clean = scans.to_kspace(scans.head((96, 80)) * maps)
    noise = np.tensordot(
        np.linalg.cholesky(covariance), scans.complex_noise(clean.shape, 1, np.random.default_rng(0)), 1
    )
    data = (clean + noise) * scans.even_lines(96, 4, 16)[:, None]
    clean, data, maps = (np.pad(each, [(0, dead), (0, 0), (0, 0)]) for each in (clean, data, maps))
    result = adatap.infer_kspace(data, coil_axis=0, sensitivities=maps)
    z = np.abs(result.estimate - scans.target(clean, result)) / result.stderr
    assert np.mean(z**2) == pytest.approx(1, abs=0.1)
    assert result.noise_std == pytest.approx(0.004 * np.sqrt(6 / (6 + dead)), rel=0.1)
