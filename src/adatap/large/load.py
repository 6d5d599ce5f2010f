"""`load`: a stored result of any kind."""

import os
from typing import Any

from adatap.io import results


def load(path: str | os.PathLike[str]) -> Any:
    """Open what `Result.save` or `infer_large` stored. Nothing in it is executed.

    Parameters
    ----------
    path
        An ``.npz`` file, or the folder of a store.

    Returns
    -------
    result
        A `Result` or an `ImageResult`; or for a store a `LargeResult`, which reads only what it is asked for.

    Examples
    --------
    >>> import adatap, numpy as np
    >>> result = adatap.infer_image(np.random.default_rng(0).normal(size=(32, 32)))
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/result.npz")
    ...     load(f"{folder}/result.npz").estimate.shape
    (32, 32)
    """
    if not os.path.isdir(path):
        return results.load(path)
    from adatap.large.result.result import LargeResult

    return LargeResult(path)
