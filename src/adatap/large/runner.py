"""Running a stage's tasks, and remembering which are done."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adatap.io.summary import plain
from adatap.parallel.executor import Executor


@dataclass(frozen=True)
class _Among:
    task: Callable[[int], Any]
    chosen: Sequence[int]

    def __call__(self, number: int) -> Any:
        return plain(self.task(self.chosen[number]))


def run_all(executor: Executor, task: Callable[[int], Any], count: int) -> list[Any]:
    """``[task(index) for index in range(count)]``."""
    with executor.run(task, count) as results:
        found = dict(results)
    return [found[index] for index in range(count)]


def run_stage(
    executor: Executor, task: Callable[[int], Any], count: int, progress: Callable[[float], None], journal: Path | None
) -> list[Any]:
    """The same as JSON, but for the tasks that are in the `journal`. A task enters that once its chunks are written."""
    done = {} if journal is None else finished_in(journal)
    left = [index for index in range(count) if index not in done]
    progress(len(done) / count)
    if left:
        with executor.run(_Among(task, left), len(left)) as results:
            for number, answer in results:
                done[left[number]] = answer
                if journal is not None:
                    with open(journal, "a") as stream:  # The line before may have been cut short.
                        stream.write("\n" + json.dumps([left[number], answer]))
                progress(len(done) / count)
    return [done[index] for index in range(count)]


def finished_in(journal: Path) -> dict[int, Any]:
    done = {}
    for line in journal.read_text().splitlines() if journal.exists() else ():
        with suppress(ValueError):
            index, answer = json.loads(line)
            done[index] = answer
    return done


def between(progress: Callable[[float], None], start: float, end: float, part: int = 0, parts: int = 1) -> Callable:
    """The progress of `part` of the equal `parts` of what runs from `start` to `end`."""
    return lambda fraction: progress(start + (end - start) * (part + fraction) / parts)


def threads_within(budget: float, each: float, threads: int) -> int:
    return max(min(threads, math.floor(budget / each)), 1)
