"""Draws of several channels that vary together, as the channels' errors do."""

from collections.abc import Iterator, Sequence

import numpy as np

from adatap.results.channel import ChannelErrors


def joint_draws(
    channels: Sequence[ChannelErrors], residuals: np.ndarray, n: int, seed: int
) -> Iterator[Sequence[np.ndarray]]:
    """`n` draws, each with an array for each of the `channels`, whose `residuals` are on the first axis.

    Each channel has a model of its own. With the same seed their draws would vary in step, and with different seeds
    not at all together. Each draw takes the first way with a chance equal to the correlation of the residuals, which
    gives sums and differences of channels about the right spread.
    """
    if len(channels) == 1:
        return ([image] for image in channels[0].draws(n, seed))
    generator = np.random.default_rng(seed)
    together = _mean_correlation(residuals)

    def draw() -> list[np.ndarray]:
        seeds = generator.integers(1 << 62, size=len(channels))
        if generator.random() < together:
            seeds[:] = seeds[0]
        return [next(iter(channel.draws(1, int(own)))) for channel, own in zip(channels, seeds, strict=True)]

    return (draw() for _ in range(n))


def _mean_correlation(residuals: np.ndarray) -> float:
    rows = residuals.reshape(len(residuals), -1).astype(np.float64)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
    return float(np.square(rows.sum(0)).sum() - np.square(rows).sum()) / (len(rows) * (len(rows) - 1))
