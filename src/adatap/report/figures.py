"""The report's plots, one figure each. pyplot is never used, so no window opens and no state is shared."""

import io
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adatap.errors import InputError
from adatap.report import charts, maps
from adatap.report.subject import Subject
from adatap.results.result import Result
from adatap.runtime.arguments import one_of

KINDS: dict[str, Callable[[Axes, Subject], None]] = {
    "observed": maps.observed,
    "restored": maps.restored,
    "observed_detail": maps.observed_detail,
    "restored_detail": maps.restored_detail,
    "uncertainty": maps.uncertainty,
    "power_spectrum": charts.power_spectrum,
    "spectrum": maps.spectrum,
    "significant": maps.significant,
    "largest": charts.largest,
    "stderr": charts.stderr,
    "residuals": maps.residuals,
    "residual_histogram": charts.histogram,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot has not set up its display."""
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def plot(
    result: Result,
    kind: str,
    *,
    image: Any = None,
    level: float = 0.95,
    alpha: float = 0.05,
    correction: str | None = "fdr_bh",
    ax: Axes | None = None,
) -> Figure:
    """Draw one of the report's plots, and return its matplotlib figure.

    Parameters
    ----------
    result
        What `infer_image` returned. A result of `infer` has the "largest" plot only.
    kind
        "observed", "restored", "observed_detail", "restored_detail", "uncertainty", "power_spectrum", "spectrum",
        "significant", "largest", "stderr", "residuals" or "residual_histogram".
    image
        The pixels that the result came from. Without them "observed" shows the mask alone. A `Picture` also gives the
        power spectrum its units.
    level
        The level of the intervals.
    alpha, correction
        Which coefficients count as significant, as in `Result.significant`.
    ax
        Axes to draw in, in place of a new figure.

    Returns
    -------
    figure
        A matplotlib ``Figure``, which a notebook displays.

    Examples
    --------
    >>> import adatap, numpy as np
    >>> result = adatap.infer_image(np.random.default_rng(0).normal(size=(32, 32)))
    >>> plot(result, "power_spectrum").axes[0].get_title()
    'Power spectrum'
    """
    one_of("kind", kind, tuple(KINDS))
    subject = Subject(result, image, level, alpha, correction)
    if kind != "largest" and not subject.is_image:
        raise InputError(f'the "{kind}" plot needs a result of infer_image; this one has only "largest".')
    if ax is None:
        return draw(subject, kind)
    KINDS[kind](ax, subject)
    return ax.figure.figure  # The first may be a subfigure.


def draw(subject: Subject, kind: str) -> Figure:
    # Fixed margins halve the time to draw. Only the labels of "largest" vary too much for them.
    figure = _Figure(figsize=(4.8, 3.9), dpi=150, layout="constrained" if kind == "largest" else None)
    axes = figure.add_subplot()
    KINDS[kind](axes, subject)
    titled: list[Any] = [axes, *axes.child_axes]
    for each in titled:  # Left to find its own height, a title lays out every tick again.
        each.set_title(each.get_title(), y=1)
    if kind != "largest":
        figure.set_layout_engine("none")
        left, right = (0.14, 0.79) if axes.child_axes else (0.17, 0.96)
        figure.subplots_adjust(left=left, right=right, bottom=0.13, top=0.92)
    return figure
