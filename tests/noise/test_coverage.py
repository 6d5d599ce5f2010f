"""Each kind of noise through `infer_image`, against a known truth."""

import numpy as np
import pytest
from photographs import octave_coverage, photograph
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

import adatap
from adatap import CorrelatedNoise, InputError, PoissonNoise, ValidityWarning
from adatap.errors import silenced
from adatap.noise.correlated import SpectralNoise

ROWS, COLUMNS = np.mgrid[:128, :128]
CAMERA, WAVES = photograph("camera"), 120 + 50 * np.sin(COLUMNS / 9) * np.cos(ROWS / 13)
SOURCE = 1 + 1e4 * np.exp(-((ROWS - 64) ** 2 + (COLUMNS - 50) ** 2) / 72)
PLANE = 2 + 25 * np.exp(-((ROWS - 30) ** 2 + (COLUMNS - 90) ** 2) / 450)
DIM, LABELS, HALF = (
    0.5 * CAMERA / CAMERA.mean(),
    ROWS // 8 * 16 + COLUMNS // 8 + 1,
    adatap.pixel_mask((128, 128), 0.5, seed=0),
)


def blurred(generator, shape=(128, 128)):
    return 42.5 * gaussian_filter(generator.normal(size=shape), 1.2, mode="wrap")


def banded(generator, shape=(128, 128)):
    return generator.normal(0, 5, shape) + generator.normal(0, 4, (shape[0], 1))


#: The truth, and a function from a generator to the recording and what is said of its noise.
CASES = {
    "map": (CAMERA, lambda g: (g.normal(CAMERA, PLANE), {"noise_std": PLANE})),
    "half a photon": (DIM, lambda g: (g.poisson(DIM), {"noise": PoissonNoise()})),
    "camera": (
        CAMERA + 100,
        lambda g: (g.normal(4 * g.poisson(CAMERA / 4) + 100, 6), {"noise": PoissonNoise(4, 6, 100)}),
    ),
    "blurred": (CAMERA, lambda g: (CAMERA + blurred(g), {"noise": CorrelatedNoise(blurred(g, (100, 160)) + 7)})),
    "banded": (CAMERA, lambda g: (CAMERA + banded(g), {"noise": CorrelatedNoise(banded(g, (150, 64)))})),
    "undeclared": (WAVES, lambda g: (g.normal(WAVES, PLANE), {})),
    "one level": (WAVES, lambda g: (g.normal(WAVES, PLANE), {"noise_std": np.sqrt(np.mean(PLANE**2))})),
    "one source": (SOURCE, lambda g: (g.poisson(SOURCE), {})),
}


@pytest.mark.parametrize("keep", [0.4, 0.98])
@pytest.mark.parametrize("name", CASES)
def test_coverage_of_octaves_and_regions(name, keep):
    (truth, record), z, hits = CASES[name], [], []
    for seed in range(16 if name == "one source" else 8):
        recording, given = record(np.random.default_rng(seed))
        with silenced():  # A lone source carries most of the error.
            result = adatap.infer_image(recording, observed=adatap.pixel_mask(truth.shape, keep, seed=seed), **given)
        z.append((result.estimate - dctn(truth, norm="ortho")) / result.stderr)
        table = result.measure_regions(LABELS)
        hits.append(np.abs(table["sum"] - np.bincount(LABELS.ravel(), truth.ravel())[1:]) <= 1.96 * table["sum_stderr"])
    coverage = octave_coverage(np.array(z))
    assert 93.5 <= coverage.min() <= coverage.max() <= 97
    assert 0.935 <= np.mean(hits) <= (0.98 if name == "one source" else 0.975)


def test_row_offsets_are_in_the_coefficients_that_are_constant_along_rows():
    generator = np.random.default_rng(0)
    result = adatap.infer_image(banded(generator), noise=CorrelatedNoise(banded(generator, (400, 32))))
    assert np.mean(result.stderr[:, 0] ** 2) == pytest.approx(25 + 16 * 128, rel=0.2)
    assert np.mean(result.stderr[:, 1:] ** 2) == pytest.approx(25, rel=0.05)


def test_many_regions_under_correlated_noise_agree_with_one_by_one():
    noise = SpectralNoise(1 + 500 / (1.0 + ROWS + COLUMNS))
    ratios = noise.of_regions(LABELS - 1, 256)[::4] / [noise.of_sum(label == LABELS) for label in range(1, 257, 4)]
    assert ratios.mean() == pytest.approx(1.02, abs=0.05)


def test_a_few_photons_that_are_low_by_chance_keep_their_error_bar():
    counts = np.random.default_rng(0).poisson(0.5, (128, 128))
    table = adatap.infer_image(counts, noise=PoissonNoise()).measure_regions(ROWS // 2 * 64 + COLUMNS // 2 + 1)
    assert np.mean(np.abs(table["sum"] - 2) <= 2 * table["sum_stderr"]) > 0.94


def test_an_even_map_is_one_level_and_infinity_is_missing():
    image = WAVES + np.random.default_rng(0).normal(0, 5, WAVES.shape)
    plain = adatap.infer_image(image, observed=HALF, noise_std=5)
    for plane, mask in [
        (np.where(HALF, 5, np.inf), None),
        (np.ma.array(np.full(HALF.shape, 5), mask=~HALF), None),
        (np.where(HALF, 5, np.nan), HALF),
        (np.where(HALF, 5, 1e9), HALF),
    ]:
        mapped = adatap.infer_image(image, observed=mask, noise_std=plane)
        np.testing.assert_allclose([mapped.stderr, mapped.restored], [plain.stderr, plain.restored], rtol=1e-4)
        assert mapped.noise_std == pytest.approx(5)


@pytest.mark.parametrize("name", ["map", "camera", "banded"])
@pytest.mark.parametrize("axis", [0, 1])
def test_lines_and_colour_carry_the_noise_along(name, axis):
    recording, given = CASES[name][1](np.random.default_rng(0))
    observed = adatap.line_mask(recording.shape, 0.75, axis=axis, seed=0)
    grey = adatap.infer_image(recording, observed=observed, lam=9, **given)
    colour = adatap.infer_image(np.stack([recording] * 2), observed=observed, channel_axis=0, lam=9, **given)
    np.testing.assert_array_equal(colour.stderr[1], grey.stderr)
    assert np.std((grey.estimate - dctn(CASES[name][0], norm="ortho")) / grey.stderr) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("name", ["camera", "astronaut", "grass", "brick"])
def test_white_noise_gets_no_note(name):
    image = photograph(name, 256) + np.random.default_rng(0).normal(0, 4, (256, 256))
    assert adatap.infer_image(image, observed=adatap.pixel_mask(image.shape, 0.7, seed=0)).notes == ()


def test_correlated_noise_that_nobody_declared_gets_a_note():
    image = photograph("camera", 256) + blurred(np.random.default_rng(0), (256, 256))
    [note] = adatap.infer_image(image, observed=adatap.pixel_mask(image.shape, 0.5, seed=0)).notes
    assert "CorrelatedNoise" in note


def test_a_sample_too_small_for_its_correlations_warns():
    sample = gaussian_filter(np.random.default_rng(0).normal(size=(32, 32)), 8)
    with pytest.warns(ValidityWarning, match="correlated across the whole sample"):
        adatap.infer_image(CAMERA, noise=CorrelatedNoise(sample))


def test_a_gain_in_the_wrong_sense_gets_a_note():
    counts = 4 * np.random.default_rng(0).poisson(WAVES)
    assert not adatap.infer_image(counts, noise=PoissonNoise(4)).notes
    assert "4 times the noise" in adatap.infer_image(counts, noise=PoissonNoise(1 / 4)).notes[0].replace("3.9", "4")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"noise_std": PLANE - 3}, "negative"),
        (lambda: {"noise_std": PLANE[1:]}, "shapes differ"),
        (lambda: {"noise_std": PLANE[0]}, "or a map"),
        (lambda: {"noise_std": PLANE * np.nan}, "NaN at observed"),
        (lambda: {"noise_std": PLANE * np.inf}, "Nothing is observed"),
        (lambda: {"noise_std": PLANE + 0j}, "real"),
        (lambda: {"noise_std": 2, "noise": PoissonNoise()}, "not both"),
        (lambda: {"noise": 2}, "use noise_std"),
        (lambda: {"noise": PoissonNoise(offset=200)}, "negative count"),
        (lambda: {"noise": PoissonNoise(0)}, "gain"),
        (lambda: {"noise": PoissonNoise(read_std=-1)}, "read_std"),
        (lambda: {"noise": PoissonNoise(offset=np.nan)}, "offset"),
        (lambda: {"noise": CorrelatedNoise(PLANE[:4, :4])}, "at least 256"),
        (lambda: {"noise": CorrelatedNoise(PLANE.ravel())}, "does not suit"),
        (lambda: {"noise": CorrelatedNoise(np.where(HALF, PLANE, np.nan))}, "missing"),
    ],
)
def test_bad_noise_gets_one_line(options, message):
    with pytest.raises(InputError, match=message) as caught:
        adatap.infer_image(CAMERA, observed=HALF, **options())
    assert "\n" not in str(caught.value)
