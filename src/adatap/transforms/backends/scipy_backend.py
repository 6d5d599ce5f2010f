"""The scipy.fft back end."""

import numpy as np
import scipy.fft

from adatap.runtime.threads import thread_count


def transform(source: np.ndarray, out: np.ndarray, axis: int, inverse: bool) -> None:
    function = scipy.fft.idct if inverse else scipy.fft.dct
    result = function(source, axis=axis, norm="ortho", overwrite_x=source is out, workers=thread_count())
    if not np.may_share_memory(result, out):
        out[...] = result
