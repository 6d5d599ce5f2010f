"""
How bright is each cell, at a few photons a pixel?
==================================================

With photon counts, bright places are noisier than dark ones. Say so with ``PoissonNoise``, and each region gets the
error bar that its own counts deserve.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import adatap

rng = np.random.default_rng(0)
rows, columns = np.mgrid[:160, :160]
inside = np.hypot(rows % 32 - 16, columns % 32 - 16) < 10
labels = (rows // 32 * 5 + columns // 32 + 1) * inside  # 25 cells, outlined from another stain.
truth = gaussian_filter(np.append(0.2, np.geomspace(0.5, 30, 25))[labels], 1)

counts = rng.poisson(truth)
scanned = adatap.pixel_mask(counts.shape, 0.6, seed=0)
result = adatap.infer_image(counts, observed=scanned, noise=adatap.PoissonNoise(gain=1))

table = result.measure_regions(labels)
true = np.array([truth[labels == label].mean() for label in table["label"]])
for row in (0, -1):
    label, mean, stderr = (table[column][row] for column in ("label", "mean", "mean_stderr"))
    print(f"cell {label}: {mean:.2f} +- {stderr:.2f}; the truth is {true[row]:.2f}")

# %%
# A camera that stores ``gain * photons + offset`` with read noise takes ``PoissonNoise(gain, read_std, offset)``.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained", width_ratios=(1, 1.3))
shown = left.imshow(np.ma.array(counts, mask=~scanned), cmap=plt.get_cmap("viridis").with_extremes(bad="black"))
figure.colorbar(shown, label="photons")
left.set(title="The counts; black was not scanned", xticks=[], yticks=[])
right.errorbar(true, table["mean"] - true, 1.96 * table["mean_stderr"], fmt="o", markersize=4, capsize=2)
right.axhline(0, color="black", linewidth=0.8)
right.set(title="Cells with 95% intervals", xscale="log", xlabel="true photons a pixel", ylabel="measured less true")
plt.show()
