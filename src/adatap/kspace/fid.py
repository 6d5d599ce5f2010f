"""`infer_fid`: the indirect dimension of a non-uniformly sampled NMR experiment."""

from functools import partial
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.kspace import arguments
from adatap.kspace.run import by_design, noise_model, unit_of
from adatap.predictors.fourier.holdout import HeldOutReconstruction
from adatap.predictors.fourier.peaks import SparseSpectrum
from adatap.results.fourier.fid import FidResult
from adatap.runtime.arguments import non_negative, whole_number
from adatap.runtime.threads import thread_limit
from adatap.sampling.fourier.design import FourierDesign
from adatap.sampling.fourier.layout import CoilLayout
from adatap.transforms.windowed import WindowedFourier


def infer_fid(
    fid: Any,
    *,
    observed: Any,
    axis: int = 0,
    window: Any = None,
    size: int | None = None,
    sampling: Any = "auto",
    noise_std: float | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> FidResult:
    """An unbiased NMR spectrum with an interval for each point, from a non-uniformly sampled free induction decay.

    The target is ``numpy.fft.fft(window * complete_fid, size, axis, norm="ortho")``. Each column, that is each position
    on the other axes, is fitted on its own, so transform the direct dimension first.

    Parameters
    ----------
    fid
        Complex, with an entry along `axis` for every increment of the full grid. Missing ones may hold anything.
    observed
        Along `axis`, True at the increments that were measured; or their indices, as in a ``nuslist``.
    axis
        The indirect dimension.
    window
        A weight for each increment. By default all are 1.
    size
        The spectrum's length after zero filling. By default there is none.
    sampling
        Each increment's probability of being measured. "auto" estimates it from the schedule.
    noise_std
        The root mean square of a sample's complex noise. By default it is estimated, as one level for all columns. With
        0, the intervals are for the fully sampled recording, noise and all.
    seed
        Of the folds that are held out.
    threads
        How many to use; by default all cores.

    Returns
    -------
    FidResult

    Examples
    --------
    >>> time, generator = np.arange(128), np.random.default_rng(0)
    >>> fid = np.exp(2j * np.pi * 20 * time / 128 - time / 80) + generator.normal(0, 0.05, 128)
    >>> result = infer_fid(fid, observed=generator.random(128) < 0.4)
    >>> int(abs(result.estimate).argmax())
    20
    """
    data, seed = arguments.complex_data("fid", fid), whole_number("seed", seed, 0)
    axis = arguments.axis_of("axis", axis, data.ndim)
    length, others = data.shape[axis], data.shape[:axis] + data.shape[axis + 1 :]
    size = length if size is None else whole_number("size", size, length)
    draws, chances = _schedule(observed, length), arguments.given_chances(sampling)
    chances = None if chances is None else _along("sampling", chances, length)
    arguments.check_possible(draws, chances)
    taper = np.ones(length) if window is None else _along("window", arguments.finite("window", window, "biufc"), length)
    values = np.ascontiguousarray(np.where(draws, np.moveaxis(data, axis, -1), 0)).reshape(-1, length, 1)
    arguments.check_finite("fid", values)
    values /= (unit := unit_of(values))
    covariance = None if noise_std is None else np.full((1, 1), (non_negative("noise_std", noise_std) / unit) ** 2)

    design = FourierDesign(
        draws, arguments.powers(values, (0,)), CoilLayout(values.shape, (0,)), (0,), chances, "increment"
    )
    weights = taper.astype(values.dtype if np.iscomplexobj(taper) else values.real.dtype)
    transform = WindowedFourier(weights, size, len(values))
    noise = noise_model(covariance, design, partial(transform.of_noise, present=design.working(design.chances > 0)))
    with thread_limit(threads):
        predictor = HeldOutReconstruction(SparseSpectrum(values), design, transform)
        found = by_design(values, design, predictor, transform, noise, seed, lambda: None)

    def laid_back(array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(array.reshape(*others, -1), -1, axis))

    result = FidResult(
        **found.attributes(unit, laid_back),
        method="held-out",
        sampling=design.name,
        observed=draws,
        probabilities=design.chances,
        axis=axis,
        window=taper.astype(np.result_type(taper, float)),
        _falloff=design.falloff,
        _errors=laid_back(found.residuals) * unit,
        warnings=(
            *arguments.unmeasured(draws, values[..., 0].T),
            *found.warnings,
            *_unreachable(design.chances, taper),
        ),
        notes=tuple(found.notes),
    )
    emit(result.warnings)
    return result


def _along(name: str, array: np.ndarray, length: int) -> np.ndarray:
    if array.size != length or max(array.shape, default=1) != length:
        raise InputError(f"{name} has shape {array.shape}, and needs one entry for each of the {length} increments.")
    return array.reshape(-1)


def _schedule(observed: Any, length: int) -> np.ndarray:
    """The mask of increments, from a mask or from indices."""
    array = arguments.finite("observed", observed)
    if array.size == 0 or array.dtype.kind == "b" or (array.size > 2 and array.max() <= 1):
        return arguments.as_mask(_along("observed", array, length))
    if array.size not in array.shape:
        raise InputError(
            f"observed has shape {array.shape}, and must be one list of increments. Only one dimension may be sampled "
            "non-uniformly; if the others are complete, give that dimension's increments, each once."
        )
    if (array % 1).any() or array.min() < 0 or np.unique(array).size < array.size:
        raise InputError(
            "observed must be a mask, or list each measured increment once, counted from 0. Average any repeats."
        )
    if array.max() >= length:
        raise InputError(
            f"observed lists increment {array.max():.0f}, and fid has only {length}. Put the measured rows on the full "
            "grid first: full[nuslist] = rows. If the list counts from 1, subtract 1."
        )
    return np.isin(np.arange(length), array)


def _unreachable(chances: np.ndarray, window: np.ndarray) -> list[str]:
    if not (count := np.count_nonzero((chances == 0) & (window != 0))):
        return []
    return [
        f"{count} of the {chances.size} increments could never be sampled, as when a schedule stops early. The "
        "estimate and its intervals are for the spectrum with those set to 0, whose peaks are lower and broader."
    ]
