"""Cases that go wrong without one of the tuned constants."""

import fourier_scans as scans
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from adatap import InputError, ValidityWarning, infer_kspace
from adatap.kspace.scan import checked_scan
from adatap.predictors.fourier.peaks import _kriged
from adatap.results.fourier.sums import sampling_variance_of_sum
from adatap.sampling.fourier.borrowing import borrowing
from adatap.sampling.fourier.density import estimated_chances

SHAPE = (72, 64)
POINTS = scans.drawn(scans.density(SHAPE, 4, 16), 0)
LINES = scans.drawn(scans.density(SHAPE[:1], 3, 12), 0)[:, None]


def coil_data(coils, noise_std=0.0):
    clean = scans.to_kspace(scans.head(SHAPE) * scans.coil_maps(SHAPE, coils))
    return clean, clean + scans.complex_noise(clean.shape, noise_std, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("coils", "noise_std", "mask", "error", "stderr"), [(8, 0, POINTS, 0.012, 0.0285), (16, 0.005, LINES, 0.026, 0.072)]
)
def test_the_choice_of_thresholds_and_coils_keeps_errors_small(coils, noise_std, mask, error, stderr):
    clean, noisy = coil_data(coils, noise_std)
    result = infer_kspace(noisy * mask, coil_axis=0)
    truth = scans.target(clean, result)
    assert np.linalg.norm(result.restored - truth) < error * np.linalg.norm(truth)
    assert result.stderr.mean() < stderr


@pytest.mark.filterwarnings("ignore:There is a wide gap")
def test_a_smooth_image_without_noise_takes_few_steps():
    blob = np.exp(-40 * np.hypot(*scans.coordinates(SHAPE)) ** 2)
    assert infer_kspace(scans.to_kspace(blob), observed=POINTS, noise_std=0).iterations < 60


def test_extra_steps_narrow_the_intervals_of_a_scan_with_little_noise():
    shape = (128, 128)
    clean = scans.to_kspace(gaussian_filter(scans.head(shape), 1) * scans.coil_maps(shape, 4))
    result = infer_kspace(clean * scans.drawn(scans.density(shape, 4, 16), 0), coil_axis=0, noise_std=0)
    assert result.stderr.mean() < 0.009 * np.abs(scans.target(clean, result)).mean()


def test_maps_are_closer_to_the_coils_than_low_resolution_images_are():
    found = infer_kspace(coil_data(8, 0.02)[1] * POINTS, coil_axis=0).sensitivities
    alike = np.abs(np.sum(found.conj() * scans.coil_maps(SHAPE, 8), 0))
    assert 1 - alike[np.abs(scans.head(SHAPE)) > 0.2].mean() < 1.2e-4


def test_many_coils_need_a_longer_noise_scan():
    with pytest.raises(InputError, match="Give 64 or more"):
        infer_kspace(coil_data(16)[0], coil_axis=0, noise=scans.complex_noise((16, 40), 1, np.random.default_rng(0)))


@pytest.mark.parametrize(("shift", "origin"), [(3, 36), (12, 48)])
def test_the_origin_follows_only_a_peak_that_is_well_off_centre(shift, origin):
    assert checked_scan(np.roll(coil_data(2)[0], shift, 1), None, 0, "auto").origin == (origin, 32)


def test_a_zero_amid_strong_signal_was_not_measured():
    data = np.round(coil_data(1, 0.02)[1][0] * 100) * LINES
    data[(data == 0) & LINES] = 1
    data[36, 33] = 0
    assert not checked_scan(data, None, None, "auto").observed[36, 33]


def test_sense_needs_equations_to_spare():
    mask = scans.even_lines(72, 2, 4)[:, None]
    with pytest.warns(ValidityWarning) as caught:
        result = infer_kspace(coil_data(2, 0.02)[1] * mask, coil_axis=0, sensitivities=scans.coil_maps(SHAPE, 2))
    assert result.guarantee == "design"
    assert any("evenly spaced" in str(each.message) for each in caught)


def test_a_faint_ripple_in_the_density_is_no_lattice():
    chances = np.broadcast_to(0.3 + 0.08 * np.cos(np.arange(192)), (192, 192))
    mask = scans.drawn(chances, 0) | scans.centre(chances.shape, 12)
    assert checked_scan(mask * 1j, None, None, "auto").design.name == "points"


def test_a_sum_that_rests_on_few_draws_is_widened():
    draws, ones = np.arange(8) % 2 == 0, np.ones(8)
    # Each of the 8 locations errs by 1, and the 4 draws are all that show it.
    assert 8.4 < sampling_variance_of_sum(ones, ones, draws, ones / 2, ones) < 8.8


def test_a_draw_that_is_nearly_0_does_not_blow_up_its_neighbours_error():
    assert borrowing(np.array([False, True]), np.full(2, 0.5), np.array([1, 1e-20]))[1][0] == 100


def test_the_density_of_few_lines_does_not_bend_far_from_the_truth():
    chances = scans.density((96,), 4, 8)
    masks = [scans.drawn(chances, seed) for seed in range(100)]
    assert max(np.abs(np.log(estimated_chances(mask, [48])[mask] / chances[mask])).max() for mask in masks) < 1.5


def test_a_pure_wave_can_be_kriged():
    wave = np.ones((1, 32), np.complex64)
    np.testing.assert_allclose(_kriged(wave, np.array([0, 3, 4, 9, 20]), 32), wave, atol=1e-3)
