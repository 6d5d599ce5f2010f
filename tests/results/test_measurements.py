"""Regions, spectra, Fourier coefficients, pixels and draws, against a known truth."""

import dataclasses
import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from photographs import measured, photograph
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

import adatap
from adatap import InputError, ValidityWarning
from adatap.errors import silenced

IMAGE = photograph("astronaut", 160)
ROWS, COLUMNS = np.indices(IMAGE.shape)
RAMP = 0.15 + 0.8 * COLUMNS / 160
EDGES = [0.01, 0.03, 0.06, 0.125, 0.25, 0.5]


def blobs(shape, seed):
    field = gaussian_filter(np.random.default_rng([seed, 1]).normal(size=shape), 1.5)
    return field < np.quantile(field, 0.85)


MASKS = {
    "sparse": lambda seed: {"observed": adatap.pixel_mask(IMAGE.shape, 0.3, seed=seed)},
    "dense": lambda seed: {"observed": adatap.pixel_mask(IMAGE.shape, 0.97, seed=seed)},
    "rows": lambda seed: {"observed": adatap.line_mask(IMAGE.shape, 0.6, seed=seed)},
    "ramp": lambda seed: {"observed": adatap.probability_mask(RAMP, seed=seed), "sampling": RAMP},
    "fixed": lambda seed: {"observed": blobs(IMAGE.shape, seed)},
}
every_mask = pytest.mark.parametrize("mask", MASKS)


@cache
def results(mask):
    noisy = (
        IMAGE + np.random.default_rng(seed).normal(0, 2, IMAGE.shape) for seed in range(8 if mask == "fixed" else 20)
    )
    return [adatap.infer_image(each, noise_std=2, **MASKS[mask](seed)) for seed, each in enumerate(noisy)]


def band_powers(image, edges, spacing=(1, 1)):
    k0, k1 = np.indices(image.shape)
    frequency = np.hypot(k0 / (2 * image.shape[0] * spacing[0]), k1 / (2 * image.shape[1] * spacing[1]))
    squares = dctn(image, norm="ortho") ** 2
    return np.array([squares[(low <= frequency) & (frequency < high)].mean() for low, high in pairwise(edges)])


@every_mask
def test_band_powers_are_unbiased_and_their_errors_true(mask):
    truth, spectra = band_powers(IMAGE, EDGES), [result.power_spectrum(EDGES) for result in results(mask)]
    z = np.array([(each.power - truth) / each.stderr for each in spectra])
    np.testing.assert_allclose(np.mean([each.power for each in spectra], 0), truth, rtol=0.05)
    assert 0.75 < np.sqrt(np.mean(z**2)) < 1.2
    assert np.sqrt(np.mean(z[:, -1] ** 2)) > 0.5  # The top band is not several times too wide.


def test_band_powers_without_calibration_warn():
    with pytest.warns(ValidityWarning, match="Without calibration"):
        adatap.infer_image(IMAGE, calibrate=False, **MASKS["sparse"](0)).power_spectrum()


def test_filling_in_and_then_measuring_would_lose_the_top_octave():
    assert band_powers(results("sparse")[0].restored, EDGES)[-1] < 0.5 * band_powers(IMAGE, EDGES)[-1]


def test_a_complete_recording_gives_its_own_spectrum_in_any_units():
    image, spacing = IMAGE[:100], (0.5, 2)
    result = adatap.infer_image(image, noise_std=0)
    spectrum = result.power_spectrum(spacing=spacing)
    np.testing.assert_allclose(spectrum.power, band_powers(image, spectrum.edges, spacing))
    assert (spectrum.edges[-1], spectrum.counts.min() >= 12, spectrum.stderr.max() < 1e-3) == (1, True, True)
    assert np.isnan(result.power_spectrum([0.1, 0.8, 0.9]).power).tolist() == [False, True]


def test_the_noises_power_is_taken_out_and_an_estimated_level_leaves_room():
    noisy, observed, _ = measured(photograph("grass", 128), 0.8, 0.02)
    truth, noise_std = band_powers(photograph("grass", 128), EDGES), measured(photograph("grass", 128), 0.8, 0.02)[2]
    given, estimated = (
        adatap.infer_image(noisy, observed=observed, noise_std=s).power_spectrum(EDGES) for s in (noise_std, None)
    )
    assert abs(given.power[-1] - truth[-1]) < 3 * given.stderr[-1] < noise_std**2 / 4
    assert estimated.power[-1] + 3 * estimated.stderr[-1] < truth[-1] < estimated.conf_int()[1][-1]


@every_mask
@pytest.mark.parametrize("side", [2, 5, 16])
def test_regions_of_any_size_are_covered(mask, side):
    labels = ROWS // side * 1000 + COLUMNS // side + 1
    tables = [result.measure_regions(labels) for result in results(mask)[: 3 if side < 16 else 12]]
    truth = np.bincount(labels.ravel(), IMAGE.ravel())[tables[0]["label"]] / side**2
    assert 0.93 < np.mean([np.abs(table["mean"] - truth) <= 1.96 * table["mean_stderr"] for table in tables]) < 0.975


@pytest.mark.parametrize("side", [3, 6])
def test_small_regions_are_covered_when_very_few_pixels_are_kept(side):
    labels = ROWS // side * 1000 + COLUMNS // side + 1
    masks = [adatap.pixel_mask(IMAGE.shape, 0.03, seed=seed) for seed in range(6)]
    with silenced():
        tables = [adatap.infer_image(IMAGE, observed=mask).measure_regions(labels) for mask in masks]
    truth = np.bincount(labels.ravel(), IMAGE.ravel())[tables[0]["label"]] / tables[0]["area"]
    assert 0.93 < np.mean([np.abs(table["mean"] - truth) <= 1.96 * table["mean_stderr"] for table in tables]) < 0.99


def test_regions_that_a_map_all_but_skips_are_judged_from_further_away_and_warn():
    chances = np.where((ROWS < 120) & (COLUMNS < 120), 0.01, 0.6)
    labels = (ROWS // 6 * 1000 + COLUMNS // 6 + 1) * (chances < 0.5)
    with silenced():
        result = adatap.infer_image(IMAGE, observed=adatap.probability_mask(chances, seed=0), sampling=chances)
    with pytest.warns(ValidityWarning, match="400 of the regions lie where"):
        table = result.measure_regions(labels)
    truth = np.bincount(labels.ravel(), IMAGE.ravel())[table["label"]] / table["area"]
    # Short of 95%, hence the warning. With windows that suit the mean rate, it would be about half.
    assert np.mean(np.abs(table["mean"] - truth) <= 1.96 * table["mean_stderr"]) > 0.85


@every_mask
def test_regions_agree_with_functional(mask):
    result, labels = results(mask)[0], np.where(ROWS < 60, 7, 2**40 * (COLUMNS > 90))
    table = result.measure_regions(labels)
    assert (table["label"].tolist(), table["area"].tolist()) == ([7, 2**40], [9600, 6900])
    for label, total, stderr in zip(table["label"], table["sum"], table["sum_stderr"], strict=True):
        estimate, alone = result.functional(labels == label)
        assert (total, stderr) == (pytest.approx(estimate), pytest.approx(alone, rel=0.1))
    assert all(len(column) == 0 for column in result.measure_regions(0 * labels).values())


@every_mask
def test_fourier_discs_hold_at_low_and_high_frequencies(mask):
    truth = np.fft.fftn(IMAGE, norm="ortho")
    z = np.array([np.abs(e - truth) / s for e, s in (result.fourier() for result in results(mask)[:8])])
    assert all(0.93 < np.mean(part < 1.7308) < 0.975 for part in (z[:, :20, :20], z[:, 50:110, 50:110]))


@every_mask
def test_pixel_stderr_is_the_error_of_the_restored_picture(mask):
    for where in (True, False):
        z = np.concatenate([((r.restored - IMAGE) / r.pixel_stderr)[r.observed == where] for r in results(mask)[:3]])
        assert 0.92 < np.mean(np.abs(z) < 1.96) < 0.98


def test_pixel_intervals_count_the_unlikely_pixels_for_more():
    """Where few pixels are observed the errors are heavy-tailed, and elsewhere all of one size."""
    generator, sparse = np.random.default_rng(0), COLUMNS < 80
    image = np.where(sparse, generator.laplace(size=IMAGE.shape), generator.choice([-1.0, 1.0], IMAGE.shape))
    chances = np.where(sparse, 0.15, 0.95)
    result = adatap.infer_image(image, observed=adatap.probability_mask(chances, seed=0), sampling=chances)
    low, high = result.pixel_interval()
    assert np.mean(((low <= image) & (image <= high))[~result.observed]) == pytest.approx(0.95, abs=0.015)


def test_the_lassos_bias_over_a_region_that_follows_the_detail_warns():
    image = photograph("astronaut", 512)
    noisy, observed, noise = measured(image, 0.5, 1e-4)
    result = adatap.infer_image(noisy, observed=observed, noise_std=noise, shrinkage="lasso")
    with pytest.warns(ValidityWarning, match="follow the picture's own detail"):
        result.functional(np.sign(image - gaussian_filter(image, 1)))
    result.functional(np.ones(image.shape))


@pytest.mark.parametrize("mask", ["sparse", "fixed"])
def test_draws_agree_with_the_data_and_have_the_true_texture(mask):
    observed = MASKS[mask](0)["observed"]
    result = adatap.infer_image(IMAGE, observed=observed, noise_std=0)
    drawn = np.array(list(result.draws(4, seed=1)))
    np.testing.assert_allclose(drawn[:, observed], np.broadcast_to(IMAGE[observed], (4, observed.sum())), atol=0.01)
    np.testing.assert_array_equal(next(result.draws(1, seed=1)), drawn[0])
    assert np.ptp(drawn, axis=0)[~observed].min() > 0
    assert np.mean([band_powers(each, EDGES)[-1] for each in drawn]) == pytest.approx(
        band_powers(IMAGE, EDGES)[-1], rel=0.25
    )


def test_draws_spread_as_far_as_the_roughness_of_a_part_errs():
    def roughness(image):
        return image.reshape(5, 32, 5, 32).std(axis=(1, 3))

    image, z = photograph("camera", 160), []
    for seed in range(3):
        noisy = image + np.random.default_rng(seed).normal(0, 5, image.shape)
        result = adatap.infer_image(noisy, noise_std=5, **MASKS["sparse"](seed))
        drawn = np.array([roughness(each) for each in result.draws(30)])
        z.append((drawn.mean(0) - roughness(image)) / drawn.std(0))
    assert 0.7 < np.sqrt(np.mean(np.square(z))) < 1.3


def test_no_interval_in_a_gap_is_narrower_than_the_noise():
    result = adatap.infer_image(np.random.default_rng(0).normal(size=IMAGE.shape), noise_std=1, **MASKS["fixed"](0))
    low, high = result.pixel_interval(0.95)
    assert (high - low).min() > 2 * 1.95


def answers(result):
    shape = result.estimate.shape[: result.channel_axis]
    labels, spectrum = np.arange(np.prod(shape)).reshape(shape) // 7, result.power_spectrum()
    table = result.measure_regions(labels)
    return [
        *(table["sum"], table["mean_stderr"], spectrum.power, spectrum.stderr, result.pixel_stderr),
        *(*result.fourier(), *result.pixel_interval(), *result.functional(labels), *result.draws(1)),
    ]


@pytest.mark.parametrize("sampling", ["auto", "fixed"])
@pytest.mark.parametrize(
    ("noise", "plain"),
    [
        ({}, True),
        ({"noise_std": 1.0 + ROWS[:32, :32]}, False),
        ({"noise": adatap.PoissonNoise(2, 1)}, False),
        ({"noise": adatap.CorrelatedNoise(np.random.default_rng(0).normal(size=(20, 20)))}, False),
    ],
)
def test_a_loaded_result_gives_the_same_answers(sampling, noise, plain, tmp_path):
    image = np.dstack([IMAGE[:32, :32], IMAGE[32:64, :32]]) + np.random.default_rng(0).uniform(0, 40, (32, 32, 2))
    with silenced():
        result = adatap.infer_image(
            image, observed=measured(image[..., 0], 0.8)[1], channel_axis=2, sampling=sampling, **noise
        )
        result.save(tmp_path / "result.npz")
        for other in (adatap.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
            assert other.guarantee == result.guarantee == ("model" if sampling == "fixed" else "design")
            for ours, theirs in zip(answers(result), answers(other), strict=True):
                np.testing.assert_allclose(theirs, ours, rtol=1e-4, atol=1e-4)
    # Version 1 would take the noise for white and the mask for random, so only such a result may claim it.
    with np.load(tmp_path / "result.npz") as stored:
        assert stored["format_version"] == (1 if plain and sampling == "auto" else 2)


def test_a_result_without_its_stored_calibration_has_nearly_the_same_spectrum():
    result = results("sparse")[0]
    now, older = (each.power_spectrum(EDGES) for each in (result, dataclasses.replace(result, _factors=None)))
    assert np.abs((older.power - now.power) / now.stderr).max() < 1


@given(
    st.lists(st.integers(1, 12), min_size=1, max_size=3).map(tuple).filter(lambda shape: np.prod(shape) > 1),
    st.floats(0.05, 1),
    st.sampled_from(["pixels", "lines", "fixed"]),
    st.sampled_from([1e-20, 1, 1e20]),
)
def test_any_shape_and_scale_gives_finite_answers(shape, keep, design, scale):
    image = scale * np.random.default_rng(0).standard_normal(shape).cumsum(0)
    observed = (adatap.line_mask if design == "lines" else adatap.pixel_mask)(shape, keep, seed=0)
    with silenced():
        result = adatap.infer_image(image, observed=observed, sampling="fixed" if design == "fixed" else "auto")
        assert all(np.isfinite(each).all() for each in answers(result))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.measure_regions(ROWS[1:]), "shapes differ"),
        (lambda r: r.measure_regions(ROWS - 1), "whole numbers"),
        (lambda r: r.measure_regions(ROWS / 2), "whole numbers"),
        (lambda r: r.power_spectrum([0.2, 0.1]), "rising"),
        (lambda r: r.power_spectrum([0.1, np.nan]), "rising"),
        (lambda r: r.power_spectrum(8), "rising"),
        (lambda r: r.power_spectrum(spacing=0), "spacing"),
        (lambda r: r.power_spectrum(spacing=[1, 2, 3]), "spacing"),
        (lambda r: r.draws(-1), "n must"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(InputError, match=message):
        ask(results("dense")[0])
