"""The tests of whether a mask was drawn at random. `mask.mask_warnings` runs them all."""
