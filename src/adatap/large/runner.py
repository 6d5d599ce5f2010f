"""Running a stage's tasks, and remembering which are done."""

import ctypes
import json
import math
import platform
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


def run_stage(
    executor: Executor, task: Callable[[int], Any], count: int, progress: Callable[[float], None], journal: Path | None
) -> list[Any]:
    """Each task's answer, as JSON. A task enters the `journal` once its chunks are written, and is not run again."""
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
    return_freed_memory()
    return [done[index] for index in range(count)]


def return_freed_memory() -> None:
    """glibc keeps what each thread has freed for that thread, so one stage's memory would add to the next one's."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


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
