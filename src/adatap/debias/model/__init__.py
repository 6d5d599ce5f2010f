"""Intervals under a mask that is not random. A fitted model of the picture stands in for the sampling design."""
