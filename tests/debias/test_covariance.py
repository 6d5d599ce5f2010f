"""The covariance that cross-fitting measures, against the variance over every possible mask of a tiny signal."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.fft import dct

from adatap.debias import crossfit
from adatap.debias.stderr import root_of_sum
from adatap.predictors.base import FitReport
from adatap.sampling.design import ProbabilityMap
from adatap.sampling.samples import Samples
from adatap.transforms.bands import Grid
from adatap.transforms.dct import DCT

SIGNAL, CHANCE = np.array([3.0, 2, 4, -1, -2, 0]), np.array([0.3, 0.5, 0.6, 0.4, 0.7, 0.5])
FOLDS = np.array([0, 1, 2, 3, 0, 1], np.uint8)
NEARNESS = np.exp(-np.abs(np.subtract.outer(np.arange(6), np.arange(6))) / 3)


class EachCoefficient(DCT):
    def bands(self):
        return Grid([np.arange(7)])


def local_mean(values, observed):
    def predict(visible):
        weights = NEARNESS * (observed & visible)
        return (weights @ values / (0.2 + weights.sum(1)))[None]

    return SimpleNamespace(
        report=FitReport(shrinkage="", solver="", iterations=0, broad=True),
        hidden_shape=(6,),
        refit=lambda visible: SimpleNamespace(predict=lambda: predict(visible), predict_with=predict),
    )


def test_the_exact_covariance_completes_the_variance(monkeypatch):
    every_pair = tuple((pair, 2) for pair in itertools.combinations(range(4), 2))
    monkeypatch.setattr(crossfit, "QUARTERS", crossfit.QUARTERS._replace(draw=lambda *_: FOLDS, pairs=every_pair))
    transform, (true, plain, added) = EachCoefficient((6,)), np.zeros((3, 6))
    for observed in map(np.array, itertools.product([False, True], repeat=6)):
        samples = Samples((SIGNAL * observed)[None], [ProbabilityMap(observed, CHANCE)], [])
        held = crossfit.cross_fit(local_mean(SIGNAL, observed), samples, transform, calibrate=True, seed=0)
        errors, chance = (SIGNAL - held.predictions[0]) * observed, np.where(observed, CHANCE, 1 - CHANCE).prod()
        true += chance * dct(held.predictions[0] + errors / CHANCE - SIGNAL, norm="ortho") ** 2
        plain += chance * transform.variance(errors * np.sqrt(1 - CHANCE) / CHANCE)
        added += chance * held.covariances[0]
    assert np.abs(added / plain).max() > 0.03
    np.testing.assert_allclose(plain + added, true, rtol=1e-9)


def test_random_folds_are_even_and_their_pairs_stand_for_all():
    fold = crossfit.random_folds((301, 203), 0)
    neighbours = np.bincount((4 * fold[:, 1:] + fold[:, :-1]).ravel(), minlength=16)
    assert neighbours == pytest.approx(neighbours.mean(), rel=0.07)
    for scheme, count in ((crossfit.QUARTERS, 4), (crossfit.LATTICE, 8)):
        assert sorted(each for pair, _ in scheme.pairs for each in pair) == list(range(count))
        assert sum(like for _, like in scheme.pairs) == count * (count - 1)


def test_copy_where():
    source, out = np.random.default_rng(0).standard_normal((2, 99))
    expected = np.where(source > 0, source, out)
    crossfit.copy_where(source, (source > 0).view(np.uint8), out)
    np.testing.assert_array_equal(out, expected)


def test_root_of_sum():
    out = np.random.default_rng(0).standard_normal(99)
    expected = np.sqrt(np.maximum(out, 0.2) + 3)
    root_of_sum(out, 0.2, 3.0)
    np.testing.assert_allclose(out, expected)
