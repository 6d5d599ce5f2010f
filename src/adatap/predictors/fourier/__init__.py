"""Predictors of Fourier samples. Each is a reconstruction, which `holdout` turns into a `Predictor`."""
