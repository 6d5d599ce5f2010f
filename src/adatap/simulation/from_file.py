"""A Monte-Carlo study of an image file at one or more sampling rates, written to a folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from adatap.errors import InputError
from adatap.imaging.options import Options
from adatap.io.decoding import checked_header
from adatap.io.folder import output_folder
from adatap.io.images import read_image
from adatap.io.masks import read_mask_with_notes, read_probabilities
from adatap.io.summary import write_summary
from adatap.io.tables import write_table
from adatap.simulation.result import Simulation

TABLE, FIGURE = "octaves.csv", "simulation.png"


def simulate_file(
    path: Path,
    folder: Path,
    *,
    keeps: Sequence[float | None],
    probabilities: Path | None,
    observed: Path | None,
    page: int | None,
    max_pixels: int,
    force: bool,
    progress: Callable[[float], None],
    **options: Any,
) -> list[Simulation]:
    """Run `simulate` with `options` for each of `keeps`; write the summary, a table and a figure."""
    if probabilities is not None and options["sampling"] != "pixels":
        raise InputError("A map of probabilities is itself the sampling design. Leave out sampling.")
    method = Options.among(options)
    header = checked_header(path, page, max_pixels)
    # Imported only now, so that a bad file is refused without waiting for the compiler to load.
    from adatap.simulation.masks import checked_keep
    from adatap.simulation.simulate import require_room, simulate

    for keep in keeps:
        checked_keep(keep)
    require_room(header.shape, header.dtype, method, header.channel_axis, observed is not None, f"{path}: a study")
    inputs = [each for each in (path, probabilities, observed) if each is not None]
    with output_folder(folder, {TABLE, FIGURE}, earlier="replace" if force else "refuse", inputs=inputs) as staging:
        picture = read_image(path, page=page, max_pixels=max_pixels)
        if picture.observed is not None:
            raise InputError(f"{path}: it has missing pixels. A simulation needs a complete image as its truth.")
        settings = {**options, "keep": keeps, "probabilities": probabilities, "observed": observed}
        if probabilities is not None:
            options["sampling"] = read_probabilities(probabilities, max_pixels=max_pixels)
        notes = list(picture.notes)
        if observed is not None:
            options["observed"], remarks = read_mask_with_notes(observed, max_pixels=max_pixels)
            notes += [f"{observed.name}: {remark}" for remark in remarks]
        studies: list[Simulation] = []
        for keep in keeps:
            study = simulate(
                picture.pixels,
                keep=keep,
                channel_axis=picture.channel_axis,
                progress=lambda fraction: progress((len(studies) + fraction) / len(keeps)),
                **options,
            )
            studies.append(study)
        summaries = [study.summary() for study in studies]
        _write_results(staging, summaries)
        content = {
            "input": {"path": path.absolute(), "page": page, "shape": picture.pixels.shape},
            "warnings": [message for study in studies for message in study.warnings],
            "notes": notes,
            "studies": summaries,
            "settings": settings,
        }
        write_summary(staging, "simulate", content)
    return studies


def _write_results(folder: Path, summaries: list[dict[str, Any]]) -> None:
    from adatap.report.simulation import simulation_figure

    rows = [{"keep": one["keep"], **band} for one in summaries for band in (*one["octaves"], one["overall"])]
    write_table(folder / TABLE, rows)
    simulation_figure(summaries).savefig(folder / FIGURE, dpi=100)
