"""From one channel's centred pixels to its estimates and their standard errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from adatap.imaging.estimates import by_refits, by_tap
from adatap.imaging.fitting import fit, like_shrinkage
from adatap.imaging.options import Options
from adatap.imaging.refits import held_out
from adatap.imaging.stderr import standard_errors
from adatap.operators.masked_dct import MaskedDCT, MaskedPixels
from adatap.sampling.design import Design
from adatap.solvers.fit import limit_message


@dataclass(eq=False, kw_only=True)
class Channel:
    """One channel's part of an `ImageResult`."""

    estimate: np.ndarray
    stderr: np.ndarray
    shrunk: np.ndarray
    restored: np.ndarray
    residuals: np.ndarray
    lam: float | None
    noise_std: float
    loo_error: float
    risk: float
    by_tap: bool
    calibrated: bool
    shrinkage: str
    solver: str
    iterations: int
    converged: bool
    warnings: list[str]
    notes: list[str]


def debias(
    centred: np.ndarray,
    design: Design,
    lam: float | None,
    noise_std: float | None,
    options: Options,
    tick: Callable[[], None],
) -> Channel:
    """Fit and debias `centred`, which is 0 where missing, and is overwritten."""
    pixels = design.from_pixels(centred)
    data = MaskedPixels(MaskedDCT(design.laid_out(design.observed)), pixels, design.axes)
    scale = _equalise(pixels, design) if design.whole and lam is None else None
    fitted = fit(data, design, lam, options, tick)

    def refits(calibrate: bool) -> tuple[np.ndarray, np.ndarray | None]:
        new_shrinkage = partial(like_shrinkage, fitted, design)
        return held_out(data, fitted.v, new_shrinkage, design, calibrate, options.seed, tick)

    # A small lam interpolates a complete image, and its residuals then say nothing of the noise.
    spread = partial(standard_errors, noise_std=noise_std, design=design, bounded=design.rate < 1 or lam is None)
    if as_published := fitted.x is not None and design.is_uniform:
        parts = by_tap(data, fitted, refits, spread, options.calibrate)
    else:
        parts = by_refits(data, fitted, refits, spread, bool(options.calibrate), design, scale)
    unfinished = [] if fitted.converged else [limit_message(fitted.solver, fitted.iterations)]
    return Channel(
        estimate=design.laid_back(parts.estimate),
        stderr=design.laid_back(parts.spread.stderr),
        shrunk=design.laid_back(parts.shrunk),
        restored=design.to_pixels(parts.restored),
        residuals=design.to_pixels(parts.residuals),
        lam=fitted.lam,
        noise_std=math.sqrt(parts.spread.noise),
        loo_error=parts.loo_error,
        risk=parts.risk,
        by_tap=as_published,
        calibrated=parts.calibrated,
        shrinkage="adaptive" if fitted.x is None else "lasso",
        solver=fitted.solver,
        iterations=fitted.iterations,
        converged=fitted.converged,
        warnings=parts.spread.warnings + unfinished,
        notes=fitted.notes + parts.spread.notes,
    )


def _equalise(pixels: np.ndarray, design: Design) -> np.ndarray:
    """Scale the groups to errors of like size, so that one tolerance suits them all. Returns what undoes it."""
    values = pixels.reshape(design.groups, -1)[:, design.units.reshape(-1)]
    scale = np.sqrt(np.square(np.diff(values)).sum(1, np.float64) / values.shape[1])
    scale = design.by_group(np.maximum(scale, 1e-5 * np.abs(values).max() or 1)).astype(pixels.dtype)
    pixels /= scale
    return scale
