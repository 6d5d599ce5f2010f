"""One maker of each `Design`, from a shape and a seed."""

import numpy as np

import adatap
from adatap.sampling.design import ProbabilityMap, RandomLines, RandomPixels


def ramp(shape, seed):
    chances = (np.linspace(0.3, 0.9, shape[1]) * np.ones(shape)).astype(np.float32)
    return ProbabilityMap(adatap.probability_mask(chances, seed=seed), chances)


DESIGNS = {
    "pixels": lambda shape, seed: RandomPixels(adatap.pixel_mask(shape, 0.5, seed=seed)),
    "rows": lambda shape, seed: RandomLines(adatap.line_mask(shape, 0.5, seed=seed), (1,)),
    "columns": lambda shape, seed: RandomLines(adatap.line_mask(shape, 0.5, axis=1, seed=seed), (0,)),
    "probabilities": ramp,
}
