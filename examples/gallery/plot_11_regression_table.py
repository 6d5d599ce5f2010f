"""
Which of my 500 variables matter?
=================================

With more variables than samples, least squares has no answer, and the LASSO's has no error bars. ``DebiasedLasso`` is
a scikit-learn estimator that gives each coefficient an interval and a p-value.
"""

import matplotlib.pyplot as plt
import numpy as np

import adatap

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 500))
true = np.append([1.5, -1, 0.8, -0.6, 0.5], np.zeros(495))
y = 10 + X @ true + rng.normal(size=200)

model = adatap.DebiasedLasso().fit(X, y)
low, high = model.conf_int(0.95)

print("variable  estimate     95% interval   p-value")
for j in np.flatnonzero(model.result_.significant(0.05, "holm")):
    print(f"{j:8}  {model.coef_[j]:8.2f}  {low[j]:6.2f} to {high[j]:5.2f}  {model.pvalues_[j]:8.1g}")

# %%
# The LASSO pulls every coefficient towards 0. The debiased estimates scatter about the truth.

shown = np.arange(20)
figure, axes = plt.subplots(figsize=(8, 3.4), layout="constrained")
axes.errorbar(
    shown, model.coef_[shown], 1.96 * model.stderr_[shown], fmt="o", markersize=4, label="debiased, with 95% interval"
)
axes.plot(shown + 0.25, model.shrunk_coef_[shown], "s", markersize=4, label="LASSO")
axes.plot(shown, true[shown], "kx", label="true")
axes.set(xlabel="variable", ylabel="coefficient", xticks=shown)
axes.legend()
plt.show()
