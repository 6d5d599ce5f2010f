"""``predictor="local"`` against known truths."""

import numpy as np
import pytest
from mask_families import hole, scratches
from photographs import measured, octave_coverage, photograph, runs
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter
from skimage import data

import adatap
from adatap.errors import silenced
from adatap.predictors.local import passes, trial
from adatap.predictors.local.advice import local_advice
from adatap.sampling.design import RandomPixels

CAMERA = photograph("camera")


def error(result, truth):
    return np.mean((result.restored - truth) ** 2)


def both(noisy, **options):
    with silenced():
        return [adatap.infer_image(noisy, predictor=predictor, **options) for predictor in (None, "local")]


def gain(truth, noisy, **options):
    """In dB, on the default."""
    default, local = both(noisy, **options)
    return 10 * np.log10(error(default, truth) / error(local, truth))


def noisy(image, std):
    return image + np.random.default_rng(7).normal(0, 1, image.shape) * std


def half(shape):
    return adatap.pixel_mask(shape, 0.5, seed=0)


def test_intervals_are_narrower_and_hold_and_sums_have_no_bias():
    found = [result for _, result in runs(CAMERA, 0.5, 1e-4, 16, predictor="local")]
    default = [result for _, result in runs(CAMERA, 0.5, 1e-4, 16)]
    assert np.mean([r.stderr for r in found]) < 0.87 * np.mean([r.stderr for r in default])
    cover = octave_coverage(np.array([(r.estimate - dctn(CAMERA, norm="ortho")) / r.stderr for r in found]))
    assert np.all((cover > 94) & (cover < 96.5))
    # Any smoothing dims bright detail, so this sum shows at once if a prediction has seen its own sample.
    detail = CAMERA - gaussian_filter(CAMERA, 1)
    z = [(estimate - np.sum(detail * CAMERA)) / stderr for r in found for estimate, stderr in [r.functional(detail)]]
    assert abs(np.mean(z)) < 3 / np.sqrt(len(z))


RAMP = np.ones((128, 1)) * np.linspace(0.15, 0.9, 128)
CASES = {
    "no noise": (0, {"observed": half((128, 128)), "noise_std": 0}, 1.5),
    "given noise": (12, {"observed": half((128, 128)), "noise_std": 12}, 1.8),
    "estimated noise": (12, {"observed": half((128, 128))}, 1.8),
    "a map of noise": (30 * RAMP**2, {"observed": half((128, 128)), "noise_std": 30 * RAMP**2}, 1.8),
    "rows": (3, {"observed": adatap.line_mask((128, 128), 0.6, seed=0), "sampling": "rows", "noise_std": 3}, 0.8),
    "probabilities": (3, {"observed": adatap.probability_mask(RAMP, seed=0), "sampling": RAMP, "noise_std": 3}, 1.5),
    "complete": (12, {"noise_std": 12}, 1.8),
}


@pytest.mark.parametrize("case", CASES)
def test_the_picture_is_sharper_and_its_risk_is_known(case):
    std, options, least = CASES[case]
    default, local = both(noisy(CAMERA, std), **options)
    assert 10 * np.log10(error(default, CAMERA) / error(local, CAMERA)) > least
    if "noise_std" in options:  # An estimate counts fine detail as noise, and so leaves it out of the risk.
        assert 0.65 < local.risk / error(local, CAMERA) < 1.4
    assert local.shrinkage == "local"


def test_a_noisy_recording_keeps_its_pixels_and_is_filled_better():
    recording, observed = noisy(CAMERA, 12), half(CAMERA.shape)
    default, local = both(recording, observed=observed, noise_std=0)
    assert local.restored[observed] == pytest.approx(recording[observed], abs=1e-3)
    assert error(local, recording) < 0.85 * error(default, recording)


@pytest.mark.parametrize("shared", [True, False])
def test_colour(shared):
    image = data.astronaut()[60:156, 170:266].astype(float)
    observed = half(image.shape[:2] if shared else image.shape)
    assert gain(image, noisy(image, 5), observed=observed, channel_axis=2) > 1


@pytest.mark.parametrize("axis", [0, 2])
def test_a_volume_is_cut_along_its_longest_axes(axis):
    film = np.stack([CAMERA[step : step + 64, step : step + 64] for step in range(0, 24, 4)], axis)
    assert gain(film, noisy(film, 2), observed=half(film.shape)) > 0.8


def test_nothing_is_lost_where_the_default_is_better():
    spectrum = np.zeros((96, 96))
    spectrum.flat[np.random.default_rng(0).choice(spectrum.size, 60)] = 100
    waves = idctn(spectrum, norm="ortho")
    default, local = both(noisy(waves, 0.01), observed=half(waves.shape))
    assert np.array_equal(local.restored, default.restored)
    assert local.stderr.mean() == pytest.approx(default.stderr.mean(), rel=0.01)


@pytest.mark.parametrize(("scale", "offset"), [(2.0**-400, 0), (1e30, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    image, observed = noisy(CAMERA[:64, :64], 2), half((64, 64))
    plain, scaled = (both(each, observed=observed)[1] for each in (image, image * scale + offset))
    assert np.std((scaled.restored - offset) / scale - plain.restored) < 0.1 * np.sqrt(plain.risk)


@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (2, 90), (17, 31), (1, 12, 9)])
@pytest.mark.parametrize("contrast", [0, 1])
def test_any_size(shape, contrast):
    observed = np.random.default_rng(0).random(shape) < 0.7
    _, local = both(noisy(np.ones(shape), contrast), observed=observed, sampling="pixels")
    assert np.abs(local.restored - 1).max() <= 4 * contrast
    assert np.isfinite(local.stderr).all()


def test_results_are_the_same_on_any_number_of_threads():
    one, two = (adatap.infer_image(CAMERA, observed=half((128, 128)), predictor="local", threads=n) for n in (1, 2))
    assert np.array_equal([one.estimate, one.stderr, one.restored], [two.estimate, two.stderr, two.restored])


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((200,), {}, "two dimensions"),
        ((1, 200), {}, "two dimensions"),
        ((200, 3), {"channel_axis": 1}, "two dimensions"),
        ((20, 20), {"lam": 3}, "takes the place of lam"),
        ((20, 20), {"predictor": "Local"}, 'or "local"'),
    ],
)
def test_bad_input(shape, options, message):
    with pytest.raises(adatap.InputError, match=message):
        adatap.infer_image(noisy(np.zeros(shape), 1), **{"predictor": "local"} | options)


def test_overshooting_pays(monkeypatch):
    options = {"observed": half(CAMERA.shape), "noise_std": 12}
    usual = gain(CAMERA, noisy(CAMERA, 12), **options)
    for name in ("OVERSHOOT", "PASSES"):
        with monkeypatch.context() as patch:
            patch.setattr(passes, name, 1)
            assert gain(CAMERA, noisy(CAMERA, 12), **options) < usual


def test_rough_parts_are_not_taken_for_noise():
    values, design = noisy(np.zeros((128, 128)), np.repeat([2, 20], 64)), RandomPixels(half((128, 128)))
    assert trial.noise_in(values * design.used, np.zeros_like(values), design) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize(
    ("slope", "count", "expected"), [(0.4, 10**5, 0.4), (2, 10**5, 1), (0.05, 10**5, 0), (0, 40, 0.8)]
)
def test_a_large_trial_finds_the_weight_and_a_small_one_keeps_the_usual(slope, count, expected):
    changes, rest = np.random.default_rng(0).normal(size=(2, count))
    found = trial.best_weight(changes, slope * changes + rest * (1 if count > 100 else 50))
    assert found == pytest.approx(expected, abs=0.02 if count > 100 else 0.1)


@pytest.mark.parametrize(("name", "family", "least"), [("astronaut", scratches, 1.5), ("cell", hole, -0.3)])
def test_fixed_gaps_are_refilled_only_as_far_as_that_helps(name, family, least):
    truth = photograph(name)
    pixels, observed = noisy(truth, 1.5), family(truth.shape, np.random.default_rng(0))
    default, local = both(np.where(observed, pixels, np.nan), noise_std=1.5, sampling="fixed")
    assert 10 * np.log10(error(default, truth) / error(local, truth)) > least
    assert np.array_equal([local.estimate, local.stderr], [default.estimate, default.stderr])
    assert (local.shrinkage, local.guarantee) == ("local", "model")


@pytest.mark.parametrize(
    ("name", "power", "options", "promise"),
    [
        ("camera", 1e-4, {}, "a sharper picture and narrower intervals;"),
        ("camera", 3e-2, {}, "a sharper picture;"),
        ("camera", 1e-4, {"predictor": "local"}, None),
        ("grass", 1e-4, {}, None),
        ("retina", 1e-2, {}, None),
    ],
)
def test_advice(name, power, options, promise):
    pixels, observed, std = measured(photograph(name, 256), 0.5, power)
    advice = local_advice(adatap.infer_image(pixels, observed=observed, noise_std=std, **options))
    assert promise in advice if promise else advice is None


@pytest.mark.parametrize("shape", [(500,), (5, 80), (24, 24), (20, 20, 20)])
@pytest.mark.parametrize("std", [0, 1])
def test_no_advice_on_noise_or_on_what_is_no_picture(shape, std):
    with silenced():
        result = adatap.infer_image(noisy(np.ones(shape), std), observed=half(shape), sampling="pixels")
    assert local_advice(result) is None
