"""
Is there a superlattice in my sparse scan?
==========================================

A beam that visits a fifth of the pixels does less damage. Can we still measure the lattice's Fourier spots, and tell
a weak one from nothing? ``fourier`` gives each complex coefficient with its error.
"""

import matplotlib.pyplot as plt
import numpy as np

import adatap

rng = np.random.default_rng(0)
rows, columns = np.mgrid[:256, :256] * 2 * np.pi / 256
spots = {(0, 32): 20, (28, 16): 20, (28, -16): 20, (0, 16): 0.8, (14, 8): 0}  # Frequencies and their amplitudes.
truth = 100 + sum(height * np.cos(k0 * rows + k1 * columns + 1) for (k0, k1), height in spots.items())
visited = adatap.pixel_mask(truth.shape, 0.2, seed=0)

result = adatap.infer_image(truth + rng.normal(0, 15, truth.shape), observed=visited)
estimate, stderr = result.fourier()

# %%
# A cosine of amplitude 1 has a coefficient of half the root of the number of pixels. A disc of 1.73 standard errors
# holds the true coefficient 95% of the time, so the amplitude lies within that radius at least as often.

unit = np.sqrt(truth.size) / 2
amplitudes, radii = np.transpose([(abs(estimate[k]) / unit, 1.73 * stderr[k] / unit) for k in spots])
for (k, height), amplitude, radius in zip(spots.items(), amplitudes, radii, strict=True):
    print(f"spot {k}: {amplitude:.2f} +- {radius:.2f}; the truth is {height}")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
axes[0].imshow(result.restored[:64, :64], cmap="gray")
axes[0].set(title="Restored, a corner", xticks=[], yticks=[])
z = np.fft.fftshift(np.abs(estimate) / stderr)[88:169, 88:169]
figure.colorbar(axes[1].imshow(z, cmap="magma", vmax=6, extent=(-40.5, 40.5, 40.5, -40.5)), label="standard errors")
axes[1].set(title="Fourier amplitudes", xlabel="k1", ylabel="k0")
axes[2].errorbar(["(0, 16)", "(14, 8)"], amplitudes[3:], radii[3:], fmt="o", capsize=4, label="measured")
axes[2].plot([0, 1], [0.8, 0], "kx", label="true")
axes[2].set(title="Two suspected weak spots", ylabel="amplitude", xlim=(-0.5, 1.5))
axes[2].legend()
plt.show()
