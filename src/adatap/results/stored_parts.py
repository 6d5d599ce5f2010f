"""The parts of an image's stored result that are more than one array: its labels, noise and model.

Channel c has its noise under ``noise.c.<kind>.<part>``, and the model of a fixed mask under ``model.c.<part>``. Both
came with version 2: a reader of version 1 would take the noise for white, and the mask for random.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from adatap.containers.labels import Labels
from adatap.debias.model.errors import ModelErrors
from adatap.noise.base import NoiseVariance
from adatap.noise.correlated import SpectralNoise
from adatap.noise.mapped import MappedNoise
from adatap.noise.poisson import CountedNoise
from adatap.noise.white import WhiteNoise
from adatap.results.axes import channels_of

#: Each kind of noise, with its class and its parts: an array of a channel's shape, then any numbers.
_NOISES: dict[str, tuple[type, tuple[str, ...]]] = {
    "map": (MappedNoise, ("variances",)),
    "photons": (CountedNoise, ("variances", "gain")),
    "correlated": (SpectralNoise, ("spectrum", "size_ratio")),
}


def added(
    arrays: dict[str, Any],
    labels: Labels | None,
    noises: Sequence[NoiseVariance] | None,
    models: Sequence[ModelErrors] | None,
) -> dict[str, Any]:
    """The `arrays` of the schema, with these parts."""
    parts: dict[str, Any] = {}
    for c, noise in enumerate(noises or ()):
        for kind, (made_by, names) in _NOISES.items():
            if type(noise) is made_by:
                parts |= {f"noise.{c}.{kind}.{name}": getattr(noise, name) for name in names}
    for c, model in enumerate(models or ()):
        parts |= {f"model.{c}.{name}": array for name, array in model.arrays().items()}
    if parts:
        parts["format_version"] = max(arrays["format_version"], 2)
    return arrays | parts | ({} if labels is None else labels.arrays())


def attributes(arrays: Mapping[str, np.ndarray], found: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes for these parts, given those `found` by the schema. Raises ValueError if they are damaged."""
    masks, restored = (channels_of(found[name], found["channel_axis"]) for name in ("observed", "restored"))
    try:
        levels = np.ravel(found["noise_std"])
        noises = tuple(_noise(arrays, c, masks.shape[1:]) or WhiteNoise(float(levels[c])) for c in range(len(masks)))
        models = None
        if found["sampling"] == "fixed":
            models = tuple(
                ModelErrors.from_arrays(
                    _under(arrays, f"model.{c}."),
                    observed=np.ascontiguousarray(mask),
                    restored=restored[c],
                    noise=noises[c],
                )
                for c, mask in enumerate(masks)
            )
        labels = Labels.from_arrays(arrays)
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"a part of it is missing or misshapen ({error})") from error
    white = all(isinstance(noise, WhiteNoise) for noise in noises)
    return {"_noises": None if white else noises, "_models": models, "_labels": labels}


def _noise(arrays: Mapping[str, np.ndarray], channel: int, shape: tuple[int, ...]) -> NoiseVariance | None:
    for kind, (made_by, (first, *numbers)) in _NOISES.items():
        if (array := arrays.get(prefix := f"noise.{channel}.{kind}.{first}")) is not None:
            if array.shape != shape or array.dtype.kind != "f":
                raise ValueError(f"{prefix} does not match estimate")
            return made_by(array, *(float(arrays[f"noise.{channel}.{kind}.{name}"]) for name in numbers))
    return None


def _under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}
