"""The HTML report: one file that works offline, with the warnings first."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from adatap._version import __version__
from adatap.errors import InputError
from adatap.report import markup
from adatap.report.figures import draw
from adatap.report.maps import DETAIL
from adatap.report.markup import box, bullets, text
from adatap.report.subject import Subject
from adatap.report.views import sample
from adatap.results.power_spectrum import PowerSpectrum
from adatap.results.result import Result
from adatap.runtime.files import atomic_write

_REGION_KEYS = ("name", "estimate", "stderr")
_MOST_REGIONS = 100
_CONTROLS = {
    "fdr_bh": "at a false discovery rate of {} (Benjamini-Hochberg)",
    "fdr_by": "at a false discovery rate of {} (Benjamini-Yekutieli)",
    "holm": "at a family-wise error rate of {} (Holm)",
    "bonferroni": "at a family-wise error rate of {} (Bonferroni)",
    None: "at a level of {} each, with no correction for their number",
}


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    image: Any = None,
    title: str = "adatap report",
    level: float = 0.95,
    alpha: float = 0.05,
    correction: str | None = "fdr_bh",
    notes: Iterable[str] = (),
    regions: Sequence[Mapping[str, Any]] = (),
    measured: Mapping[str, Any] | None = None,
    spacing: Any = None,
    spacing_unit: str | None = None,
    spectrum: PowerSpectrum | None = None,
) -> None:
    """Write the report on a result of `infer_image` or `infer_large` to `path`, atomically, as one HTML file.

    Parameters
    ----------
    result
        What to report on.
    path
        The file to write. An existing one is replaced.
    image, level, alpha, correction
        As in `plot`.
    title
        The heading.
    notes
        Remarks to show beside the result's own.
    regions
        Rows for a table of regions, each with a "name", an "estimate" and a "stderr" as `functional` returns them, and
        perhaps a "channel".
    measured
        What `measure_regions` returned, for more rows of that table. The first 100 regions are shown.
    spacing, spacing_unit
        The size of a pixel and its unit, such as "nm", for the power spectrum.
    spectrum
        What `power_spectrum` returned for that `spacing`, to show in place of computing it again.

    Examples
    --------
    >>> import adatap, numpy as np
    >>> result = adatap.infer_image(np.random.default_rng(0).normal(size=(32, 32)))
    >>> write_report(result, "report.html", title="Monday's scan")  # doctest: +SKIP
    """
    if hasattr(result, "write_report"):  # One that stays on disk makes its own reduced views.
        shown = {"title": title, "level": level, "notes": notes, "regions": regions, "measured": measured}
        return result.write_report(path, spacing=spacing, spacing_unit=spacing_unit, **shown)
    subject = Subject(result, image, level, alpha, correction, spacing, spacing_unit)
    if not subject.is_image:
        raise InputError('a report needs a result of infer_image. For this one, use plot(result, "largest").')
    if not all(isinstance(row, Mapping) and row.keys() >= set(_REGION_KEYS) for row in regions):
        raise InputError(f"regions must be a list of dictionaries with the keys {', '.join(_REGION_KEYS)}.")
    remarks = [*([notes] if isinstance(notes, str) else notes), *result.notes]
    if measured is not None and not (
        isinstance(measured, Mapping) and measured.keys() >= {"label", "mean", "mean_stderr"}
    ):
        raise InputError("measured must be the dictionary that measure_regions returns.")
    if spectrum is not None:
        if not isinstance(spectrum, PowerSpectrum) or spectrum.power[0].size != subject.layout.channels:
            raise InputError("spectrum must be what this result's power_spectrum returns.")
        subject.power_spectrum = spectrum
    of_spectrum = subject.power_spectrum.warnings if subject.power_spectrum else ()
    parts = [
        verdict([*result.warnings, *(f"Power spectrum: {doubt}" for doubt in of_spectrum)]),
        text(
            "p",
            subject.result.rests_on + (f" See also the {'notes' if remarks[1:] else 'note'} below." if remarks else ""),
        ),
        *_images(subject),
        *spectrum_section(subject),
        *regions_section(subject, regions, measured),
        text("h2", "About this result"),
        markup.facts(_facts(subject)),
        *([text("h2", "Notes"), bullets(remarks)] if remarks else []),
        *_coefficients(subject),
        *_errors(subject),
        text("h2", "What the intervals mean"),
        bullets(meaning(subject)),
        text("footer", f"Made by adatap {__version__}."),
    ]
    with atomic_write(path) as stream:
        stream.write(markup.document(title, parts))


def verdict(warnings: Sequence[str]) -> str:
    if not warnings:
        return box("clear", text("p", "No warnings: the checks on the mask, the pixels and the fit found nothing."))
    count = "1 warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
    return box("warnings", text("h2", f"{count}: do not trust the intervals as they stand"), bullets(warnings))


def _facts(subject: Subject) -> Iterator[tuple[str, str]]:
    result, layout = subject.result, subject.layout
    channels = "" if subject.channel_axis is None else f", {layout.channels} channel{'s' * (layout.channels > 1)}"
    yield "Size", " x ".join(map(str, layout.size)) + channels
    share = 100 * subject.observed_count / result.observed.size
    yield "Observed", f"{share:.3g}%" if share < 99.9 or share == 100 else "over 99.9%"
    yield "Noise level", per_channel(result.noise_std)
    yield (
        "Median standard error",
        per_channel(np.median(result.stderr[sample(result.stderr.shape, 100_000)])),
    )
    yield "Significant", f"{np.count_nonzero(subject.significant):,} of {result.estimate.size:,}"
    yield "Leave-one-out error (rms)", per_channel(np.sqrt(result.loo_error))
    penalty = "" if result.lam is None else f", lam {per_channel(result.lam)}"
    yield "Restored by", result.shrinkage + penalty + (", calibrated" if result.calibrated else "")
    yield "Sampling", result.sampling
    state = "" if result.converged else ", not converged"
    yield "Solver", f"{result.solver}, {result.iterations} iteration{'s' * (result.iterations != 1)}{state}"


def per_channel(values: Any) -> str:
    values = np.ravel(values)
    if values.size > 4:
        return f"{values.min():.4g} to {values.max():.4g}"
    return ", ".join(f"{value:.4g}" for value in values)


def _figures(subject: Subject, captions: Mapping[str, str], *more: str) -> str:
    pictures = markup.pictures([(draw(subject, kind), caption) for kind, caption in captions.items()])
    return box("grid", *pictures, *more)


def _images(subject: Subject) -> Iterator[str]:
    layout = subject.layout
    yield text("h2", "Signal" if layout.is_signal else "Image")
    if layout.is_volume:
        where = ", ".join(f"index {layout.size[axis] // 2} of axis {axis}" for axis in layout.hidden)
        yield text("p", f"Pictures show the middle slice ({where}). Maps by frequency pool all axes but two.")
    if layout.channels not in (1, 3) and not layout.is_signal:
        yield text("p", f"Pictures show the mean of the {layout.channels} channels.")
    missing = "" if layout.is_signal else " Missing pixels are blue."
    complete = subject.observed_count == subject.result.observed.size
    captions = {
        "observed": "What was measured." + (" Nothing is missing." if complete else missing),
        "restored": "Filled in and denoised. It is smoothed, so fine detail can be weaker than it really is.",
    }
    if max(layout.rows, layout.columns) > 3 * DETAIL:
        captions["observed_detail"] = "The centre, pixel for pixel. The view of the whole shows only a sample."
        captions["restored_detail"] = "The same part, restored."
    captions["uncertainty"] = (
        "How far the value that a pixel would have had, noise included, may lie from the restored one."
    )
    yield _figures(subject, captions)


def spectrum_section(subject: Subject) -> Iterator[str]:
    if (spectrum := subject.power_spectrum) is None:
        return
    caption = "How strongly the noise-free image varies at each scale, from coarse on the left to fine on the right."
    if np.any(spectrum.doubtful_noise):
        caption += " The noise level was estimated, and may include fine texture, so the band reaches up by that much."
    yield text("h2", "Power spectrum")
    if subject.layout.channels > 1:
        yield _figures(subject, {"power_spectrum": caption})
        return
    columns = (array.ravel() for array in (spectrum.power, spectrum.stderr, *spectrum.conf_int(subject.level)))
    bands = zip(spectrum.edges[:-1], spectrum.edges[1:], *columns, strict=True)
    rows = [[f"{low:.3g} to {high:.3g}", *markup.interval_cells(*figures)] for low, high, *figures in bands]
    head = [f"Cycles per {subject.spacing_unit}", "Power", "Std. error", f"{subject.percent} interval"]
    yield _figures(subject, {"power_spectrum": caption}, markup.table(head, rows))


def interval_table(subject: Subject, heading: str, rows: Iterable[tuple[str, float, float]]) -> str:
    lines = []
    for name, estimate, stderr in rows:
        half_width = subject.quantile * stderr
        lines.append([name, *markup.interval_cells(estimate, stderr, estimate - half_width, estimate + half_width)])
    return markup.table([heading, "Estimate", "Std. error", f"{subject.percent} interval"], lines)


def regions_section(
    subject: Subject, regions: Sequence[Mapping[str, Any]], measured: Mapping[str, Any] | None
) -> Iterator[str]:
    labelled = (
        [] if measured is None else list(zip(measured["label"], measured["mean"], measured["mean_stderr"], strict=True))
    )
    shown = labelled[: max(_MOST_REGIONS // subject.layout.channels, 1)]
    regions = [
        *regions,
        *({"name": f"label {label}", "estimate": mean, "stderr": stderr} for label, mean, stderr in shown),
    ]
    if not regions:
        return
    rows = []
    for row in regions:
        estimates, stderrs = np.ravel(row["estimate"]).tolist(), np.ravel(row["stderr"]).tolist()
        channels = range(len(estimates)) if len(estimates) > 1 else [row.get("channel")]
        for channel, estimate, stderr in zip(channels, estimates, stderrs, strict=True):
            rows.append((f"{row['name']}{'' if channel is None else f', channel {channel}'}", estimate, stderr))
    yield text("h2", "Regions")
    yield text("p", "The mean of each region, or a contrast between regions, in the image's own units.")
    yield interval_table(subject, "Region", rows)
    if len(shown) < len(labelled):
        yield text("p", f"These are the first {len(shown):,} of {len(labelled):,} labels.")


def _coefficients(subject: Subject) -> Iterator[str]:
    control = _CONTROLS[subject.correction].format(f"{100 * subject.alpha:.10g}%")
    captions = {
        "spectrum": "The size of each cosine (DCT) coefficient. Frequency k makes k half-waves from end to "
        f"end. Neighbouring high frequencies are pooled{', as are channels' * (subject.layout.channels > 1)}.",
        "significant": f"The coefficients that differ from 0 {control}.",
        "largest": "The largest coefficients, leaving out the mean. An interval can be too narrow to see.",
    }
    rows = [(c.label, c.estimate, c.stderr) for c in subject.largest]
    yield text("h2", "Single coefficients")
    yield _figures(subject, captions, interval_table(subject, "Frequency", rows))


def _errors(subject: Subject) -> Iterator[str]:
    captions = {
        "stderr": "The median standard error, with a band from its 5th to its 95th percentile. Where the "
        "estimates fall to its size, single coefficients are lost in the noise.",
        "residuals": "How far each observed pixel is from its prediction by the others. "
        "It is largest at edges and in fine detail.",
        "residual_histogram": "The same residuals, with a normal curve of equal spread. Heavy tails are "
        "usual and matter little, since a coefficient averages many pixels. The end bars hold the rest.",
    }
    yield text("h2", "Standard errors and residuals")
    yield _figures(subject, captions)


def meaning(subject: Subject) -> list[str]:
    percent = subject.percent
    mask = "a new mask" if subject.result.guarantee == "design" else "the gaps in other places"
    return [
        f"If the measurement were repeated with {mask} and new noise, each interval would hold the value of "
        f"the complete, noise-free image about {percent} of the time.",
        f"That holds for each interval alone, not for all at once: about {100 * (1 - subject.level):.6g}% of "
        "them miss. Coefficients picked for being large tend to be overestimated.",
        "A coefficient that is not significant need not be 0: it may be too small to tell from the noise.",
        "The intervals lie around the debiased estimates. The restored image comes from shrunk ones, and a "
        "feature that appears in it is not thereby significant. To test one, mark it as a region, "
        "chosen without looking at these data.",
        "They do not allow for blur, clipping or compression, nor for correlated noise without a sample of it.",
        "A noise level that is estimated, not given, tends to be too high, which widens the intervals.",
    ]
