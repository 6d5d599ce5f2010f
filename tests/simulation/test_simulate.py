import threading
import tracemalloc

import numpy as np
import pytest
from scenes import SHAPE, random_mask, scene
from scipy.fft import dctn

import adatap
from adatap.simulation import simulate as module


def test_the_figures_are_those_of_the_repeats_themselves(monkeypatch):
    calls = []

    def recorded(noisy, **options):
        calls.append((noisy.copy(), adatap.infer_image(noisy, **options)))
        return calls[-1][1]

    monkeypatch.setattr(module, "infer_image", recorded)
    image = scene((40, 100))
    study = adatap.simulate(image, keep=0.4, repeats=35, level=0.8, lam=15, track=[(2, 70)], threads=1)
    truth = dctn(image, norm="ortho")
    errors = np.array([result.estimate for _, result in calls]) - truth
    stderrs = np.array([result.stderr for _, result in calls])
    covered = np.abs(errors) <= 1.2815515655 * stderrs

    assert len({result.observed.tobytes() for _, result in calls}) == study.repeats == 35
    assert np.var([noisy - image for noisy, _ in calls]) == pytest.approx(0.01 * np.mean(image**2), rel=0.02)
    assert study.keep == pytest.approx(0.4, abs=0.01)
    np.testing.assert_allclose(study.bias, errors.mean(0), atol=1e-8)
    np.testing.assert_allclose(study.observed_variance, errors.var(0, ddof=1))
    np.testing.assert_allclose(study.tracked_estimate[:, 0], truth[2, 70] + errors[:, 2, 70])
    np.testing.assert_allclose(study.tracked_stderr[:, 0], stderrs[:, 2, 70])
    assert study.restored_rmse == pytest.approx(np.sqrt(np.mean([(r.restored - image) ** 2 for _, r in calls])))
    frequency = np.maximum.outer(np.arange(40), np.arange(100))
    ranges = (0, 32), (32, 64), (64, 128), (0, 128)
    for band, (low, high) in zip((*study.octaves, study.overall), ranges, strict=True):
        inside = (low <= frequency) & (frequency < high)
        assert band.coefficients == inside.sum()
        assert band.coverage == pytest.approx(covered[:, inside].mean())
        assert band.coverage_stderr == pytest.approx(covered[:, inside].mean(1).std(ddof=1) / 35**0.5)
        assert band.bias == pytest.approx((errors * np.sign(truth))[:, inside].mean(), abs=0.2)
        assert band.stated_variance == pytest.approx(np.mean(stderrs[:, inside] ** 2))
        assert band.observed_variance == pytest.approx(errors.var(0, ddof=1)[inside].mean())
        assert band.width == pytest.approx(2 * 1.2815515655 * stderrs[:, inside].mean())


def test_complete_sampling_has_the_variance_of_the_noise():
    study = adatap.simulate(scene().astype(np.uint8), keep=1, noise_std=3, repeats=20, shrinkage="lasso")
    assert study.overall.stated_variance == pytest.approx(9, rel=1e-4)
    assert study.overall.observed_variance == pytest.approx(9, rel=0.025)
    assert study.overall.coverage == pytest.approx(0.95, abs=0.004)
    assert study.overall.rms_bias < 0.3


def test_a_seed_gives_the_same_bits_on_any_number_of_threads():
    one, three, other = (
        adatap.simulate(scene(), repeats=19, seed=seed, threads=threads, track=[(0, 1)], shrinkage="lasso")
        for seed, threads in ((7, 1), (7, 3), (8, 1))
    )
    assert one.summary() == three.summary()
    np.testing.assert_array_equal(one.bias, three.bias)
    np.testing.assert_array_equal(one.tracked_estimate, three.tracked_estimate)
    assert not np.isin(one.tracked_estimate, other.tracked_estimate).any()


def test_memory_does_not_grow_with_the_repeats():
    def peak(repeats):
        tracemalloc.start()
        try:
            adatap.simulate(scene((96, 96)), repeats=repeats, lam=30, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    # Keeping each task's tally would add 27 images. How many are in flight, of 3 images each, is chance.
    assert peak(136) - peak(8) < 12 * scene((96, 96)).nbytes


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (np.stack([scene(), 0.5 * scene()]), {"channel_axis": 0, "estimate_noise": True}),
        (scene((450, 12)), {"sampling": "rows"}),
        (scene((12, 450)), {"sampling": "columns"}),
        (scene(), {"sampling": np.broadcast_to(np.linspace(0.4, 0.9, SHAPE[1]), SHAPE)}),
        (scene((1, 3000))[0], {}),
    ],
    ids=["colour", "rows", "columns", "probabilities", "signal"],
)
def test_each_design_covers(image, options):
    study = adatap.simulate(image, repeats=6, **options)
    assert study.warnings == ()
    assert 0.935 < study.overall.coverage < 0.97


def test_warnings_are_counted_and_raised_once():
    with pytest.warns(adatap.ValidityWarning, match="In 5 of 5 repeats: Too few") as raised:
        study = adatap.simulate(scene((12, 12)), repeats=5, lam=30)
    assert [str(warning.message) for warning in raised] == list(study.warnings)


def test_a_callback_that_raises_stops_the_study():
    def stop(fraction):
        raise LookupError(fraction)

    with pytest.raises(LookupError):
        adatap.simulate(scene(), repeats=10**9, lam=30, progress=stop)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("adatap-task")]


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"image": np.ma.array(scene(), mask=random_mask())}, "complete"),
        ({"image": "photo.png"}, "array of real numbers"),
        ({"keep": 0}, "keep"),
        ({"repeats": 2.5}, "repeats"),
        ({"noise_power": np.nan}, "noise_power"),
        ({"sampling": "spiral"}, "sampling"),
        ({"sampling": np.ones((3, 3))}, "shape"),
        ({"sampling": np.ones(SHAPE), "keep": 0.5}, "Leave out keep"),
        ({"sampling": np.full(SHAPE, 2.0)}, "probabilit"),
        ({"track": [(0, 64)]}, "track"),
        ({"channel_axis": 2}, "channel_axis"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(options, match):
    with pytest.raises(adatap.InputError, match=match):
        adatap.simulate(**{"image": scene(), "repeats": 2} | options)
