"""The stages in order, from wherever an earlier run on the same store stopped."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from adatap._version import __version__
from adatap.errors import InputError
from adatap.io.summary import plain
from adatap.large.plan import Plan, require_room
from adatap.large.problem import Problem
from adatap.large.runner import between, finished_in, run_stage, threads_within
from adatap.large.stages import pool
from adatap.large.stages.predict import Predict
from adatap.large.stages.pyramid import Halve, describe_pyramid, level_shapes
from adatap.large.stages.survey import NOISE_STD, PIXELS, PROBABILITIES, Census, Survey
from adatap.large.stages.transform import Scales, Transform, folder_of
from adatap.large.store import WORK, Store, description_of
from adatap.parallel.executor import Executor
from adatap.runtime.threads import thread_count

#: The share of the time that has passed after the survey, the tiles and the transform.
_SURVEYED, _PREDICTED, _TRANSFORMED = 0.08, 0.8, 0.97
#: The arrays that a tile's own result holds under a fixed mask, for each of its values.
_ARRAYS_OF_MODEL = 9


class HoldsAnotherRun(InputError):
    """The store was made from other input, or with other settings."""


@dataclass(frozen=True, eq=False)
class Run:
    """`memory_limit` is for this process, or on a cluster for each task."""

    problem: Problem
    store: Store
    executor: Executor
    memory_limit: float
    tile: int | None
    progress: Callable[[float], None]

    def finish(self, overwrite: bool) -> None:
        """Leave the store finished."""
        problem, store = self.problem, self.store
        settings = problem.settings() | {"tile": self.tile}
        before = {} if overwrite else self._earlier(settings)
        plan = self._plan(problem.sampling, before)
        if not before:
            if not (description_of(store.path) or {}).get("finished"):
                store.describe(finished=False)  # First, so that no run goes on from work that is half removed.
            store.remove(WORK)
        if not before.get("finished"):
            store.require_space(disk_needed(problem, plan, problem.sampling, problem.dtype))
        predicted = before.get("finished") or len(finished_in(self._journal("tiles"))) == len(plan.tiles)
        census = self._survey(plan, copy=not predicted)
        if before and before["checksum"] != census.checksum:
            raise self._conflict(before, "other pixels, masks or maps")
        if not before.get("finished"):
            sampling, notes = self._design(census, before)
            plan = self._plan(sampling, before)
            store.require_space(disk_needed(problem, plan, sampling, problem.dtype))
            if not before:  # Only now, so that input which is refused costs no earlier result.
                store.clear()
            run = {"version": __version__, "settings": settings, "checksum": census.checksum, "plan": asdict(plan)}
            store.describe(finished=False, sampling=sampling, **run)
            facts = self._compute(plan, census, sampling)
            facts["notes"] = [*getattr(problem.sources["image"].array, "notes", ()), *notes, *facts["notes"]]
            store.describe(finished=True, sampling=sampling, **run, facts=facts)
        store.remove_leftovers()
        self.progress(1.0)

    def _earlier(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The description of the run to go on with, if there is one. Another release's tiles would not match ours."""
        before = description_of(self.store.path) or {}
        if "checksum" not in before or not (before["finished"] or before["version"] == __version__):
            return {}
        if differences := [name for name, value in settings.items() if before["settings"].get(name) != value]:
            raise self._conflict(before, f"other settings ({', '.join(differences)})")
        return before

    def _conflict(self, before: dict[str, Any], what: str) -> InputError:
        return HoldsAnotherRun(
            f"{self.store.path} holds {'a result' if before['finished'] else 'an unfinished run'} with {what}. Choose "
            "another store, or use overwrite=True (--force) to replace it."
        )

    def _plan(self, sampling: str, before: dict[str, Any]) -> Plan:
        """An earlier run's plan stays, since its chunks are cut by it."""
        problem, method = self.problem, self._method(sampling)
        budget = self.memory_limit - self.problem.base_bytes
        if before:
            plan = Plan.from_json(before["plan"])
        else:
            plan = Plan.fitting(problem.shape, problem.channels or 1, budget, self.tile, **method)
        require_room(self.memory_limit, problem.base_bytes + plan.task_bytes(**method))
        return plan

    def _method(self, sampling: str) -> dict[str, Any]:
        return {"dtype": self.problem.dtype, "options": self.problem.method.options, "sampling": sampling}

    def _executor(self, plan: Plan, sampling: str, here: bool = False) -> Executor:
        if not (self.executor.local or here):
            return self.executor
        threads = (self.executor.threads if self.executor.local else None) or thread_count()
        return Executor(
            threads_within(
                self.memory_limit - self.problem.base_bytes, plan.task_bytes(**self._method(sampling)), threads
            )
        )

    def _journal(self, stage: str) -> Path:
        return self.store.path / WORK / f"{stage}.jsonl"

    def _survey(self, plan: Plan, copy: bool) -> Census:
        """It is made on every run, since only reading the input can show that it has not changed."""
        survey = Survey.of(self.problem, plan, self.store if copy else None)
        here = not all(source.is_portable for source in self.problem.sources.values())
        executor = self._executor(plan, self.problem.sampling, here)
        return survey.census(
            run_stage(executor, survey, len(survey.blocks), between(self.progress, 0, _SURVEYED), None)
        )

    def _design(self, census: Census, before: dict[str, Any]) -> tuple[str, list[str]]:
        """The name of the design, and notes on how it was chosen."""
        asked = self.problem.sampling
        random = (
            before["sampling"] != "fixed" if before else not census.about_mask or self.problem.method.options.is_lasso
        )
        if asked != "auto" or random:
            return "pixels" if asked == "auto" else asked, []
        return "fixed", [f"The mask was taken as fixed. {text.split('. ')[0]}." for text in census.about_mask[:1]]

    def _compute(self, plan: Plan, census: Census, sampling: str) -> dict[str, Any]:
        problem, store, executor = self.problem, self.store, self._executor(plan, sampling)
        store.keep(PROBABILITIES)
        predict = Predict(store, plan, problem.method, census, sampling, problem.maps_noise)
        predict.prepare(problem.dtype)
        progress = between(self.progress, _SURVEYED, _TRANSFORMED if sampling == "fixed" else _PREDICTED)
        tiles = run_stage(executor, predict, len(plan.tiles), progress, self._journal("tiles"))
        if not any(map(any, tiles)):
            raise InputError(
                "Too few pixels are observed in every tile for a model of the picture. Is the mask inverted?"
            )
        tables = pool.TileTables.of(tiles, plan)
        tables.save(store)
        facts = pool.summary(tiles, tables, plan, census, sampling)
        if sampling != "fixed":
            scales = Scales.of(tables, plan, census.counts, pool.typical_sizes(tiles, plan), problem.dtype)
            store.require_space(disk_needed(problem, plan, sampling, scales.dtype))
            calibrations = pool.calibrations(tiles, tables, census, sampling)
            self._transform(executor, Transform(store, plan, 0, scales, calibrations, problem.method.options.backend))
        elif blank := sum(not any(tile) for tile in tiles):
            facts["notes"].append(
                f"{blank:,} of {len(tiles):,} tiles have next to no observed pixels. Their gaps are NaN in the "
                "restored image, and so is any measurement that touches them."
            )
        with store.removing(folder_of(len(plan.passes) - 2)):
            self._pyramid(executor, plan)
        about_mask = [] if sampling == "fixed" else census.about_mask
        facts["warnings"] = [*about_mask, *census.about_values, *facts["warnings"]]
        estimated = problem.method.noise_std is None and not problem.maps_noise
        return plain(facts | {"observed_counts": census.counts, "noise_estimated": estimated})

    def _transform(self, executor: Executor, first: Transform) -> None:
        passes = first.plan.passes
        for number, (_, strips, _) in enumerate(passes):
            task, progress = (
                replace(first, number=number),
                between(self.progress, _PREDICTED, _TRANSFORMED, number, len(passes)),
            )
            self.store.remove(folder_of(number - 2))
            task.prepare()
            with self.store.removing(PIXELS, NOISE_STD):
                run_stage(executor, task, len(strips), progress, self._journal(f"pass{number}"))

    def _pyramid(self, executor: Executor, plan: Plan) -> None:
        levels = len(level_shapes(plan.shape))
        for level in range(1, levels):
            task, progress = Halve(self.store, plan, level), between(self.progress, _TRANSFORMED, 1, level - 1, levels)
            task.prepare()
            run_stage(executor, task, len(task.blocks), progress, self._journal(f"level{level}"))
        image = self.problem.sources["image"].array
        describe_pyramid(self.store, plan, getattr(image, "spacing", None), getattr(image, "spacing_units", ()))


def disk_needed(problem: Problem, plan: Plan, sampling: str, coefficients: np.dtype) -> float:
    """The most bytes that the store holds at any time. A chunk at an edge is stored whole."""
    width, pyramid = problem.dtype.itemsize, 1 + 1 / (2 ** sum(n > 1 for n in plan.shape) - 1 or 1)
    padded = plan.channels * len(plan.tiles) * math.prod(plan.core)
    copies = width * (1 + ("noise_std" in problem.sources))
    if sampling == "fixed":
        models = _ARRAYS_OF_MODEL * width * math.prod(plan.window) / math.prod(plan.core)
        return padded * (1 + width * (pyramid + 1) + copies + models)
    kept = 1 + width * (pyramid + 2 + problem.maps_noise) + 4 * ("sampling" in problem.sources)
    strips = max(plan.channels * len(each.strips) * math.prod(each.strips.step) for each in plan.passes)
    # The last pass reads an estimate and up to two variances, and writes an estimate and its standard error.
    return padded * kept + max(padded, strips) * (3 * coefficients.itemsize + 8)
