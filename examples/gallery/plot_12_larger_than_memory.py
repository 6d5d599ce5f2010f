"""
What if the image does not fit in memory?
=========================================

``infer_large`` reads an image a piece at a time and keeps its result on disk. It predicts in tiles, yet the
coefficients and the spectrum are those of the whole image. This one is small, with small tiles, so that it runs in
seconds; a gigapixel takes the same call.
"""

import tempfile

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np

import adatap

rng = da.random.default_rng(0)
rows, columns = da.indices((700, 900), chunks=300)
truth = 100 + 20 * da.sin(rows / 40) * da.cos(columns**2 / 20_000)
image = truth + rng.normal(0, 4, truth.shape, chunks=300)
observed = rng.random(truth.shape, chunks=300) < 0.3
stripes = columns // 75 + 1

with tempfile.TemporaryDirectory() as store:
    adatap.infer_large(image, store, observed=observed, memory_limit="1GB", tile=256)
    result = adatap.load(store)  # As on another day. Nothing is read yet.
    table = result.measure_regions(stripes)
    overview = result.restored[::2, ::2].compute()
    print(f"{int(result.significant().sum()):,} of {result.estimate.size:,} coefficients are significant")

# %%
# The stripes cross the tiles' borders, which their error bars allow for.

true_means = truth.mean(axis=0).compute().reshape(-1, 75).mean(axis=1)
figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
axes[0].imshow(np.where(observed[::2, ::2].compute(), image[::2, ::2].compute(), np.nan), interpolation="nearest")
axes[0].set(title="Observed", xticks=[], yticks=[])
axes[1].imshow(overview)
axes[1].set(title="Restored", xticks=[], yticks=[])
axes[2].errorbar(table["label"], table["mean"] - true_means, 1.96 * table["mean_stderr"], fmt="o", capsize=3)
axes[2].axhline(0, color="black", linewidth=0.8)
axes[2].set(title="Each stripe's mean, less the truth", xlabel="stripe", ylabel="error and 95% interval")
plt.show()
