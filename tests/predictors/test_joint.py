"""Channels that help each other: sharper than apart, and each as valid."""

import numpy as np
import pytest
from photographs import photograph
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter
from skimage import data

import adatap
from adatap.debias.crossfit import cross_fit, folds
from adatap.errors import silenced
from adatap.noise.white import UnknownNoise
from adatap.predictors.adaptive import Adaptive
from adatap.predictors.components import find_components
from adatap.predictors.joint import Joint
from adatap.predictors.restoring import error_sums
from adatap.sampling.design import RandomPixels
from adatap.sampling.samples import Samples, Units
from adatap.transforms.dct import DCT

COLOUR = data.astronaut()[60:188, 160:288].astype(float)
OBSERVED = adatap.pixel_mask((128, 128), 0.5, seed=0)


def with_noise(image, stds, seed=0):
    return image + np.random.default_rng(seed).standard_normal(image.shape) * stds


def mixture(side, channels, spectra=3):
    generator = np.random.default_rng(5)
    maps = gaussian_filter(generator.standard_normal((side, side, spectra)), (2, 2, 0))
    return maps / maps.std() @ generator.standard_normal((spectra, channels))


def gains(image, noisy, stds, observed=OBSERVED, channels=range(3), **options):
    """The result, and what each of the `channels` gains on a call of its own, in dB."""
    result = adatap.infer_image(noisy, observed=observed, channel_axis=2, noise_std=stds, **options)
    found = []
    for c in channels:
        alone = adatap.infer_image(noisy[..., c], observed=observed, noise_std=stds and stds[c], **options)
        errors = [np.mean((each - image[..., c]) ** 2) for each in (alone.restored, result.restored[..., c])]
        found.append(10 * np.log10(errors[0] / errors[1]))
    return result, np.array(found)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(("stds", "least"), [([13, 13, 13], [0.6, 0.6, 0.6]), ([2, 10, 40], [-0.3, 0.5, 2.5])])
def test_a_noisy_photograph_gains(stds, least, given):
    result, gained = gains(COLOUR, with_noise(COLOUR, stds), stds if given else None)
    assert (gained > least).all(), gained
    if given:
        errors, by_chance = np.mean((result.restored - COLOUR) ** 2, (0, 1)), np.square(stds) * (2 / 8192) ** 0.5
        assert (np.abs(result.risk - errors) < 0.1 * errors + 2 * by_chance).all()


def test_the_local_predictor_gains_too():
    assert gains(COLOUR, with_noise(COLOUR, 13), [13] * 3, channels=[1], predictor="local")[1] > 0.4


def test_unrelated_channels_lose_nothing():
    image = np.dstack([photograph(name) for name in ("camera", "astronaut", "coffee")])
    assert gains(image, with_noise(image, 8), [8] * 3)[1].min() > -0.15


def test_grey_stored_as_colour_is_restored_as_grey_is():
    image = np.dstack([photograph("camera")] * 3)
    noisy = np.dstack([with_noise(image[..., 0], 15)] * 3)
    assert np.abs(gains(image, noisy, [15] * 3)[1]).max() < 0.05


def test_each_channel_covers_whatever_its_noise_and_units():
    units, stds = np.array([1e-6, 1, 1e7]), np.array([1, 5, 20])
    truth, z = dctn(COLOUR * units, axes=(0, 1), norm="ortho"), []
    for seed in range(8):
        options = {"observed": adatap.pixel_mask((128, 128), 0.4, seed=seed), "channel_axis": 2}
        result = adatap.infer_image(with_noise(COLOUR, stds, seed) * units, noise_std=stds * units, **options)
        z.append((result.estimate - truth) / result.stderr)
    np.testing.assert_allclose(np.mean(np.square(z), (0, 1, 2)), 1, atol=0.04)
    np.testing.assert_allclose(np.mean(np.square(z)[:, :32, :32], (0, 1, 2)), 1, atol=0.1)
    plain = adatap.infer_image(with_noise(COLOUR, stds, seed), noise_std=stds, **options)
    assert np.abs((result.estimate / units - plain.estimate) / plain.stderr).max() < 0.1


@pytest.mark.parametrize("shape", [(18, 22), (98, 102)])
def test_a_loud_channel_leaves_no_rounding_errors_in_a_quiet_one(shape):
    errors = with_noise(np.zeros((3, *shape)), np.reshape([1e4, 1e-3, 1e4], (3, 1, 1))).astype(np.float32)
    transform = DCT(shape)
    np.testing.assert_allclose(transform.variance(errors)[1], transform.variance(errors[1]), rtol=1e-4)


def test_a_spectrum_image_gains_much_and_covers():
    image, stds = mixture(24, 400), list(np.linspace(1, 3, 400))
    observed = adatap.pixel_mask((24, 24), 0.5, seed=0)
    result, gained = gains(image, with_noise(image, stds), stds, observed, range(0, 400, 50))
    assert gained.mean() > 4
    z = (result.estimate - dctn(image, axes=(0, 1), norm="ortho")) / result.stderr
    assert 0.94 < np.mean(np.abs(z) <= 1.96) < 0.965


@pytest.mark.parametrize("stds", [None, [0.5] * 200])
def test_the_spectra_of_a_mixture_are_found_and_no_more(stds):
    image, used = mixture(32, 200), adatap.pixel_mask((32, 32), 0.5, seed=0)
    unmix, mix, _ = find_components(np.moveaxis(with_noise(image, 0.5), 2, 0), used, stds)
    assert len(unmix) == 3
    np.testing.assert_allclose(unmix @ mix, np.eye(3), atol=1e-9)
    assert np.mean((image @ unmix.T @ mix.T - image) ** 2) < 0.01


@pytest.mark.parametrize("shape", [(300, 1), (500, 400)])
def test_components_are_found_in_short_rows_and_in_a_part_of_many(shape):
    generator = np.random.default_rng(0)
    maps = gaussian_filter(generator.standard_normal((*shape, 2)), (3, 3, 0))
    values = np.moveaxis(with_noise(maps / maps.std() @ generator.standard_normal((2, 8)), 0.3, seed=1), 2, 0)
    unmix, _, support = find_components(values, np.ones(shape, bool), None)
    assert len(unmix) == 2
    assert support == pytest.approx(values[0].size, rel=0.05)


def test_few_channels_keep_all_components_but_those_of_rounding():
    stripes = np.broadcast_to(np.random.default_rng(0).standard_normal((3, 1, 128)), (3, 128, 128))
    assert len(find_components(stripes[:, :1], np.ones((1, 128), bool), None).unmix) == 3
    assert len(find_components(stripes[:1] * np.reshape([1, 0.3, 7, 0.9], (4, 1, 1)), OBSERVED, None).unmix) == 1


def test_channels_without_noise_are_weighed_by_their_detail():
    steps = np.random.default_rng(0).standard_normal((2, 1, 9000))
    mix = find_components(np.stack([steps[0].cumsum(1), steps[1] / 2**0.5]), np.ones((1, 9000), bool), [0, 0]).mix
    assert np.linalg.norm(mix[0]) == pytest.approx(np.linalg.norm(mix[1]), rel=0.1)


def test_a_channel_without_noise_does_not_drown_the_others():
    assert gains(COLOUR, with_noise(COLOUR, [0, 13, 13]), [0, 13, 13], channels=[1, 2])[1].min() > 1


def test_few_pixels_do_not_reach_their_own_predictions_through_the_components():
    values, design = np.moveaxis(with_noise(mixture(16, 300), 1), 2, 0), RandomPixels(OBSERVED[:16, :16].copy())
    nudge = np.random.default_rng(1).choice([-0.1, 0.1], values.shape) * (folds((16, 16), 0) == 2) * design.used
    predictions = []
    for each in (values * design.used, values * design.used + nudge):
        samples = Samples(each, [design] * 300, [Units(0, 1, 1)] * 300)
        fit, _ = Joint(Adaptive(0.01, 200), [UnknownNoise()] * 300).fit(samples, lambda: None)
        predictions.append(cross_fit(fit, samples, DCT((16, 16)), calibrate=False, seed=0).predictions)
    assert abs(np.sum((predictions[1] - predictions[0]) * nudge) / np.sum(nudge**2)) < 1e-3


def test_without_noise_the_observed_pixels_are_kept_though_components_are_dropped():
    image, observed = with_noise(mixture(24, 40), 0.3), OBSERVED[:24, :24]
    result = adatap.infer_image(image, observed=observed, channel_axis=2, noise_std=0)
    np.testing.assert_allclose(result.restored[observed], image[observed], atol=1e-4)


@pytest.mark.parametrize("design", ["rows", "map", "complete"])
@pytest.mark.parametrize("noise", ["poisson", "estimated"])
def test_other_designs_and_noise(design, noise):
    image = data.astronaut()[:320, 200:264] / 4 + 5
    chance = np.broadcast_to(np.linspace(0.3, 0.8, 64), (320, 64))
    options = {
        "rows": {"observed": adatap.line_mask((320, 64), 0.5, seed=0)},
        "map": {"observed": adatap.probability_mask(chance, seed=0), "sampling": chance},
        "complete": {},
    }[design] | ({"noise": adatap.PoissonNoise()} if noise == "poisson" else {})
    counts = np.random.default_rng(0).poisson(image)
    result = adatap.infer_image(counts, channel_axis=2, **options)
    z = (result.estimate - dctn(image, axes=(0, 1), norm="ortho")) / result.stderr
    assert 0.94 < np.mean(np.abs(z) <= 1.96) < 0.965
    alone = adatap.infer_image(counts[..., 1], **options)
    assert np.std(result.restored[..., 1] - image[..., 1]) < 0.95 * np.std(alone.restored - image[..., 1])


@pytest.mark.parametrize("shape", [(1, 1, 2), (2, 3, 50), (40, 1, 6), (32, 32, 6)])
@pytest.mark.parametrize("constant", [0, 1, 99])
def test_tiny_images_and_constant_channels(shape, constant):
    image = with_noise(np.zeros(shape), 1)
    image[..., :constant] = 7
    observed = np.random.default_rng(0).random(shape[:2]) < 0.7
    with silenced():
        result = adatap.infer_image(image, observed=observed, channel_axis=2, sampling="pixels")
    assert np.isfinite([result.estimate, result.stderr, result.restored]).all()
    np.testing.assert_allclose(result.restored[..., :constant], 7)
    np.testing.assert_allclose(result.stderr[..., :constant], 0, atol=1e-12)


def test_error_sums():
    values, picture, held = np.random.default_rng(0).standard_normal((3, 77))
    misses = (values - picture) * (used := held > 0)
    sums = error_sums(values, picture, used.view(np.uint8), held)
    assert sums == pytest.approx((misses @ misses, misses @ held, held @ held))
