"""When the intervals of `qp` cannot be trusted, judged from the scores and the fit."""

import numpy as np
from scipy.special import chdtri

from adatap.regression.methods.base import LEAST_COVERAGE, coverage
from adatap.regression.noise_level import understated_noise
from adatap.solvers.fit import Solution

#: The standard error allows for shrinkage that pulls each estimate at random. A mean square pull above this
#: share of the variance is more than that: in simulation, coverage falls to about 90% from here.
_MOST_PULL = 0.8
#: A single pull of this many standard errors is no chance event.
_OUTLYING_PULL = 4.5
_MOST_FILL = 0.75
#: Beyond this ``k log(p / k) / n``, a truth that lines up with the columns' chance correlations was often
#: covered under 90% of the time in simulation. The fit does not show whether it does.
_MOST_COMPLEXITY = 1.25
#: At 0.5 a score answers another coefficient as strongly as its own.
_MOST_MU = 0.45
_LEAST_FREEDOM = 10


def qp_warnings(
    solution: Solution, mu: np.ndarray, pull: np.ndarray, stderr: np.ndarray, freedom: int | None
) -> list[str]:
    """Reasons for doubt. `freedom` is that of the noise estimate, or None if the intervals use none."""
    messages = []
    count = solution.rows
    if freedom is not None and freedom < _LEAST_FREEDOM:
        messages.append(
            f"The noise level rests on {freedom} degree(s) of freedom. The 95% intervals allow for that, but "
            "higher levels and small p-values are too optimistic. Give noise_std, or take more measurements."
        )
    if not mu.any():
        return messages

    # The theory needs mu of the order of the largest chance correlation.
    tangled = (mu > min(np.sqrt(2 * np.log(max(len(mu), 100)) / count), _MOST_MU)) | np.isinf(stderr)
    if tangled.any():
        messages.append(
            f"{_some(tangled)} are not separated from the others (mu reaches {mu[tangled].max():.2f}), so "
            "their intervals can miss. Merge or drop columns that nearly repeat others; "
            "if you gave mu, lower it."
        )
    ratio = np.divide(np.abs(pull), stderr, out=np.zeros_like(pull), where=stderr > 0)
    fill = solution.active / count
    complexity = fill * np.log(len(mu) / max(solution.active, 1))
    if fill > _MOST_FILL or complexity > _MOST_COMPLEXITY or np.mean(ratio**2) > _MOST_PULL:
        messages.append(
            f'The fit is not sparse enough for method="qp" on this matrix ({solution.active:,} non-zeros '
            f"from {count:,} measurements): bias remains, and the intervals of non-zero coefficients can "
            "cover less often than stated. Take more measurements or fewer columns; if you gave "
            "lam or mu, leave them out."
        )
    elif (biased := ratio > _OUTLYING_PULL).any():
        messages.append(
            f"{_some(biased)} are biased by the shrinkage of correlated columns, so their intervals can "
            "miss. Use a smaller lam or mu."
        )
    return messages


def bias_warnings(
    published: np.ndarray, stated: np.ndarray, adjusted: np.ndarray, stderr: np.ndarray, *, unequal_noise: bool
) -> list[str]:
    """Where the `published` estimates and their `stated` errors fail, judged by the `adjusted` ones and theirs."""
    messages = []
    if unequal_noise:
        messages.append(
            "Some rows are noisier than others, which adjust=False ignores, so some intervals are too narrow. "
            "Leave adjust out."
        )
    large = (np.abs(adjusted) > 3 * stderr) & (stderr > 0)
    if (
        large.any()
        and (covered := coverage((published - adjusted)[large], stderr[large], stated[large])) < LEAST_COVERAGE
    ):
        messages.append(
            f"The published formula leaves bias here: expect its 95% intervals to cover about {covered:.0%} of the "
            "large coefficients. Leave adjust out."
        )
    return messages


def noise_warnings(shown: float, noise_std: float, freedom: int) -> list[str]:
    """A warning if the noise level that the residual of least squares has `shown` rules out the given one."""
    if shown**2 <= max(chdtri(freedom, 1e-4) / freedom, 1.1) * noise_std**2:
        return []
    return [understated_noise(shown, noise_std)]


def describe_mu(reached: np.ndarray, asked: float | None) -> list[str]:
    """Notes on the values of mu that the rows were solved at."""
    if not reached.any():
        return ["The programme was solved at mu = 0, so the estimate is least squares and needs no sparsity."]
    if asked is not None and (raised := reached > asked).any():
        return [
            f"mu = {asked:g} is infeasible for {np.count_nonzero(raised):,} of {len(reached):,} "
            f"coefficients. Each of those has its smallest feasible value, at most {reached.max():.3g}."
        ]
    return []


def _some(chosen: np.ndarray) -> str:
    indices = np.flatnonzero(chosen)
    listed = ", ".join(map(str, indices[:5])) + (", ..." if len(indices) > 5 else "")
    return f"{len(indices):,} of {len(chosen):,} coefficients (index {listed})"
