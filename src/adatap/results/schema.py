"""The stored format of a result: the keys of its ``.npz``, what each holds, and the attribute that it fills.

A key never changes its name or meaning, whatever becomes of the attribute. A file states the lowest version that can
hold it, so an older release opens all that it can read rightly, and refuses the rest. An entry that such a release
could ignore without harm keeps version 1. `stored_parts` has the keys of what is more than one array.
"""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

FORMAT_VERSION = 2


class Holds(Enum):
    """What an entry holds. The value names it in an error, with the kinds of dtype that it may have."""

    COEFFICIENTS = "floats like estimate", "fc"
    MASK = "booleans like estimate", "b"
    NUMBERS = "a number, or one for each channel", "biuf"
    ARRAY = "an array of numbers", "biufc"
    AXIS = "an axis of estimate", "iu"
    TEXT = "text", "U"
    MESSAGES = "a list of texts", "U"


class Entry(NamedTuple):
    key: str
    attribute: str
    holds: Holds
    #: Whether every file has it. If not, its absence stands for `default`.
    required: bool = True
    default: Any = None


_VECTOR = (
    Entry("estimate", "estimate", Holds.COEFFICIENTS),
    Entry("stderr", "stderr", Holds.COEFFICIENTS),
    Entry("shrunk", "shrunk", Holds.COEFFICIENTS),
    Entry("lam", "lam", Holds.NUMBERS, required=False),
    Entry("noise_std", "noise_std", Holds.NUMBERS),
    Entry("loo_error", "loo_error", Holds.NUMBERS),
    Entry("risk", "risk", Holds.NUMBERS),
    Entry("converged", "converged", Holds.NUMBERS),
    Entry("iterations", "iterations", Holds.NUMBERS),
    Entry("solver", "solver", Holds.TEXT),
    Entry("method", "method", Holds.TEXT),
    Entry("mu", "mu", Holds.NUMBERS, required=False),
    Entry("warnings", "warnings", Holds.MESSAGES, required=False, default=()),
    Entry("notes", "notes", Holds.MESSAGES, required=False, default=()),
)
_IMAGE = (
    *_VECTOR,
    Entry("restored", "restored", Holds.COEFFICIENTS),
    Entry("observed", "observed", Holds.MASK),
    Entry("residuals", "residuals", Holds.COEFFICIENTS),
    Entry("channel_axis", "channel_axis", Holds.AXIS, required=False),
    Entry("shrinkage", "shrinkage", Holds.TEXT),
    Entry("sampling", "sampling", Holds.TEXT),
    Entry("calibrated", "calibrated", Holds.NUMBERS),
    Entry("noise_estimated", "_noise_estimated", Holds.NUMBERS, required=False, default=False),
    Entry("probabilities", "_probabilities", Holds.COEFFICIENTS, required=False),
    Entry("calibration", "_factors", Holds.NUMBERS, required=False),
)
_FOURIER = (
    *_VECTOR,
    Entry("restored", "restored", Holds.COEFFICIENTS),
    Entry("shrinkage", "shrinkage", Holds.TEXT),
    Entry("sampling", "sampling", Holds.TEXT),
    Entry("errors", "_errors", Holds.ARRAY),
    Entry("noise_shape", "_noise_shape", Holds.ARRAY),
    Entry("falloff", "_falloff", Holds.ARRAY),
)
_KSPACE = (
    *_FOURIER,
    Entry("observed", "observed", Holds.MASK),
    Entry("probabilities", "probabilities", Holds.COEFFICIENTS),
    Entry("sensitivities", "sensitivities", Holds.ARRAY),
    Entry("coil_axis", "coil_axis", Holds.NUMBERS, required=False),
    Entry("g_factor", "g_factor", Holds.COEFFICIENTS, required=False),
    Entry("line_axes", "_whole", Holds.ARRAY),
)
_FID = (
    *_FOURIER,
    Entry("observed", "observed", Holds.ARRAY),
    Entry("probabilities", "probabilities", Holds.ARRAY),
    Entry("window", "window", Holds.ARRAY),
    Entry("axis", "axis", Holds.AXIS),
)
SCHEMAS = {"vector": _VECTOR, "image": _IMAGE, "kspace": _KSPACE, "fid": _FID}


def to_arrays(kind: str, result: Any) -> dict[str, Any]:
    """What the file of a `result` of this `kind` holds."""
    arrays: dict[str, Any] = {"format_version": 2 if np.iscomplexobj(result.estimate) else 1, "kind": kind}
    for entry in SCHEMAS[kind]:
        if (value := getattr(result, entry.attribute)) is not None:
            arrays[entry.key] = np.array(value, str) if entry.holds is Holds.MESSAGES else value
    return arrays


def from_arrays(kind: str, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The attributes of a result of this `kind`. Raises ValueError if the `arrays` do not make one."""
    return {entry.attribute: _value(entry, arrays) for entry in SCHEMAS[kind]}


def _value(entry: Entry, arrays: Mapping[str, np.ndarray]) -> Any:
    if (array := arrays.get(entry.key)) is None:
        if entry.required:
            raise ValueError(f"{entry.key} is missing")
        return entry.default
    shape, (description, kinds) = arrays["estimate"].shape, entry.holds.value
    if entry.holds in (Holds.COEFFICIENTS, Holds.MASK) and array.shape != shape:
        raise ValueError(f"{entry.key} does not match estimate")
    if array.dtype.kind not in kinds:
        raise ValueError(f"{entry.key} holds {array.dtype}, not {description}")
    if entry.holds is Holds.AXIS and not (array.shape == () and array in range(len(shape))):
        raise ValueError(f"{entry.key} is no axis of estimate")
    if entry.holds is Holds.MESSAGES:
        return tuple(map(str, array.reshape(-1)))
    return array if array.ndim else array.item()
