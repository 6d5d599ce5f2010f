import numpy as np

from adatap.debias.crossfit import folds


def test_folds_are_even_and_keep_neighbours_apart():
    fold = folds((128, 160), seed=0)
    assert np.unique(fold, return_counts=True)[1].tolist() == [2560] * 8
    assert max(np.mean(fold[1:] == fold[:-1]), np.mean(fold[:, 1:] == fold[:, :-1])) < 0.015
