"""What `infer_by_model` promises for any input, and when it warns."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mask_families import blobs, hole
from photographs import photograph
from scipy.fft import dctn

from adatap.debias.model.errors import ModelErrors
from adatap.debias.model.infer import infer_by_model
from adatap.errors import Unconverged
from adatap.noise.white import UnknownNoise, WhiteNoise
from adatap.runtime.threads import thread_limit

IMAGE = photograph("camera", 64)
OBSERVED = blobs(IMAGE.shape, np.random.default_rng(0))
ROWS, COLUMNS = np.indices((128, 128))


def infer(image=IMAGE, observed=OBSERVED, std=2.0, seed=0):
    pixels = np.where(observed, image, np.nan)
    pixels.flags.writeable = False
    noise = UnknownNoise() if std is None else WhiteNoise(std)
    return infer_by_model(pixels, observed, noise, seed=seed, tick=lambda: None)


def answers(errors):
    labels = np.arange(errors.restored.size).reshape(errors.restored.shape) % 3
    pixels = errors.restored, errors.pixel_stderr(), errors.pixel_half_widths(0.9), *errors.draws(2, 0)
    return [*pixels, *errors.fourier(), *errors.region_sums(labels, 3), *errors.band_powers(labels, 3)]


def assert_identical(first, second):
    for a, b in zip(answers(first), answers(second), strict=True):
        np.testing.assert_array_equal(a, b)


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([1, 2, 3, 7, 16, 23]), min_size=1, max_size=3).map(tuple),
    st.sampled_from([0.15, 0.7, 1]),
    st.sampled_from([None, 0.0, 1.0]),
    st.sampled_from([0, 1e-30, 1, 1e30]),
    st.sampled_from([np.float32, np.float64]),
)
def test_any_shape_and_scale_gives_finite_answers_that_survive_storing(shape, keep, std, scale, dtype):
    rng = np.random.default_rng(0)
    observed = rng.random(shape) < keep
    observed.flat[0] = True
    found = infer((scale * rng.standard_normal(shape).cumsum(0)).astype(dtype), observed, std and std * scale)
    arrays = [found.estimate, found.stderr, found.restored, found.residuals]
    assert all(each.shape == shape and each.dtype == dtype for each in arrays)
    assert all(np.isfinite(each).all() for each in [*arrays, found.risk, found.loo_error, *answers(found.errors)])
    stored = ModelErrors.from_arrays(
        found.errors.arrays(), observed=observed, restored=found.restored, noise=found.noise
    )
    assert_identical(stored, found.errors)


def test_the_seed_decides_and_the_threads_do_not():
    image = np.tile(IMAGE, (6, 6))
    observed = blobs(image.shape, np.random.default_rng(0))
    results = []
    for threads in (1, 2):
        with thread_limit(threads):
            results.append(infer(image, observed))
    np.testing.assert_array_equal(results[0].estimate, results[1].estimate)
    np.testing.assert_array_equal(results[0].stderr, results[1].stderr)
    assert not np.array_equal(infer(seed=2**70).stderr, infer().stderr)


def test_it_can_be_pickled():
    errors = infer().errors
    assert_identical(pickle.loads(pickle.dumps(errors)), errors)


def test_units_and_offset_do_not_matter():
    plain, moved = infer(), infer(1e6 + IMAGE * 1e-3, std=2e-3)
    np.testing.assert_allclose(moved.stderr * 1e3, plain.stderr, rtol=0.02)
    np.testing.assert_allclose((moved.restored - 1e6) * 1e3, plain.restored, atol=0.1)


def test_a_complete_picture_has_only_its_noise():
    found = infer(observed=np.ones(IMAGE.shape, bool))
    np.testing.assert_allclose(found.estimate, dctn(IMAGE, norm="ortho"), atol=1e-8)
    np.testing.assert_allclose(found.stderr, 2, rtol=1e-5)


def test_a_constant_is_filled_exactly():
    found = infer(np.full(IMAGE.shape, 7.0), std=None)
    np.testing.assert_allclose(found.restored, 7)
    assert found.stderr.max() < 1e-9
    assert not found.warnings


def test_a_smooth_picture_without_noise_converges():
    waves = np.sin(COLUMNS / 9) * np.cos(ROWS / 13)
    found = infer(waves, blobs(waves.shape, np.random.default_rng(0)), 0.0)
    assert found.iterations < 50
    assert np.std(found.restored - waves) < 2e-3


def test_a_fill_that_is_cut_short_is_reported(monkeypatch):
    for module in ("kriging", "infer"):
        monkeypatch.setattr(f"adatap.debias.model.{module}.MOST_STEPS", 2)
    found = infer()
    assert not found.converged
    assert isinstance(found.warnings[-1], Unconverged)


def test_sums_away_from_the_gaps_are_plain_and_regions_agree_with_weights():
    errors = infer().errors
    assert errors.weighted_sum(OBSERVED)[:2] == pytest.approx((IMAGE[OBSERVED].sum(), 2 * OBSERVED.sum() ** 0.5))
    labels = np.indices(IMAGE.shape)[0] // 16
    expected = np.transpose([errors.weighted_sum(labels == label)[:2] for label in range(4)])
    np.testing.assert_allclose(errors.region_sums(labels, 4), expected, rtol=1e-5)


def test_draws_differ_and_keep_noise_free_data():
    drawn = np.array(list(infer(std=0.0).errors.draws(41, 3)))
    assert (drawn[:, OBSERVED] == IMAGE[OBSERVED]).all()
    assert len(np.unique(drawn[:, ~OBSERVED][:, 0])) == 41


@pytest.mark.parametrize(
    "damage",
    [{"spectrum": np.zeros(IMAGE.shape)}, {"level1": np.ones((2, 2))}, {"unit": np.array(np.nan)}, {"seed": None}],
)
def test_damaged_arrays_are_refused(damage):
    found = infer()
    with pytest.raises(ValueError, match=next(iter(damage))):
        ModelErrors.from_arrays(
            found.errors.arrays() | damage, observed=OBSERVED, restored=found.restored, noise=found.noise
        )


STAR = 1000 * np.exp(-((ROWS - 64) ** 2 + (COLUMNS - 50) ** 2) / 72) + np.random.default_rng(0).normal(0, 3, ROWS.shape)
CAMERA, GRASS = photograph("camera"), photograph("grass")


@pytest.mark.parametrize(
    ("image", "observed", "expected"),
    [
        (CAMERA, np.hypot(ROWS - 60, COLUMNS - 60) > 36, "large beside the picture."),
        (CAMERA, ROWS > 32, "large beside the picture."),
        (CAMERA, ROWS % 2 == 0, "regular grid"),
        (CAMERA, (ROWS + COLUMNS) % 2 == 0, "regular grid"),
        (CAMERA, (ROWS % 3 == 0) & (COLUMNS % 3 == 0), "regular grid"),
        (CAMERA[:8, :8], OBSERVED[:8, :8] & (ROWS[:8, :8] > 2), "too few"),
        (STAR, STAR < 255, "brightest"),
        (STAR, (STAR < 255) & (np.random.default_rng(1).random(STAR.shape) < 0.5), "brightest"),
        (GRASS, np.quantile(GRASS, 0.03) < GRASS, "darkest"),
        (CAMERA, np.hypot(ROWS - 60, COLUMNS - 60) > 20, None),
        (CAMERA, ROWS % 4 > 0, None),
        (CAMERA, np.hypot(ROWS - 63.5, COLUMNS - 63.5) < 64, None),
        (STAR, hole(STAR.shape, np.random.default_rng(0)), None),
    ],
)
def test_it_warns_where_no_model_can_know(image, observed, expected):
    warnings = infer(image, observed, None).warnings
    assert any(expected in message for message in warnings) if expected else not warnings


@pytest.mark.parametrize("uneven", [False, True])
def test_a_long_gap_is_doubted_only_among_uneven_detail(uneven):
    time = np.arange(8000)
    series = np.random.default_rng(0).standard_normal(time.size) * np.where(uneven & (time % 1000 < 100), 30, 1)
    warnings = infer(series, np.abs(time - 4500) > 100, 0.0).warnings
    assert ["picture's detail" in message for message in warnings] == ([True] if uneven else [])


@pytest.mark.parametrize(("frame", "warned"), [("cr", False), ("sat", True)])
def test_real_frames(sample_data, frame, warned):
    fits = pytest.importorskip("astropy.io.fits")
    image, flags = (fits.getdata(sample_data / "astro" / f"decam_{frame}_{plane}.fits") for plane in ("image", "dq"))
    assert ["brightest" in message for message in infer(image.astype("f4"), flags == 0, None).warnings] == [
        True
    ] * warned
