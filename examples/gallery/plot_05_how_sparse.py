"""
How sparse can my scan be?
==========================

Before an experiment, take a complete picture like those that you will measure. ``simulate`` masks it and adds noise,
again and again, and reports how wide the intervals are and how often they hold.
"""

import matplotlib.pyplot as plt
import skimage.data

import adatap

picture = skimage.data.brick()[:128, :128]
keeps = [0.1, 0.2, 0.4, 0.6, 0.8]
studies = [adatap.simulate(picture, keep=keep, noise_std=5, repeats=16) for keep in keeps]
print(studies[2])

# %%
# The intervals hold at every rate. What a sparser scan costs is width. Pick the least rate at which the width is below
# the effect that you want to see.

percent = [100 * keep for keep in keeps]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.plot(percent, [study.overall.width for study in studies], "o-", label="width of a coefficient's interval")
left.plot(percent, [study.restored_rmse for study in studies], "s-", label="error of a restored pixel")
left.set(xlabel="pixels kept, %", ylabel="grey levels", ylim=0)
left.legend()
for octave, name in ((0, "coarse detail"), (-1, "fine detail")):
    right.plot(percent, [100 * study.octaves[octave].coverage for study in studies], "o-", label=name)
right.axhline(95, color="black", linewidth=0.8)
right.set(xlabel="pixels kept, %", ylabel="95% intervals that held, %", ylim=(85, 100))
right.legend()
plt.show()
