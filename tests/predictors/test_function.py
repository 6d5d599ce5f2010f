"""`predictor=`: right intervals round any inpainter."""

import numpy as np
import pytest
from photographs import measured, octave_coverage, photograph, z_scores
from scipy.fft import dctn
from scipy.ndimage import distance_transform_edt
from skimage.restoration import inpaint_biharmonic

import adatap
from adatap import InputError

NOISY, OBSERVED, NOISE = measured(photograph("camera", 48))


def biharmonic(pixels, observed):
    return inpaint_biharmonic(pixels, ~observed)


def nearest(pixels, observed):
    return pixels[tuple(distance_transform_edt(~observed, return_distances=False, return_indices=True))]


def biased(pixels, observed):
    return 0.7 * nearest(pixels, observed) + 20


@pytest.mark.parametrize(("predictor", "size", "repeats"), [(biharmonic, 64, 6), (nearest, 128, 10), (biased, 128, 10)])
def test_coverage_in_every_octave(predictor, size, repeats):
    coverage = octave_coverage(z_scores(photograph("astronaut", size), 0.5, 1e-4, repeats, predictor=predictor))
    assert 93.5 <= coverage.min() <= coverage.max() <= 97


@pytest.mark.parametrize("design", ["rows", "columns", "probabilities"])
def test_every_design(design):
    image, chances = photograph("astronaut", 200), np.linspace(0.25, 0.9, 200) * np.ones((200, 1))
    options = {
        "rows": {"draw": lambda seed: adatap.line_mask(image.shape, 0.5, seed=seed)},
        "columns": {"draw": lambda seed: adatap.line_mask(image.shape, 0.5, axis=1, seed=seed)},
        "probabilities": {"draw": lambda seed: adatap.probability_mask(chances, seed=seed), "sampling": chances},
    }[design]
    coverage = octave_coverage(z_scores(image, 0.5, 1e-4, 12, predictor=nearest, **options))
    assert 93 <= coverage.min() <= coverage.max() <= 97


@pytest.mark.parametrize(("calibrate", "calls"), [(None, 13), (False, 9)])
def test_what_the_function_is_given_and_how_often(calibrate, calls):
    image, seen, fractions = np.dstack([NOISY, 2 * NOISY, NOISY.T]).round().astype(np.int16), [], []

    def spoiling(pixels, observed):
        seen.append((pixels.copy(), observed.copy()))
        filled = nearest(pixels, observed)
        pixels[...] = observed[...] = 1
        return filled

    options = {"channel_axis": 2, "calibrate": calibrate, "progress": fractions.append}
    result = adatap.infer_image(image, observed=OBSERVED, predictor=spoiling, **options)
    assert len(seen) == result.iterations == calls == len(fractions) - 1
    assert f"The predictor spoiling was called {calls} times." in result.notes
    assert fractions == sorted(set(fractions))
    for pixels, observed in seen:
        np.testing.assert_array_equal(pixels, image * observed)
        np.testing.assert_array_equal(observed, np.dstack([observed[..., 0] & OBSERVED] * 3))
    np.testing.assert_array_equal(seen[-1][1], result.observed)
    np.testing.assert_allclose(result.restored, nearest(*seen[-1]), atol=1e-3)
    np.testing.assert_allclose(result.shrunk, dctn(result.restored, axes=(0, 1), norm="ortho"), atol=0.02)


def test_regions_are_unbiased_although_the_function_is_not():
    image, z = photograph("camera", 64), []
    for seed in range(60):
        noisy, observed, noise = measured(image, 0.5, 1e-4, seed)
        result = adatap.infer_image(noisy, observed=observed, noise_std=noise, predictor=biased)
        estimate, stderr = result.functional(image > 100)
        z.append((estimate - image[image > 100].sum()) / stderr)
    assert abs(np.mean(z)) < 0.35
    assert 0.75 < np.std(z) < 1.2


def test_under_a_fixed_mask_it_gives_the_picture_and_the_model_the_intervals():
    observed = np.ones(NOISY.shape, bool)
    observed[20:26, 10:16] = False
    own, theirs = (adatap.infer_image(NOISY, observed=observed, predictor=each) for each in (None, biased))
    np.testing.assert_allclose(theirs.restored, biased(NOISY * observed, observed))
    np.testing.assert_array_equal([theirs.estimate, theirs.stderr], [own.estimate, own.stderr])
    assert np.mean(np.abs(theirs.restored - photograph("camera", 48)) < 1.96 * theirs.pixel_stderr) > 0.93


def test_simulate_ranks_inpainters_by_width():
    studies = [adatap.simulate(photograph("camera", 48), repeats=6, predictor=each) for each in (nearest, biased)]
    assert all(0.93 < study.overall.coverage < 0.97 for study in studies)
    assert studies[0].overall.width < 0.9 * studies[1].overall.width


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (NOISY[1:], r"shape \(47, 48\)"),
        (np.where(OBSERVED, NOISY, np.nan), "NaN"),
        (NOISY * np.inf, "infinity"),
        (np.ma.array(NOISY, mask=~OBSERVED), "masked"),
        (None, "None"),
        (NOISY + 0j, "complex"),
        ([[1], [1, 2]], "no array"),
    ],
)
def test_a_bad_answer_is_refused_with_the_functions_name(returned, message):
    def mine(pixels, observed):
        return returned

    with pytest.raises(InputError, match=f"predictor mine returned.*{message}"):
        adatap.infer_image(NOISY, observed=OBSERVED, predictor=mine)


def test_its_own_exception_passes_through():
    with pytest.raises(ZeroDivisionError):
        adatap.infer_image(NOISY, observed=OBSERVED, predictor=lambda pixels, observed: 1 / 0)


@pytest.mark.parametrize("options", [{"predictor": 3}, {"predictor": nearest, "lam": 3}])
def test_bad_options(options):
    with pytest.raises(InputError, match="predictor"):
        adatap.infer_image(NOISY, observed=OBSERVED, **options)
