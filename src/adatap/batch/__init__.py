"""Inference on files: one folder of results for each image."""
