"""Long work: size limits, threads and progress bars, on which results never depend."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from threading import Event
lazy from concurrent.futures import Future, ThreadPoolExecutor

lazy from tqdm import tqdm

from ._errors import InputError

# Under this many simple operations in a task, threads spend their time waiting for each other.
_SMALLEST_THREADED_TASK = 200_000
_MOST_BOOTSTRAP_SAMPLES = 1_000_000
_MOST_SEPARATE_FITS = 100_000


@dataclass(frozen=True)
class Run:
    """The user's `workers`, `progress`, `seed` and `n_boot`."""

    workers: int | None = None
    progress: bool = True
    seed: int = 0
    n_boot: int = 1000

    def __post_init__(self) -> None:
        if self.n_boot > _MOST_BOOTSTRAP_SAMPLES:
            raise InputError(
                f"n_boot={self.n_boot:,} is too many bootstrap samples: the limit is "
                f"{_MOST_BOOTSTRAP_SAMPLES:,}. For confidence intervals, n_boot=10000 is ample."
            )

    def map[Item, Result](
        self, task: Callable[[Item], Result], items: Sequence[Item], cost: float, label: str
    ) -> Iterator[Result]:
        """The task's result for each item, in order; `cost` is roughly the operations in one.

        Keep each task under a second or so: Ctrl-C waits for the running ones.
        """
        workers = self.workers or (_usable_cores() if cost >= _SMALLEST_THREADED_TASK else 1)
        if workers > 1:
            # Threads far beyond the cores gain nothing, and each holds memory.
            workers = min(workers, len(items), 2 * _usable_cores())
        results = _threaded(task, items, workers) if workers > 1 else map(task, items)
        return self._watched(results, len(items), label)

    def in_turn[Item, Result](
        self, task: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> Iterator[Result]:
        """`map` for tasks that must follow one another."""
        return self._watched(map(task, items), len(items), label)

    def _watched[Result](
        self, results: Iterator[Result], total: int, label: str
    ) -> Iterator[Result]:
        watched = self.progress and total > 1 and _someone_is_watching()
        return _with_bar(results, total, label) if watched else results


#: For work inside a task, which must not start threads or bars of its own.
SERIAL = Run(workers=1, progress=False)


def check_work(steps: float, task: str, remedy: str, most: float = 1e12) -> None:
    """Refuse a task that would run for hours. The default limit is for steps of a nanosecond."""
    if steps > most:
        raise InputError(
            f"{task} would take {steps:.1e} steps, and the limit is {most:.0e}. {remedy}"
        )


def check_separate_fits(groups: int) -> None:
    """For methods that fit one group at a time, at about a millisecond and 5 kB each."""
    if groups > _MOST_SEPARATE_FITS:
        raise InputError(
            f"This method fits each group on its own, and the formula makes {groups:,}: the limit "
            f"is {_MOST_SEPARATE_FITS:,}. Group a continuous term with cut(), or fit some groups "
            "at a time with subset=."
        )


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))])


@cache
def _quotas(root: Path, membership: Path) -> list[int]:
    """The cores that a container's CPU quota allows, at each level of Linux's control groups."""

    def words(*files: Path) -> list[str]:
        try:
            return [word for file in files for word in file.read_text().split()]
        except OSError, ValueError:
            return []

    own = next((Path(line[4:]) for line in words(membership) if line.startswith("0::/")), Path())
    limits = [words(root / group / "cpu.max") for group in (own, *own.parents)]
    limits.append(words(root / "cpu/cpu.cfs_quota_us", root / "cpu/cpu.cfs_period_us"))
    # No quota is written as "max", or as -1.
    pairs = (pair for pair in limits if len(pair) == 2 and "".join(pair).isdigit())
    return [max(math.ceil(int(quota) / int(period)), 1) for quota, period in pairs]


def _threaded[Item, Result](
    task: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    pool = ThreadPoolExecutor(workers)
    # Only a few tasks are ahead of the reader, which bounds the memory that results hold.
    ahead: deque[Future[Result]] = deque()
    try:
        # All threads are started first, so that a refusal cannot leave a task half sent.
        started = Event()
        try:
            for _ in range(workers):
                pool.submit(started.wait)
        except RuntimeError:
            started.set()
            yield from map(task, items)
            return
        finally:
            started.set()
        for item in items:
            ahead.append(pool.submit(task, item))
            if len(ahead) > 2 * workers:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _with_bar[Result](results: Iterator[Result], total: int, label: str) -> Iterator[Result]:
    # The text bar also works in notebooks, and needs no widgets there.
    with tqdm(results, total=total, desc=label, delay=1, leave=False) as bar:
        yield from bar
