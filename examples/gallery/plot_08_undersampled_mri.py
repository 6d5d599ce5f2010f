"""
Did my MRI reconstruction lose a lesion?
========================================

A scan with eight coils has a quarter of its k-space. Our own reconstruction gives a clean picture, but it smooths, and
a small lesion is not in it. Can the data tell us so?
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import median_filter
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import adatap


def centred(transform, array):
    return np.fft.fftshift(transform(np.fft.ifftshift(array, (-2, -1)), norm="ortho"), (-2, -1))


rng = np.random.default_rng(0)
y, x = np.mgrid[-80:80, -80:80]
lesion = np.hypot(y - 32, x - 24) < 1.9
truth = resize(shepp_logan_phantom(), x.shape).clip(0, 0.5) + 0.12 * lesion

coils = 1 / (x + 1j * y - 120 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None])
coils /= np.linalg.norm(coils, axis=0)
noise = 0.01 * (rng.normal(size=coils.shape) + 1j * rng.normal(size=coils.shape))
observed = rng.random(x.shape) < np.where(np.maximum(abs(x), abs(y)) < 12, 1, 0.6 / (1 + np.hypot(x, y) / 40))
kspace = observed * (centred(np.fft.fft2, coils * truth) + noise)

# %%
# Any function from k-space to an image will do, a trained network too. This one alternates between the data and a
# median filter. adatap calls it 13 times, hiding different samples.


def smoothing(kspace, observed, sensitivities):
    image = np.zeros(observed.shape)
    for _ in range(10):
        misfit = kspace - observed * centred(np.fft.fft2, sensitivities * image)
        step = np.sum(sensitivities.conj() * centred(np.fft.ifft2, misfit), axis=0)
        image = median_filter(image + step.real, 5)
    return image.astype(complex)


result = adatap.infer_kspace(kspace, coil_axis=0, predictor=smoothing)

# %%
# The unbiased estimate has the lesion's full contrast, with an error bar. The real part of a complex value has the
# standard error ``stderr / sqrt(2)``.

around = (np.hypot(y - 32, x - 24) < 7) & ~lesion
weights = lesion / lesion.sum() - around / around.sum()
contrast, stderr = result.functional(weights)
print(f"Contrast in the reconstruction: {np.sum(weights * result.restored).real:.3f}")
print(
    f"Contrast, unbiased: {contrast.real:.3f} +- {stderr / np.sqrt(2):.3f}; the truth is {np.sum(weights * truth):.3f}"
)

# %%
# We need not know where to look. The p-values show where the picture disagrees with the data: at the lesion, and at
# the thin structures that the filter also wore away.

figure, axes = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
pictures = {"Truth": truth, "Our reconstruction": result.restored, "Unbiased estimate": result.estimate}
for panel, picture in zip(axes, pictures.values(), strict=False):
    panel.imshow(abs(picture), cmap="gray", vmin=0, vmax=0.5)
figure.colorbar(axes[3].imshow(-np.log10(result.disagreement.clip(1e-6)), cmap="magma", vmin=0, vmax=6))
for panel, title in zip(axes, [*pictures, "Disagreement, -log10 p"], strict=True):
    panel.add_patch(plt.Circle((104, 112), 8, color="tab:cyan", fill=False))
    panel.set(title=title, xticks=[], yticks=[])
plt.show()
