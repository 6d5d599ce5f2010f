"""The default reconstruction for MRI: SENSE with wavelet shrinkage, whose strength is chosen on held-out draws."""

import math

import numpy as np

from adatap.noise.coils import outer_covariance
from adatap.predictors.base import FitReport
from adatap.predictors.fourier.coil_fit import CoilFit, State
from adatap.predictors.fourier.holdout import with_measured
from adatap.sampling.fourier.design import FourierDesign
from adatap.transforms.coils import CoilFourier

#: Steps for a fit from nothing, for adding a fold to it, for trying a threshold, and for the restored image.
_OUTLINE, _ADDED, _TRIAL, _FINAL = 11, 4, 6, 22
#: The first threshold, as a share of the bright pixels' level. Starting high fills the gaps in few steps.
_FIRST = 0.15
#: It falls by no more than this factor at a step, so a scan with little noise takes more steps.
_FALL = 0.8
#: The threshold for predictions, over the noise's level. It predicts about as well as any. Under a Poisson-disc mask a
#: much lower one makes the intervals too narrow, and a much higher one too wide.
_TYPICAL = 0.55
#: The noise is taken to be at least this share of the bright level, or the gaps would fill too slowly.
_LEAST_NOISE = 5e-3
#: Predictions use the strongest combinations of coils, which hold this share of the signal.
_SIGNAL_KEPT = 0.98
#: The search for the threshold doubles or halves it at most this often, and holds out one draw in so many.
_MOST_MOVES, _ONE_IN = 3, 6
#: It moves only if the squared error falls by this share. A short trial flatters a lower threshold.
_CLEAR_GAIN = 0.06


class WaveletSense:
    """A `Reconstruction` of `values`, whose coil images are `maps` times one image.

    `phase` is a smooth guess at that image's phase, and `whitener` evens out the coils' noise if that is known.
    """

    def __init__(
        self,
        values: np.ndarray,
        maps: np.ndarray,
        phase: np.ndarray,
        whitener: np.ndarray | None,
        design: FourierDesign,
    ) -> None:
        self._values, self._design, self._steps = values, design, 0
        white, white_maps = (values, maps) if whitener is None else (values @ whitener, maps @ whitener)
        norms = np.linalg.norm(white_maps, axis=-1, keepdims=True)
        gains = np.divide(phase, norms, out=np.zeros_like(phase), where=norms > 0)
        skipped, drawn = len(design.layout.whole), len(design.layout.drawn)
        self._to_samples = CoilFourier(maps * gains, skipped).synthesise
        white_maps = white_maps * gains
        zero_filled = np.abs(CoilFourier(white_maps, skipped).analyse(white))
        self._bright = float(np.quantile(zero_filled, 0.99)) or float(zero_filled.max()) or 1.0
        noise = math.sqrt(outer_covariance(white, design).diagonal().real.mean())
        self._threshold = _TYPICAL * max(noise, _LEAST_NOISE * self._bright)
        self._all_coils = self._few_coils = CoilFit(white, white_maps, drawn)
        if (mixing := _strongest(white_maps * zero_filled)).shape[1] < values.shape[-1]:
            self._few_coils = CoilFit(white @ mixing, white_maps @ mixing, drawn)

    @property
    def report(self) -> FitReport:
        return FitReport(shrinkage="wavelets", solver="fista", iterations=self._steps)

    def outline(self, shown: np.ndarray) -> State:
        first = max(_FIRST * self._bright, self._threshold)
        steps = max(_OUTLINE, round(math.log(self._threshold / first, _FALL)))
        return self._few_coils.run(shown, np.geomspace(first, self._threshold, steps))

    def complete(self, shown: np.ndarray, outline: State) -> np.ndarray:
        return self._to_samples(self._few_coils.run(shown, [self._threshold] * _ADDED, outline).image[..., None])

    def best(self, shown: np.ndarray, noise_variance: float) -> np.ndarray:
        threshold, start = self._search(shown)
        state = self._all_coils.run(shown, [threshold] * _FINAL, start)
        self._steps = state.steps
        return with_measured(self._to_samples(state.image[..., None]), self._values, shown, noise_variance)

    def _search(self, shown: np.ndarray) -> tuple[float, State]:
        """The threshold that predicts held-out draws best, and the fit with it."""
        design, held = self._design, np.zeros(shown.shape, bool)
        held.flat[np.flatnonzero(design.working(design.draws & design.random))[_ONE_IN // 2 :: _ONE_IN]] = True
        if not held.any():
            return self._threshold, self.outline(shown)
        rest, weights = shown & ~held, held * (1 / design.chance - 1)
        start = self._few_coils.run(rest, [self._threshold] * _ADDED, self.outline(rest))

        def trial(threshold: float) -> tuple[float, float, State]:
            state = self._few_coils.run(rest, [threshold] * _TRIAL, start)
            return self._few_coils.error(state.image, weights), threshold, state

        best = trial(self._threshold)
        for factor in (0.5, 2.0):
            for _ in range(_MOST_MOVES):
                if (other := trial(best[1] * factor))[0] >= (1 - _CLEAR_GAIN) * best[0]:
                    break
                best = other
            if best[1] != self._threshold:
                break
        return best[1:]


def _strongest(coil_images: np.ndarray) -> np.ndarray:
    """The matrix that mixes the coils into their leading principal components."""
    rows = coil_images.reshape(-1, coil_images.shape[-1])
    powers, vectors = np.linalg.eigh(rows.conj().T @ rows)
    dropped = np.searchsorted(np.cumsum(powers), (1 - _SIGNAL_KEPT) * powers.sum())
    return vectors[:, min(int(dropped), max(len(powers) - 4, 0)) :]
