"""Timing and memory, shared by the benchmarks."""

import ctypes
import gc
import re
import sys
import time
import tracemalloc
from pathlib import Path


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


def resident_megabytes(job):
    """How far the job raises the process's memory, in any language; NaN except on Linux."""
    if sys.platform != "linux":
        return float("nan")

    def kilobytes(field):
        return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the job would reuse freed memory unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's high-water mark
    before = kilobytes("VmRSS")
    job()
    return (kilobytes("VmHWM") - before) / 1e3
