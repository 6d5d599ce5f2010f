"""What an MR image owes to the depths of wide gaps between lines.

Held-out lines test how well a reconstruction bridges short distances. Deep in a gap nothing tests it, and its errors
there add up in step at bright, sharp features. So no standard error may be small beside what was filled in there.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import distance_transform_edt

#: A missing line is deep in a gap if the nearest measured one is at least this far away.
_DEEP = 3
#: The variance is at least this many times the square of what was filled in. Set by simulation.
_DOUBT = 2


def untested_part(image: np.ndarray, weights: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """A complex image whose weighted sums are, in magnitude, the least standard errors of those of `image`.

    `weights` combine the coils, which are on their last axis. `lines` is True at the measured lines, and broadcasts
    over the image. The answer is 0 unless they were drawn along a single axis.
    """
    if lines.size != max(lines.shape) or not (deep := distance_transform_edt(~lines) >= _DEEP).any():
        return np.zeros_like(image)
    axis = int(np.argmax(lines.shape))
    weights = weights / np.abs(weights).max()
    powers = np.square(np.abs(weights)).sum(-1)
    unweighted = np.divide(image, powers, out=np.zeros_like(image), where=powers > 1e-12)
    # A filter commutes with the shift that centres the image, so only the mask is shifted.
    samples = scipy.fft.fft(weights * unweighted[..., None], axis=axis, overwrite_x=True)
    samples *= np.fft.ifftshift(deep)[..., None]
    coil_images = scipy.fft.ifft(samples, axis=axis, overwrite_x=True)
    return np.einsum("...c,...c->...", coil_images, weights.conj()) * _DOUBT**0.5
