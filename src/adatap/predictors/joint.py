"""Channels that help each other: any predictor of one channel, applied to their components.

A pixel is always hidden in all channels at once, so each channel's predictions are as valid as if it were alone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adatap.noise.base import NoiseModel, NoiseVariance, stacked
from adatap.noise.mapped import MappedNoise
from adatap.noise.white import WhiteNoise
from adatap.predictors.base import Accuracy, Fit, FitReport, Formula, Predictor, Refit, Restoration, Tick
from adatap.predictors.components import Components, find_components
from adatap.predictors.restoring import denoised_stack, leverage, restoration
from adatap.runtime.memory import aligned_empty
from adatap.runtime.reductions import dot
from adatap.runtime.threads import parallel_map
from adatap.sampling.samples import Samples, Units

#: Components found from all samples carry a trace of each, which can bias a sum by about ``count / sqrt(support)``
#: standard errors at worst. If that exceeds this, each refit finds its own.
_NEGLIGIBLE = 0.1
#: Of many channels, the progress bar expects this many components.
_TYPICAL_COMPONENTS = 4
_BLOCK = 1 << 14


class Joint:
    """`inner` on the components of channels that share a design. `noises` are theirs, in the user's units."""

    def __init__(self, inner: Predictor, noises: Sequence[NoiseModel]) -> None:
        self.inner, self.noises = inner, noises
        self.typical_ticks = inner.typical_ticks * min(len(noises), _TYPICAL_COMPONENTS)

    def try_single(self, spreads: Sequence[float]) -> bool:
        return self.inner.try_single(spreads)

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        given = [noise.known.std / u.unit for noise, u in zip(self.noises, samples.units, strict=True) if noise.known]
        stds = given if len(given) == len(self.noises) else None

        def fit_each(visible: np.ndarray) -> tuple[Components, list[Fit], list[Formula | None]]:
            components = find_components(samples.values, samples.designs[0].used & visible, stds)
            parts = _combined(components.unmix, samples.values)
            fitted = [
                self.inner.fit(Samples(part[None], samples.designs[:1], [Units(0, 1, 1)]), tick) for part in parts
            ]
            return components, [fit for fit, _ in fitted], [formula for _, formula in fitted]

        components, fits, formulas = fit_each(np.ones((), bool))
        fit = JointFit(samples, components, fits, lambda visible: fit_each(visible)[:2])
        if not (samples.complete and all(formulas)):
            return fit, None
        return fit, Formula(_mixed(components, [formula.predictions for formula in formulas if formula]))


@dataclass(eq=False)
class JointFit:
    """A fit to each of the `components`. `afresh` gives new ones, of components found from the visible samples."""

    samples: Samples
    components: Components
    fits: list[Fit]
    afresh: Callable[[np.ndarray], tuple[Components, list[Fit]]]

    def __post_init__(self) -> None:
        self.hidden_shape, self.report = self.fits[0].hidden_shape, _report([fit.report for fit in self.fits])

    def refit(self, visible: np.ndarray) -> Refit:
        negligible = len(self.fits) <= _NEGLIGIBLE * math.sqrt(self.components.support)
        components, fits = (self.components, self.fits) if negligible else self.afresh(visible)
        return _JointRefit(components, [fit.refit(visible) for fit in fits])

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        samples, (unmix, mix, _), design = self.samples, self.components, self.samples.designs[0]
        pictures, own_leverages = [], []
        for fit, weights, accuracy in zip(self.fits, unmix, self._accuracies(accuracies), strict=True):
            pictures.append(fit.restore([accuracy]).restored)
            values = _combined(weights[None], samples.values)
            own_leverages.append(leverage(values, pictures[-1], design, accuracy.residuals))
        restored, leverages = _mixed(self.components, pictures), (mix * unmix.T) @ own_leverages
        del values, accuracy
        if len(self.fits) < len(restored):  # What the components leave out need not all be noise.
            left_out = (samples.values - restored) * design.used
            restored = denoised_stack(samples.values, restored, design, accuracies)
            channels = zip(samples.values, restored, left_out, strict=True)
            put_back = [leverage(values, picture, design, misses) for values, picture, misses in channels]
            leverages = 1 - (1 - leverages) * (1 - len(self.fits) / design.count) * (1 - np.array(put_back))
        return restoration(samples, restored, accuracies, leverages=list(leverages))

    def _accuracies(self, of_channels: Sequence[Accuracy]) -> list[Accuracy]:
        """Each component's accuracy. The channels' noise is taken as independent, as far as the residuals allow."""
        count, ndim = self.samples.designs[0].count, len(self.samples.layout.shape)
        unmix, mix, _ = self.components
        residuals = _combined(unmix, np.stack([each.residuals for each in of_channels]))
        errors = np.array([dot(each, each) / count for each in residuals])
        noises = stacked([each.noise.unpredictable() for each in of_channels], ndim)
        variances = _combined(np.square(unmix), noises)
        levels, own_levels = (each.reshape(len(each), -1).mean(1) for each in (noises, variances))
        # A grey picture that was stored as colour has all its noise in one component.
        loo_errors, shares = np.array([each.loo_error for each in of_channels]), np.square(mix)
        placed = shares @ np.minimum(own_levels, errors) + np.maximum(loo_errors - shares @ errors, 0)
        noisy = (levels > 0) & (placed > 0)
        variances *= max(float(np.median(levels[noisy] / placed[noisy])), 1) if noisy.any() else 1
        return list(map(Accuracy, residuals, errors, map(_noise, variances)))


@dataclass
class _JointRefit:
    components: Components
    refits: list[Refit]

    def predict(self) -> np.ndarray:
        return _mixed(self.components, [refit.predict() for refit in self.refits])

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        return _mixed(self.components, [refit.predict_with(visible) for refit in self.refits])


def _mixed(components: Components, parts: list[np.ndarray]) -> np.ndarray:
    """The channels, from a stack of one for each component. The list is emptied, to free them early."""
    stack = np.concatenate(parts)
    parts.clear()
    return _combined(components.mix, stack)


def _combined(weights: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """A new stack, with one weighted sum of the old one's arrays for each row of `weights`."""
    out = aligned_empty((len(weights), *stack.shape[1:]), stack.dtype)
    weights, rows, out_rows = weights.astype(stack.dtype), stack.reshape(len(stack), -1), out.reshape(len(out), -1)

    def combine(block: int) -> None:  # Without BLAS, whose threads would compete with ours.
        columns = slice(block * _BLOCK, (block + 1) * _BLOCK)
        np.einsum("kc,cn->kn", weights, rows[:, columns], out=out_rows[:, columns])

    parallel_map(combine, -(-rows.shape[1] // _BLOCK))
    return out


def _noise(variances: np.ndarray) -> NoiseVariance:
    return WhiteNoise(math.sqrt(variances.item())) if variances.size == 1 else MappedNoise(variances)


def _report(reports: list[FitReport]) -> FitReport:
    return replace(
        min(reports, key=lambda report: report.shrinkage == "lasso"),
        lam=None,
        iterations=max(report.iterations for report in reports),
        converged=all(report.converged for report in reports),
        broad=all(report.broad for report in reports),
        notes=tuple(dict.fromkeys(note for report in reports for note in report.notes)),
        warnings=tuple(dict.fromkeys(warning for report in reports for warning in report.warnings)),
    )
