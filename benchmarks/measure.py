"""Timing and memory, shared by the benchmarks."""

import time
import tracemalloc


def best_times(*jobs, rounds=5):
    """Each job's best time in seconds. The jobs take turns, so a slow spell hits all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for place, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def peak_megabytes(job):
    """The most that Python and NumPy hold at once during the job, beyond what they held before."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
