"""The same contracts for the parts that take Fourier samples, whose values are complex and have a coil axis."""

from functools import partial

import fourier_scans as scans
import numpy as np
import pytest

from adatap.debias.core import debias
from adatap.debias.identity import unbiased_estimates
from adatap.debias.variance import sampling_variance
from adatap.kspace.run import samples_of
from adatap.noise.coils import CoilNoise, outer_covariance, whitening
from adatap.predictors.fourier.function import KspaceFunction
from adatap.predictors.fourier.holdout import HeldOutReconstruction
from adatap.predictors.fourier.peaks import SparseSpectrum
from adatap.predictors.fourier.wavelets import WaveletSense
from adatap.sampling.fourier.design import FourierDesign
from adatap.sampling.fourier.layout import CoilLayout, KspaceLayout
from adatap.transforms.coils import CoilFourier
from adatap.transforms.windowed import WindowedFourier


def random(*shape, seed=0):
    return scans.complex_noise(shape, 1, np.random.default_rng(seed))


#: Each transform, the shape of its samples, and how many leading axes it leaves alone.
TRANSFORMS = {
    "points": (CoilFourier(random(5, 4, 3)), (5, 4, 3), 0),
    "lines": (CoilFourier(random(5, 4, 3), 1), (5, 4, 3), 1),
    "increments": (WindowedFourier(random(7), 12, 3), (3, 7, 1), 1),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_transform_is_its_dense_matrix_with_that_adjoint_and_those_variances(name):
    transform, shape, skipped = TRANSFORMS[name]
    size, coils, samples = np.prod(shape), shape[-1], random(*shape, seed=1)
    matrix = transform.analyse(np.eye(size, dtype=complex).reshape(size, *shape)).reshape(size, -1).T
    coefficients = transform.analyse(samples)
    np.testing.assert_allclose(coefficients.ravel(), matrix @ random(*shape, seed=1).ravel(), atol=1e-12)
    np.testing.assert_allclose(transform.synthesise(coefficients).ravel(), matrix.conj().T @ coefficients.ravel())
    by_draw = (matrix * samples.ravel()).reshape(len(matrix), -1, coils).sum(-1)
    np.testing.assert_allclose(transform.variance(samples, 3).ravel(), 3 * np.sum(np.abs(by_draw) ** 2, 1))
    assert transform.bands().spread(transform.bands().sizes).shape == coefficients.shape

    mixing, present = random(coils, coils), np.ones((1,) * skipped + shape[skipped:-1] + (1,), bool)
    present[..., 0, :] = False
    passed = (matrix.reshape(-1, *shape) * present) @ mixing
    noise = CoilNoise.of(mixing @ mixing.conj().T, partial(transform.of_noise, present=present))
    np.testing.assert_allclose(noise.of_coefficients().ravel(), np.sum(np.abs(passed) ** 2, (1, 2, 3)))
    np.testing.assert_allclose(noise.converted(np.transpose, 0, 2).of_coefficients(), noise.of_coefficients() / 4)


def design_of(shape, whole, seed, layout=KspaceLayout):
    drawn = np.delete(shape[:-1], whole)
    chances = scans.density(drawn, 2, 8)
    return FourierDesign(scans.drawn(chances, seed), np.ones(drawn), layout(shape, whole), drawn // 2, chances, "point")


@pytest.mark.parametrize("whole", [(), (1,)])
def test_the_identity_is_unbiased_for_a_poor_prediction_and_states_its_variance(whole):
    shape, repeats, errors, variances = (40, 18, 2), 400, [], []
    truth, guess, weights = random(3, *shape)
    for seed in range(repeats):
        layout = (design := design_of(shape, whole, seed)).layout
        transform = CoilFourier(layout.laid_out(weights), len(whole))
        values, predictions = (layout.to_samples(array)[None] for array in (truth, guess))
        [coefficients], [residuals], _ = unbiased_estimates(values * design.used, predictions, design, transform)
        errors.append(layout.laid_back(coefficients)[..., 0])
        variances.append(layout.laid_back(sampling_variance(residuals, design, transform)[0])[..., 0])
    errors, stated = (
        np.array(errors) - np.sum(weights.conj() * scans.to_image(truth, (0, 1)), -1),
        np.mean(variances, 0),
    )
    spread = np.sqrt(2 / np.count_nonzero(design.random))  # All pixels' errors come from these few draws.
    assert np.mean(np.abs(errors.mean(0)) ** 2 / stated * repeats) == pytest.approx(1, abs=3 * spread)
    assert np.mean(errors.var(0) / stated) == pytest.approx(1, abs=0.04)
    np.testing.assert_allclose(layout.to_pixels(layout.to_samples(truth)), truth)


def test_the_coils_covariance_is_found_and_whitened():
    mixing, design = random(3, 3), design_of((96, 96, 3), (), 0)
    covariance, noise = mixing @ mixing.conj().T, random(96, 96, 3, seed=1) @ mixing.T
    np.testing.assert_allclose(outer_covariance(noise * design.used, design), covariance, atol=0.3)
    white = noise.reshape(-1, 3) @ whitening(covariance)
    np.testing.assert_allclose(white.T @ white.conj() / len(white) / np.trace(covariance) * 3, np.eye(3), atol=0.04)


def problem(kind, change=0):
    """The samples, the predictor and the transform."""
    shape = (32, 48, 1 if kind == "peaks" else 2)
    design = design_of(shape, (0,), 0, CoilLayout if kind == "peaks" else KspaceLayout)
    layout, maps = design.layout, np.moveaxis(scans.coil_maps(shape[:2], shape[2]), 0, -1)
    kspace = scans.to_kspace(scans.head(shape[:2])[..., None] * maps, (0, 1))
    values, maps = (layout.to_samples(kspace) + change) * design.used, layout.laid_out(maps)
    transform, phase = CoilFourier(maps, 1), np.ones_like(maps[..., :1])
    if kind == "peaks":
        reconstruction, transform = SparseSpectrum(values), WindowedFourier(np.ones(48), 48, 32)
    elif kind == "wavelets":
        reconstruction = WaveletSense(values, maps, phase, None, design)
    else:

        def arguments(draws):
            return layout.to_pixels(values) * draws[..., None], np.broadcast_to(draws, shape[:2])

        def first_coil(kspace, observed):
            return scans.to_image(kspace[..., 0])

        reconstruction = KspaceFunction(first_coil, arguments, maps, maps, phase, 1.0, design)
    return samples_of(values, design), HeldOutReconstruction(reconstruction, design, transform), transform


every_reconstruction = pytest.mark.parametrize("kind", ["wavelets", "peaks", "function"])


@every_reconstruction
def test_a_refit_does_not_follow_the_samples_hidden_from_it(kind):
    samples, _, _ = problem(kind)
    design = samples.designs[0]
    visible = np.random.default_rng(1).random(design.layout.draws_shape) > 0.2
    change = 0.05 * random(*design.layout.shape) * (design.used & ~visible & (design.chance < 1))
    before, after = (
        predictor.fit(samples, lambda: None)[0].refit(visible).predict_with(visible)[0]
        for samples, predictor, _ in (problem(kind), problem(kind, change))
    )
    assert abs(np.vdot(change, after - before) / np.vdot(change, change)) < 0.02


@every_reconstruction
def test_the_core_changes_no_argument_and_repeats_itself(kind):
    samples, predictor, transform = problem(kind)
    before, noise = samples.values.copy(), CoilNoise.of(np.zeros((1, 1)), np.abs)
    first, second = (
        debias(samples, predictor, transform, [noise], calibrate=None, seed=0, tick=lambda: None).channels[0]
        for _ in range(2)
    )
    np.testing.assert_array_equal(samples.values, before)
    np.testing.assert_array_equal([first[0].coefficients, first[1].stderr], [second[0].coefficients, second[1].stderr])
