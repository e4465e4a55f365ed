"""beran at 1,000 points and 20 times on 100,000 rows, beside a NumPy loop over the points."""

import numpy as np
from measure import best_times, peak_megabytes

from pysurvfit import survfit

ROWS, POINTS, BANDWIDTH = 100_000, 1000, 0.3
random = np.random.default_rng(0)
x, y = random.normal(size=(2, ROWS))
life, limit = random.exponential(np.exp(x / 2)), random.exponential(2.5, ROWS)
DATA = {"time": np.minimum(life, limit), "status": life <= limit, "x": x, "y": y}
NEWDATA = {"x": random.uniform(-2, 2, POINTS), "y": random.uniform(-2, 2, POINTS)}
TIMES = np.quantile(DATA["time"], np.linspace(0.02, 0.95, 20))


def ours(workers):
    formula = "Surv(time, status) ~ x + y"
    fit = survfit(
        formula, DATA, method="beran", bandwidth=BANDWIDTH, workers=workers, timefix=False
    )
    return fit.predict(TIMES, NEWDATA).to_numpy()


def numpy_loop():
    order = np.argsort(DATA["time"])
    time, status, x, y = (DATA[name][order] for name in ("time", "status", "x", "y"))
    x, y, last = x / BANDWIDTH, y / BANDWIDTH, np.searchsorted(time, TIMES, "right") - 1
    curves = []
    for a, b in zip(NEWDATA["x"] / BANDWIDTH, NEWDATA["y"] / BANDWIDTH, strict=True):
        weights = np.exp(-0.5 * ((x - a) ** 2 + (y - b) ** 2))
        at_risk = np.cumsum(weights[::-1])[::-1]
        curves.append(np.cumprod(1 - status * weights / at_risk)[last])
    return np.transpose(curves)


if __name__ == "__main__":
    np.testing.assert_allclose(ours(2), numpy_loop(), atol=1e-10)
    loop, one, two = best_times(numpy_loop, lambda: ours(1), lambda: ours(2))
    print(f"NumPy loop   {loop:6.3f} s")
    print(f"one thread   {one:6.3f} s  {loop / one:5.1f} times as fast")
    print(f"two threads  {two:6.3f} s  {loop / two:5.1f} times as fast")
    print(f"peak memory  {peak_megabytes(lambda: ours(2)):6.0f} MB")
