"""tmerge, surv_split and survcheck on a million rows, beside R if Rscript is on the path.

python benchmarks/preparing.py [rows]

Times are the processor's, and leave out reading the data. Both sides must agree on a checksum.
"""

import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

from pysurvfit import surv_split, survcheck, tmerge

IN_R = """
library(survival)
for (name in c("base", "visits", "single")) assign(name, read.csv(name, colClasses = "numeric"))
timed <- function(job, checksum) {
  seconds <- sum(system.time(result <- job)[1:2])
  cat(seconds, format(checksum(result), digits = 15), "\\n")
  result
}
rows <- timed(tmerge(single, single, id = id, death = event(time, status)),
              function(r) sum(r$death))
first <- tmerge(base, base, id = id, death = event(time, status))
rows <- timed(tmerge(first, visits, id = id, x = tdc(day, x), n = cumtdc(day)),
              function(r) sum((r$tstop - r$tstart) * (r$x + r$n), na.rm = TRUE))
split <- timed(survSplit(Surv(time, status) ~ ., single, cut = 1:3 * 1000, episode = "e"),
               function(r) sum(r$tstart + r$e * r$status))
check <- timed(survcheck(Surv(tstart, tstop, death) ~ 1, rows, id = id), function(r) sum(r$n))
"""


def make_data(rows):
    """Subjects with five visits each, in no order; and as many subjects as there are rows."""
    random = np.random.default_rng(0)
    single = pd.DataFrame(
        {
            "id": np.arange(rows),
            "time": random.integers(1, 4000, rows),
            "status": random.integers(0, 2, rows),
            "age": random.integers(20, 90, rows),
        }
    )
    base, who = single[: rows // 5], random.permutation(rows // 5 * 5) // 5
    day = random.integers(0, base["time"].to_numpy()[who])
    visits = pd.DataFrame({"id": who, "day": day, "x": random.normal(size=len(who)).round(2)})
    return {"base": base, "visits": visits.drop_duplicates(["id", "day"]), "single": single}


def timed(job):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = job()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def in_python(base, visits, single):
    seconds, rows = timed(lambda: tmerge(single, single, "id", death="event(time, status)"))
    yield "tmerge, first call", seconds, rows["death"].sum()
    first = tmerge(base, base, "id", death="event(time, status)")
    seconds, rows = timed(lambda: tmerge(first, visits, "id", x="tdc(day, x)", n="cumtdc(day)"))
    yield "tmerge, visits", seconds, rows.eval("(tstop - tstart) * (x + n)").sum()
    seconds, split = timed(
        lambda: surv_split("Surv(time, status) ~ .", single, [1000, 2000, 3000], "e")
    )
    yield "surv_split, 3 cuts", seconds, split.eval("tstart + e * status").sum()
    seconds, check = timed(lambda: survcheck("Surv(tstart, tstop, death) ~ 1", rows, "id"))
    yield "survcheck", seconds, sum(check.n.values())


def in_r(frames):
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in frames.items():
            frame.to_csv(f"{folder}/{name}", index=False)
        output = subprocess.check_output(["Rscript", "-"], input=IN_R, cwd=folder, text=True)
    return [tuple(map(float, line.split())) for line in output.splitlines()]


if __name__ == "__main__":
    frames = make_data(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
    theirs = iter(in_r(frames) if shutil.which("Rscript") else ())
    for name, seconds, checksum in in_python(**frames):
        line = f"{name:20} {seconds:6.2f} s"
        if found := next(theirs, None):
            np.testing.assert_allclose(checksum, found[1], rtol=1e-10)
            line += f"   R {found[0]:6.2f} s  {found[0] / seconds:5.1f} times as long"
        print(line)
