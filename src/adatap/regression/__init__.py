"""Intervals for any linear measurements: `infer` and its methods."""
