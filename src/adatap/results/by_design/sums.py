"""Weighted sums of the pixels, such as the means of regions, with their standard errors.

With weights ``w``, sampling gives a sum the variance ``sum(w^2 e^2 (1 - p) / p^2)``, a line being one term. That is an
average over all masks, and is steady only with many terms. With few draws observed, or few missing, it is better to
take the mask as it fell: the observed draws add ``w e (1 - p) / p``, and each missing one an error of the size that
its observed neighbours have.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from adatap.debias.variance import FACTOR_RANGE
from adatap.results.by_design.fitted import Fitted
from adatap.results.by_design.pixels import local_power
from adatap.results.channel import Sum
from adatap.runtime.reductions import dot
from adatap.transforms.dct import dct, idct

#: With up to the first number of draws observed or missing, the mask is taken as it fell; from the second on, not at
#: all; in between, in part.
_FEW, _MANY = 15, 45
#: A missing line is judged by this many of the nearest observed ones.
_NEIGHBOUR_LINES = 8
#: Missing pixels that lie side by side err together. That raises their variance by this times the square of the share
#: missing. Set by simulation.
_SIDE_BY_SIDE = 0.8
#: That is enough for patches of this many pixels. Beyond it, the errors within a patch have this correlation.
_SMALL_PATCH, _WITHIN_PATCH = 3, 0.45
#: TAP's residuals fall short by up to about this share, which biases a sum in which they do not cancel.
_TAP_SHORTFALL = 0.015
_PROBES = 4
_UNLIKELY = 0.03


class _Terms:
    """The terms of `count` sums at once. Each is the part of one draw that has one of the `labels`."""

    def __init__(self, fitted: Fitted, labels: np.ndarray, count: int, weights: Any) -> None:
        self.fitted, self.count, self.weights = fitted, count, weights
        design, self._label, self._draw = fitted.design, labels.reshape(-1), slice(None)
        self._term = None
        if whole := design.layout.whole:
            lines = design.draws.size
            keys = labels * lines + np.expand_dims(np.arange(lines).reshape(design.draws.shape), whole)
            keys, self._term = np.unique(keys.reshape(-1), return_inverse=True)
            self._label, self._draw = np.divmod(keys, lines)  # type: ignore[assignment]
        self.seen = design.draws.reshape(-1)[self._draw]
        self.odds = fitted.odds.reshape(-1) if fitted.odds.ndim else float(fitted.odds)
        self.errors = self.of(weights * fitted.residuals.astype(np.float64))
        self.sizes = self.of(np.broadcast_to(np.square(weights), labels.shape))

    def of(self, pixels: np.ndarray) -> np.ndarray:
        """The sum of `pixels` in each term."""
        return pixels.reshape(-1) if self._term is None else np.bincount(self._term, pixels.reshape(-1))

    def total(self, terms: np.ndarray) -> np.ndarray:
        """The sum of `terms` for each label."""
        return np.bincount(self._label, terms, self.count) if self.count > 1 else terms.sum(keepdims=True)

    def effective(self, chosen: np.ndarray) -> np.ndarray:
        """How many draws of equal weight the `chosen` terms amount to."""
        sizes = self.sizes * chosen
        return self.total(sizes) ** 2 / np.maximum(self.total(sizes * sizes), np.finfo(float).tiny)

    def variances(self, factors: Any, of_noise: np.ndarray) -> np.ndarray:
        """Those of the sums, given the calibration's `factors` and the variances `of_noise`."""
        design, noise = self.fitted.design, self.fitted.noise_in(lambda noise: noise.unpredictable())
        sampling = factors * self.total(np.square(self.errors) * self.odds * (1 + self.odds))
        # No estimate can be better than if the missing pixels were predicted without error.
        least = self._noise_in(noise, True) * (1 / float(np.max(design.chance)) - 1)
        averaged = of_noise + np.maximum(sampling, np.minimum(least, of_noise / np.max(design.chance)))
        fewer = np.minimum(self.effective(self.seen), self.effective(~self.seen))
        share = np.clip((_MANY - fewer) / (_MANY - _FEW), 0, 1)
        if design.rate < 1 and share.any():
            averaged += share * (self._as_it_fell(factors, of_noise) - averaged)
        # A photon that is observed counts 1 / p times.
        return averaged + self.fitted.noise.least * np.max(np.square(self.weights)) * (design.rate**-2 - 1)

    def _noise_in(self, variances: Any, factor: Any) -> np.ndarray:
        terms = self.of(np.square(self.weights) * variances) if np.ndim(variances) else self.sizes * variances
        return self.total(terms * factor)

    def _as_it_fell(self, factors: Any, of_noise: np.ndarray) -> np.ndarray:
        """An observed pixel's noise counts ``1 / p`` times, and a missing pixel's not at all."""
        design, noise = self.fitted.design, self.fitted.noise_in(lambda noise: noise.unpredictable())
        counted = self._noise_in(noise, self.seen * (1 + self.odds) ** 2 - 1)
        observed = self.total(np.square(self.errors * self.odds))
        unseen = self.total(self._neighbours_squares() * ~self.seen)
        in_seen, in_unseen = self._noise_in(noise, self.seen * np.square(self.odds)), self._noise_in(noise, ~self.seen)
        if self.fitted.noise_estimated:
            # What passes for noise may be texture, which a missing pixel does have. The sparser, the harder to tell.
            in_unseen = np.minimum(in_unseen, unseen * (1 - self._missing_share**2))
        of_picture = np.maximum(observed + unseen - in_seen - in_unseen, 0.05 * (in_seen + in_unseen))
        if self.fitted.noise_estimated:
            of_picture = np.maximum(of_picture, unseen - in_unseen)
        if not design.layout.whole:
            of_picture *= 1.1 + _SIDE_BY_SIDE * self._missing_share**2
            of_picture += self._erring_together() * np.maximum(unseen - in_unseen, 0)
        return np.maximum(of_noise + counted, 0) + factors * of_picture

    def _erring_together(self) -> np.ndarray:
        """Where very few pixels are observed, the fill errs as one over a patch of about ``1 / p`` of them."""
        patch = 1 / np.maximum(1 - self._missing_share, np.finfo(np.float32).eps)
        return _WITHIN_PATCH * np.minimum(np.maximum(patch - _SMALL_PATCH, 0), self.effective(~self.seen))

    @cached_property
    def _missing_share(self) -> np.ndarray:
        """The chance of being missing, averaged over each sum."""
        return self.total(self.sizes * self.odds / (1 + self.odds)) / np.maximum(
            self.total(self.sizes), np.finfo(float).tiny
        )

    def _neighbours_squares(self) -> np.ndarray:
        """For each term, the mean square of the error that it would have at the observed draws nearby."""
        design, residuals = self.fitted.design, self.fitted.residuals
        if not (whole := design.layout.whole):
            return self.sizes * local_power(residuals, design).reshape(-1)
        from scipy.spatial import KDTree

        observed = np.argwhere(design.draws)
        count = min(_NEIGHBOUR_LINES, len(observed))
        nearest = KDTree(observed).query(np.argwhere(np.ones_like(design.draws)), range(1, count + 1))[1]
        last = range(-len(whole), 0)
        lines = np.moveaxis(residuals, whole, last).astype(np.float64)
        moved = (np.moveaxis(lines[tuple(observed[each].T)].reshape(lines.shape), last, whole) for each in nearest.T)
        squares = sum((np.square(self.of(self.weights * each)) for each in moved), np.zeros(self.sizes.shape))
        return squares / count * (1 + 2.5 / count)  # With Student's allowance for so few.


def weighted_sum(fitted: Fitted, weights: np.ndarray) -> Sum:
    design, weights = fitted.design, np.array(weights, np.float64, order="C")
    if not weights.any():
        return Sum(0.0, 0.0, np.zeros(design.draws.size), [])
    spectrum = dct(weights)
    estimate = dot(spectrum, fitted.estimate)
    # Calibration is known by frequency, so it is averaged over the spectrum of the weights.
    spectrum *= spectrum
    plain = dot(spectrum, fitted.plain_variance())
    factor = min(max(dot(spectrum, fitted.stated_variance()) / plain, 1), FACTOR_RANGE[1]) if plain > 0 else 1.0
    terms = _Terms(fitted, np.broadcast_to(np.intp(0), weights.shape), 1, weights)
    of_noise = fitted.noise_in(lambda noise: noise.of_sum(weights))
    variance = float(terms.variances(factor, np.array([of_noise]))[0])

    warnings = []
    if (draws := terms.effective(terms.seen)[0]) < _FEW and design.rate < 1:
        warnings.append(
            f"The weights rest on about {draws:.0f} observed {'lines' if design.layout.whole else 'pixels'}, too few "
            "for a reliable standard error of their own, so it was taken from the pixels around them. A feature that "
            "lies wholly between the observed pixels would be missed."
        )
    correction = float(np.sum(terms.errors * terms.odds))
    if fitted.by_tap and _TAP_SHORTFALL * abs(correction) > math.sqrt(variance) / 2:
        warnings.append(
            "The weights follow the picture's own detail, over which the LASSO's slight remaining bias adds up, "
            'so the interval can miss. Use shrinkage="adaptive", which has none.'
        )
    shares = terms.errors * np.sqrt(terms.odds * (1 + terms.odds))
    if (squares := dot(shares, shares)) > 0:
        shares *= math.sqrt(min(max(variance - of_noise, 0) / squares, FACTOR_RANGE[1]))
    return Sum(estimate, math.sqrt(variance), shares, warnings)


def region_sums(fitted: Fitted, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    of_noise = fitted.noise_in(lambda noise: noise.of_regions(labels, count))
    variances = _Terms(fitted, labels, count, 1.0).variances(_region_factors(fitted, labels, count), of_noise)
    return np.bincount(labels.reshape(-1), fitted.recording().reshape(-1), count), np.sqrt(variances)


def unlikely_regions(expected: np.ndarray, areas: np.ndarray) -> list[str]:
    """A warning of regions that a probability map all but skips, from the observed pixels `expected` in each."""
    count = np.count_nonzero((expected < 2) & (expected < _UNLIKELY * areas))
    message = (
        f"{count:,} of the regions lie where the map gives a pixel under a {_UNLIKELY:.0%} chance, and are too small "
        "to hold any. They are known only from far away, so their intervals can be too narrow. Use larger regions."
    )
    return [message] if count else []


def _region_factors(fitted: Fitted, labels: np.ndarray, count: int) -> np.ndarray:
    """The calibration, averaged over each region's own spectrum.

    All regions are filtered at once, each with a random sign. The filter reaches only a few pixels, and what crosses
    from one region to the next cancels on average.
    """
    widening, generator, totals = fitted.widening().astype(np.float32), np.random.default_rng(0), np.zeros(count)
    for _ in range(_PROBES):
        signs = generator.choice(np.array([-1, 1], np.float32), count)
        filtered = idct(dct(signs[labels]) * widening)
        totals += signs * np.bincount(labels.reshape(-1), filtered.reshape(-1), count)
    areas = np.maximum(np.bincount(labels.reshape(-1), minlength=count), 1)
    return np.clip(totals / (_PROBES * areas), 1, FACTOR_RANGE[1])
