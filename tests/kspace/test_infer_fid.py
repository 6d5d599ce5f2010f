"""`infer_fid` on simulated decays."""

import fourier_scans as scans
import numpy as np
import pytest

import adatap
from adatap import InputError, ValidityWarning, infer_fid

LENGTH, COLUMNS, NOISE = 128, 40, 0.1
WINDOW = np.cos(np.linspace(0, np.pi / 2, LENGTH, endpoint=False))
CLEAN = scans.decays(LENGTH, COLUMNS)
HALF = scans.poisson_gap(LENGTH, 0.5, 0)


def noisy(seed=0):
    return CLEAN + scans.complex_noise(CLEAN.shape, NOISE, np.random.default_rng(seed))


def spectrum(fid, size=300):
    return np.fft.fft(WINDOW[:, None] * fid, size, 0, norm="ortho")


@pytest.mark.parametrize("schedule", [scans.random_schedule, scans.poisson_gap])
@pytest.mark.parametrize("share", [0.25, 0.5])
def test_peaks_have_their_full_height_and_are_covered(schedule, share):
    truth = spectrum(CLEAN)
    peaks, found = (np.abs(truth).argmax(0), np.arange(COLUMNS)), []
    volumes = np.abs(np.arange(300)[:, None] - peaks[0]) < 4
    for seed in range(10):
        result = infer_fid(
            noisy(seed), observed=schedule(LENGTH, share, seed), window=WINDOW, size=300, noise_std=NOISE
        )
        hits, table = (
            np.abs(result.estimate - truth) <= result.radius(),
            result.measure_regions(volumes * (1 + peaks[1])),
        )
        regions = np.abs(table["sum"] - (truth * volumes).sum(0)) <= 1.731 * table["sum_stderr"]
        found.append([np.mean(np.abs(result.estimate / truth)[peaks]), hits.mean(), hits[peaks].mean(), regions.mean()])
    height, everywhere, at_peaks, of_regions = np.mean(found, 0)
    assert height == pytest.approx(1, abs=0.03)
    assert 0.93 < everywhere < 0.975
    assert 0.92 < at_peaks < 0.99
    assert 0.92 < of_regions < 0.99


def test_kriging_narrows_the_intervals_of_crowded_columns(monkeypatch):
    crowded = CLEAN[:, :20] + 0.2 * CLEAN[:, 20:]
    kriged = infer_fid(crowded, observed=scans.poisson_gap(LENGTH, 0.25, 0), window=WINDOW, noise_std=0)
    monkeypatch.setattr("adatap.predictors.fourier.peaks._MOST_KRIGED", 0)
    plain = infer_fid(crowded, observed=kriged.observed, window=WINDOW, noise_std=0)
    assert kriged.stderr.mean() < 0.9 * plain.stderr.mean()


def test_the_noise_is_estimated():
    assert 1 < infer_fid(noisy(), observed=HALF).noise_std / NOISE < 1.4


def test_a_complete_decay_gives_its_spectrum_and_the_noises_variance():
    result = infer_fid(noisy(), observed=np.ones(LENGTH, bool), window=WINDOW, size=300, noise_std=NOISE)
    np.testing.assert_allclose(result.estimate, spectrum(noisy()), atol=1e-12)
    np.testing.assert_allclose(result.stderr, NOISE * np.sqrt(np.sum(WINDOW**2) / 300))


def test_columns_axes_and_missing_values_do_not_matter(tmp_path):
    whole = infer_fid(noisy(), observed=HALF, noise_std=0)
    part = np.where(HALF[:, None], noisy(), np.nan)[:, :6].reshape(LENGTH, 2, 3).transpose(1, 0, 2) * 1e-20
    result = infer_fid(part, observed=np.flatnonzero(HALF)[::-1], axis=-2, noise_std=0)
    np.testing.assert_allclose(
        result.estimate.transpose(1, 0, 2).reshape(LENGTH, 6) * 1e20, whole.estimate[:, :6], atol=1e-3
    )
    result.save(tmp_path / "spectrum.npz")
    weights = np.abs(result.estimate) > 1e-20
    assert adatap.load(tmp_path / "spectrum.npz").functional(weights) == result.functional(weights)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (np.arange(LENGTH) % 3 == 0, "evenly spaced"),
        (HALF & (np.arange(LENGTH) < 60), "could never be sampled"),
        ([0, 3, 17, 40, 90, 121], "Too few increments"),
    ],
)
def test_a_schedule_that_cannot_be_trusted_gets_a_warning(observed, message):
    with pytest.warns(ValidityWarning, match=message):
        infer_fid(noisy()[:, :4], observed=observed)


@pytest.mark.parametrize("claimed", [np.roll(HALF, 1), np.ones(LENGTH, bool)])
def test_a_schedule_that_lists_empty_increments_gets_a_warning(claimed):
    with pytest.warns(ValidityWarning, match="exactly 0"):
        infer_fid(noisy()[:, :4] * HALF[:, None], observed=claimed)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observed": HALF[:-1]}, "one entry for each"),
        ({"observed": [0, 5, 128]}, "full grid"),
        ({"observed": [0, 5, 5]}, "once"),
        ({"observed": [[0, 0], [5, 2], [7, 9]]}, "Only one dimension"),
        ({"observed": HALF & False}, "No sample"),
        ({"window": WINDOW[:5]}, "one entry for each"),
        ({"size": 64}, "at least 128"),
        ({"axis": 2}, "axis must be"),
        ({"fid": CLEAN * np.nan}, "NaN"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        infer_fid(**{"fid": CLEAN, "observed": HALF} | change)
