"""The results for Fourier samples, whose values are complex."""
