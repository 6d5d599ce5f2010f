"""`infer_kspace` on simulated scans, whose truth is known, and on real ones."""

import fourier_scans as scans
import numpy as np
import pytest
import scipy.io
from scipy.ndimage import gaussian_filter

import adatap
from adatap import InputError, ValidityWarning, infer_kspace

SHAPE, NOISE = (72, 64), 0.02


def scan(shape=SHAPE, coils=4, seed=0):
    """The noise-free and the noisy k-space, with the coils first."""
    clean = scans.to_kspace(scans.head(shape) * scans.coil_maps(shape, coils), tuple(range(-len(shape), 0)))
    return clean, clean + scans.complex_noise(clean.shape, NOISE, np.random.default_rng(seed))


def points(shape=SHAPE, seed=0):
    return scans.drawn(scans.density(shape, 3, 12), seed)


def lines(length=SHAPE[0], seed=0):
    return scans.drawn(scans.density((length,), 2, 12, falling=False), seed)[:, None]


def squared_z(result, kspace):
    return np.abs(result.estimate - scans.target(kspace, result)) ** 2 / result.stderr**2


def coverage(result, kspace):
    return np.mean(np.abs(result.estimate - scans.target(kspace, result)) <= result.radius(0.95))


def rms(array):
    return np.sqrt(np.mean(np.abs(array) ** 2))


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize(("noise_std", "target"), [(0, 1), (NOISE, 0)])
def test_pixels_have_the_stated_variance_about_the_recording_or_the_noise_free_image(coils, noise_std, target):
    found = []
    for seed in range(3):
        both = scan(coils=coils, seed=seed)
        result = infer_kspace(both[1] * points(seed=seed), coil_axis=0, noise_std=noise_std)
        truth, (low, high) = np.abs(scans.target(both[target], result)), result.magnitude_interval()
        found.append([squared_z(result, both[target]).mean(), np.mean((low <= truth) & (truth <= high))])
    assert np.mean(found, 0) == pytest.approx([1, 0.95], abs=0.07)
    assert np.mean(found, 0)[1] == pytest.approx(0.95, abs=0.015)
    assert (result.sampling, result.guarantee) == ("points", "design")


def test_random_lines_are_found_and_covered():
    noisy = scan()[1]
    results = [infer_kspace(noisy * lines(seed=seed), coil_axis=0, noise_std=0) for seed in range(10)]
    assert np.mean([coverage(result, noisy) for result in results]) == pytest.approx(0.955, abs=0.015)
    assert {result.sampling for result in results} == {"lines"}


def test_a_wide_gap_beside_the_centre_gets_a_warning():
    mask = lines(128, 1)
    mask[44:61], mask[67:84] = False, False
    with pytest.warns(ValidityWarning, match="wide gap"):
        infer_kspace(scan((128, 48))[1] * mask, coil_axis=0)


def test_lines_that_are_hardly_ever_sampled_get_a_warning():
    chances = np.maximum(np.exp(-((scans.coordinates((128,))[0] / 0.25) ** 2)), scans.centre((128,), 8))
    with pytest.warns(ValidityWarning, match="blind spot"):
        infer_kspace(scan((128, 48))[1], observed=scans.drawn(chances, 0), sampling=chances, coil_axis=0)


def test_sense_with_an_object_larger_than_the_field_of_view_gets_a_warning():
    wrapped = scan((128, 48), 8)[1][:, ::2] * scans.even_lines(64, 3, 20)[:, None]
    with pytest.warns(ValidityWarning, match="do not explain the data"):
        infer_kspace(wrapped, coil_axis=0)


@pytest.mark.parametrize("make", [points, lines])
def test_regions_are_covered(make):
    labels, hits = np.kron(np.arange(72).reshape(9, 8), np.ones((8, 8), int)), []
    for seed in range(8):
        clean, noisy = scan(seed=seed)
        result = infer_kspace(noisy * make(seed=seed), coil_axis=0, noise_std=NOISE)
        table, truth = result.measure_regions(labels), scans.target(clean, result)
        means = [truth[labels == label].mean() for label in table["label"]]
        hits.append(np.abs(table["mean"] - means) <= 1.731 * table["mean_stderr"])
    assert 0.92 < np.mean(hits) < 0.985
    assert result.functional(2j * (labels == 5)) == pytest.approx((2j * table["sum"][4], 2 * table["sum_stderr"][4]))


def test_restored_is_far_better_than_zero_filling_and_knows_its_error():
    noisy, mask = scan()[1], points()
    result = infer_kspace(noisy * mask, coil_axis=0, noise_std=0)
    error = rms(result.restored - (truth := scans.target(noisy, result)))
    assert error < 0.4 * rms(scans.target(noisy * mask, result) - truth)
    assert 0.8 < result.risk / error**2 < 2


def test_restored_follows_data_without_noise_closely():
    clean = scan((96, 96), 8)[0]
    result = infer_kspace(
        clean * points((96, 96)), coil_axis=0, sensitivities=scans.coil_maps((96, 96), 8), noise_std=0
    )
    assert rms(result.restored - scans.head((96, 96))) < 0.01 * rms(scans.head((96, 96)))


def test_estimated_maps_are_the_coils_own():
    result, inside = infer_kspace(scan()[1] * points(), coil_axis=0), np.abs(scans.head(SHAPE)) > 0.2
    agreement = np.abs(np.sum(result.sensitivities.conj() * scans.coil_maps(SHAPE, 4), 0))
    assert np.quantile(agreement[inside], 0.02) > 0.995
    np.testing.assert_allclose(np.linalg.norm(result.sensitivities, axis=0), 1, atol=1e-5)


@pytest.mark.parametrize("mask", [points(), lines(), True], ids=["points", "lines", "complete"])
def test_an_estimated_noise_level_errs_a_little_high(mask):
    clean, noisy = scan()
    result = infer_kspace(noisy * mask, coil_axis=0)
    assert 0.97 < result.noise_std / NOISE < 1.5
    assert 0.93 < coverage(result, clean) < 0.999


def test_a_noise_scan_gives_honest_and_narrower_intervals_when_one_coil_is_noisy():
    generator, clean = np.random.default_rng(0), scan()[0]
    mixing = np.diag([1, 1, 1, 6]) @ (np.eye(4) + 0.3j * np.eye(4, k=1))
    noisy = clean + np.tensordot(mixing, scans.complex_noise(clean.shape, NOISE, generator), 1)
    sample = mixing @ scans.complex_noise((4, 2000), NOISE, generator)
    for mask in (points(), True):
        whitened = infer_kspace(noisy * mask, coil_axis=0, noise=sample)
        assert squared_z(whitened, clean).mean() == pytest.approx(1, abs=0.1)
        assert rms(whitened.stderr) < 0.8 * rms(infer_kspace(noisy * mask, coil_axis=0).stderr)
    checks = np.indices(SHAPE).sum(0) % 2
    assert whitened.functional(checks)[1] == pytest.approx(np.linalg.norm(checks * whitened.stderr), rel=1e-4)


def test_fully_sampled_data_are_their_own_answer():
    noisy = scan((33, 31))[1]
    result = infer_kspace(noisy, coil_axis=0, noise_std=0)
    assert (result.sampling, coverage(result, noisy)) == ("complete", 1)
    assert result.stderr.max() < 1e-12
    np.testing.assert_allclose(result.restored, result.estimate, atol=1e-5)


@pytest.mark.parametrize("scale", [2.0**-90, 2.0**90])
def test_the_order_of_axes_and_the_scale_do_not_matter_and_inputs_stay(scale):
    data = (scan((45, 51))[1] * points((45, 51))).astype(np.complex64)
    moved = np.moveaxis(data, 0, 1)[None] * np.float32(scale)
    moved.flags.writeable = False
    plain, other = infer_kspace(data, coil_axis=0), infer_kspace(moved, coil_axis=-2)
    assert other.sensitivities.shape == moved.shape
    np.testing.assert_allclose(other.estimate[0] / np.float32(scale), plain.estimate, atol=1e-5)
    weights = np.abs(plain.estimate) > 0.4
    assert np.divide(other.functional(weights[None]), scale) == pytest.approx(plain.functional(weights), rel=1e-4)


@pytest.mark.parametrize("read_out", [0, 2])
def test_a_volume_of_odd_size(read_out):
    shape = (25, 27, 23)
    noisy = scan(shape, 3)[1]
    mask = np.expand_dims(scans.drawn(scans.density(np.delete(shape, read_out), 2.5, 8), 0), read_out)
    result = infer_kspace(noisy * mask, coil_axis=0, noise_std=0)
    assert squared_z(result, noisy).mean() == pytest.approx(1, abs=0.1)
    assert rms(result.restored - scans.target(noisy, result)) < 0.6 * rms(result.stderr)


def test_given_maps_are_used_as_they_are():
    noisy, maps = scan()[1], scans.coil_maps(SHAPE, 4) * np.linspace(1, 5, SHAPE[1])
    maps[:, :3] = 0
    result = infer_kspace(noisy * points(), coil_axis=0, sensitivities=maps, noise_std=0)
    np.testing.assert_array_equal(result.sensitivities, maps)
    assert coverage(result, noisy) == pytest.approx(0.95, abs=0.02)
    assert not result.estimate[:3].any()
    assert "not normalised" in result.notes[0]


def test_given_probabilities_are_used_and_checked():
    noisy, chances = scan()[1], scans.density(SHAPE, 3, 12)
    result = infer_kspace(noisy, observed=points(), coil_axis=0, sampling=chances, noise_std=0)
    np.testing.assert_allclose(result.probabilities, chances, rtol=1e-6)
    assert coverage(result, noisy) == pytest.approx(0.95, abs=0.02)
    with pytest.warns(ValidityWarning, match="contradicts the probabilities"):
        infer_kspace(noisy * points(), coil_axis=0, sampling=chances**2)


@pytest.mark.parametrize("limit", ["partial Fourier", "partial echo", "padding", "ellipse"])
def test_what_could_never_be_sampled_is_left_out_of_the_target(limit):
    y, x = scans.coordinates(SHAPE)
    inside = {
        "partial Fourier": y > -0.4,
        "partial echo": x > -0.5,
        "padding": abs(y) < 0.7,
        "ellipse": x * x + y * y < 1,
    }
    noisy = scan()[1] * inside[limit]
    with pytest.warns(ValidityWarning, match="could never be sampled"):
        result = infer_kspace(noisy * (lines() if "echo" in limit else points()), coil_axis=0, noise_std=0)
    assert np.mean((result.probabilities > 0) == inside[limit]) > 0.98
    assert coverage(result, noisy) == pytest.approx(0.955, abs=0.03)


@pytest.mark.parametrize("coils", [1, 4])
def test_a_missing_centre_gets_a_warning(coils):
    with pytest.warns(ValidityWarning) as caught:
        infer_kspace(scan(coils=coils)[1] * scans.drawn(np.full(SHAPE, 0.4), 0), coil_axis=0)
    assert "centre of k-space is not fully sampled" in str(caught[0].message)


def test_a_spike_and_a_wrong_mask_get_warnings():
    noisy, mask = scan((64, 64))[1], points((64, 64))
    with pytest.warns(ValidityWarning, match="exactly 0"):
        infer_kspace(noisy * mask, observed=mask.T, coil_axis=0)
    noisy[:, 5, mask[5].argmax()] += 3
    with pytest.warns(ValidityWarning, match="single point carries"):
        infer_kspace(noisy * mask, coil_axis=0)


def test_a_sample_rounded_to_zero_does_not_break_its_line():
    data = np.round(scan(coils=1)[1][0] * 100) * lines()
    assert np.count_nonzero((data == 0) & lines()) > 2
    assert infer_kspace(data).sampling == "lines"


@pytest.mark.parametrize(("length", "factor"), [(72, 2), (67, 3)])
@pytest.mark.parametrize(("noise_std", "target"), [(0, 1), (NOISE, 0), (None, 0)])
def test_evenly_spaced_lines_are_unfolded(length, factor, noise_std, target):
    both, maps = scan((length, 40), 8), scans.coil_maps((length, 40), 8)
    data = both[1] * scans.even_lines(length, factor, 0)[:, None]
    result = infer_kspace(data, coil_axis=0, sensitivities=maps, noise_std=noise_std)
    assert (result.sampling, result.guarantee) == ("evenly spaced lines", "model")
    # For the full recording, the noise's correlations are read from samples that hold some signal, and it errs wide.
    least = {NOISE: 0.92, None: 0.88, 0: 0.6}[noise_std]
    assert least < squared_z(result, both[target]).mean() < 1.08
    labels = np.arange(length)[:, None] // 5 * 10 + np.arange(40) // 4
    table, truth = result.measure_regions(labels), scans.target(both[target], result)
    errors = table["sum"] - [truth[labels == label].sum() for label in table["label"]]
    assert 0.8 * least < rms(errors / table["sum_stderr"]) ** 2 < 1.25
    if factor == 2 and noise_std:
        alike = np.abs(np.sum(maps.conj() * np.roll(maps, length // 2, 1), 0))
        np.testing.assert_allclose(result.g_factor, 1 / np.sqrt(1 - alike**2), rtol=1e-4)


@pytest.mark.parametrize("coils", [1, 2, "alike"])
def test_evenly_spaced_lines_that_the_coils_cannot_unfold_get_a_warning(coils):
    noisy = scan(coils=coils)[1] if coils != "alike" else np.array([scan(coils=1, seed=c)[1][0] for c in range(6)])
    with pytest.warns(ValidityWarning, match="evenly spaced, not random"):
        assert infer_kspace(noisy * scans.even_lines(72, 4, 12)[:, None], coil_axis=0).guarantee == "design"


@pytest.mark.parametrize("magnitude", [False, True])
def test_the_data_contradict_a_predictor_that_erases_a_lesion(magnitude):
    healthy, maps, calls = scans.head(SHAPE), scans.coil_maps(SHAPE, 4), []
    lesion = np.hypot(*scans.coordinates(SHAPE)) < 0.04
    noisy = scans.to_kspace(healthy * (1 + lesion) * maps) + np.subtract(*scan())

    def knows_only_health(kspace, observed, sensitivities):
        assert not kspace[:, ~observed].any()
        calls.append(observed.sum())
        kspace[...], sensitivities[...] = np.nan, np.nan
        return np.abs(healthy) if magnitude else healthy

    result = infer_kspace(
        noisy * points(), coil_axis=0, sensitivities=maps, predictor=knows_only_health, noise_std=NOISE
    )
    np.testing.assert_array_equal(result.restored, np.abs(healthy) if magnitude else healthy)
    assert result.disagreement[lesion].max() < 1e-6
    assert np.mean(result.disagreement[~lesion] < 0.05) < 0.065
    assert (len(calls), calls[-1], result.iterations) == (13, points().sum(), 13)
    assert max(calls[:-1]) < calls[-1]


def test_a_predictor_that_copies_the_data_leaves_the_estimate_unbiased():
    noisy = scan(coils=1)[1]

    def blurred_zero_filling(kspace, observed):
        return gaussian_filter(scans.to_image(kspace[0]), 0.4)

    result = infer_kspace(noisy * points(), coil_axis=0, predictor=blurred_zero_filling, noise_std=0)
    assert squared_z(result, noisy).mean() == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("mask", [points(), scans.even_lines(72, 2, 12)[:, None]], ids=["design", "model"])
def test_a_saved_result_answers_as_before(mask, tmp_path):
    result = infer_kspace(np.moveaxis(scan()[1] * mask, 0, -1), coil_axis=2)
    result.save(tmp_path / "result.npz")
    loaded, weights = adatap.load(tmp_path / "result.npz"), np.abs(result.restored) > 0.5
    assert isinstance(loaded, adatap.KspaceResult)
    assert (repr(loaded), loaded.functional(weights)) == (repr(result), result.functional(weights))
    np.testing.assert_array_equal(loaded.disagreement, result.disagreement)


def test_threads_do_not_change_the_answer():
    data = scan((128, 128))[1] * points((128, 128))
    one, two = (infer_kspace(data, coil_axis=0, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.estimate, two.estimate)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kspace": np.zeros((4, *SHAPE))}, "No sample is observed"),
        ({"kspace": np.ones((2, 3, 4, 5, 6))}, "must have 2 or 3"),
        ({"kspace": np.fft.ifftshift(scan()[1], (1, 2))}, "must be centred"),
        ({"kspace": scan()[1] * np.where(points(), np.inf, 1)}, "infinite"),
        ({"kspace": scan()[1] * points(), "coil_axis": 1}, "Check coil_axis"),
        ({"coil_axis": 3}, "coil_axis must be"),
        ({"observed": np.ones((5, 5))}, "must fit"),
        ({"observed": np.full(SHAPE, 0.5)}, "True or 1"),
        ({"sampling": "rows"}, "sampling must be"),
        ({"sampling": np.zeros(SHAPE)}, "probability 0"),
        ({"sensitivities": np.ones((*SHAPE, 4))}, "same axis"),
        ({"noise_std": -1}, "at least 0"),
        ({"noise": np.ones((3, 100))}, "4 coils"),
        ({"noise": np.ones((4, 100)), "noise_std": 1}, "not both"),
        ({"predictor": "network"}, "must be a function"),
        ({"predictor": lambda kspace, observed: kspace}, "one image of shape"),
        ({"predictor": lambda kspace, observed: observed * np.nan}, "NaN"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        infer_kspace(**{"kspace": scan()[1] * points(), "coil_axis": 0} | change)


@pytest.mark.parametrize("name", ["brain_16coil_ksp.npy", "se_t1_sag_data.mat"])
def test_real_scans_are_their_own_truth(sample_data, name):
    path = sample_data / "mri" / name
    full = np.load(path) if name.endswith("npy") else scipy.io.loadmat(path)["data"][None]
    result = infer_kspace(full * scans.drawn(scans.density(full.shape[1:], 4, 24), 0), coil_axis=0, noise_std=0)
    assert coverage(result, full) == pytest.approx(0.95, abs=0.01)
