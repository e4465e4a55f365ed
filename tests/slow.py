"""Plain, slow versions of the formulas, to test the compiled ones against."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

CRITICAL = stats.chi2.ppf(0.95, 1)

KERNELS = {
    "gaussian": lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi),
    "cauchy": lambda u: 1 / (np.pi * (1 + u**2)),
    "silverman": lambda u: np.exp(-abs(u) / 2**0.5) * np.sin(abs(u) / 2**0.5 + np.pi / 4) / 2,
    "epanechnikov": lambda u: (abs(u) < 1) * 3 / 4 * (1 - u**2),
    "uniform": lambda u: (abs(u) <= 1) / 2,
    "triangular": lambda u: (abs(u) < 1) * (1 - abs(u)),
    "biweight": lambda u: (abs(u) < 1) * 15 / 16 * (1 - u**2) ** 2,
    "triweight": lambda u: (abs(u) < 1) * 35 / 32 * (1 - u**2) ** 3,
    "tricube": lambda u: (abs(u) < 1) * 70 / 81 * (1 - abs(u) ** 3) ** 3,
    "cosine": lambda u: (abs(u) < 1) * np.pi / 4 * np.cos(np.pi * u / 2),
}


def random_rows(seed, n=120, ties=False):
    random = np.random.default_rng(seed)
    x, y = random.normal(size=(2, n))
    life, limit = random.exponential(np.exp(x / 2)), random.exponential(2, n)
    time = np.minimum(life, limit)
    return pd.DataFrame(
        {
            "time": np.ceil(time * 4) / 4 if ties else time,
            "status": (life <= limit).astype(int),
            "x": x,
            "y": y,
            "g": random.choice(["a", "b"], n),
            "w": random.integers(0, 4, n),
        }
    )


def kernel_weights(x, point, bandwidth, kernel="gaussian"):
    return KERNELS[kernel]((np.asarray(x) - point) / bandwidth).prod(axis=1)


def risk_sums(time, a, b, start=-np.inf):
    """The distinct times, and D, R and Q at each."""
    time, a, b = np.asarray(time), np.asarray(a, float), np.asarray(b, float)
    distinct = np.unique(time)
    at_risk = (time >= distinct[:, None]) & (np.asarray(start) < distinct[:, None])
    return distinct, (time == distinct[:, None]) @ a, at_risk @ b, at_risk @ b**2


def curve(time, a, b, at, stype=1, start=-np.inf):
    distinct, d, r, _ = risk_sums(time, a, b, start)
    steps = [(d / np.where(r == 0, 1, r))[distinct <= t] for t in at]
    return np.array([np.prod(1 - h) if stype == 1 else np.exp(-h.sum()) for h in steps])


def greenwood(time, a, b, at):
    distinct, d, r, q = risk_sums(time, a, b)
    variance = [
        sum(d[k] * q[k] / (r[k] ** 2 * (r[k] - d[k])) for k in np.flatnonzero((distinct <= t) * d))
        for t in at
    ]
    return curve(time, a, b, at) * np.sqrt(variance)


def presmoothed_variance(time, a, b, slopes, covariance, at):
    """The variance of log S for dikta and iglesias, one distinct time after another."""
    direct, g, variances = 0, 0, [0]
    for u in np.unique(time):
        here, risk = time == u, b[time >= u].sum()
        step, slope = np.sum(a[here] ** 2) / risk**2, b[here] @ slopes[here] / risk
        if here.sum() > 1:
            hazard = a[here].sum() / risk
            k = hazard**2 / step
            others = (k - 1) / risk if (b == 1).all() else b[here].sum() / risk * (k - 1) / k
            left = 1 - hazard * (k - 1) / k
            step, slope = step * (1 - others) / left**2, slope / left
        direct, g = direct + step, g + slope
        variances.append(direct + g @ covariance @ g)
    return np.array(variances)[np.searchsorted(np.unique(time), at, "right")]


def logistic(design, event):
    """The coefficients and their covariance, by plain Newton steps."""
    coef = np.zeros(design.shape[1])
    for _ in range(50):
        chance = 1 / (1 + np.exp(-design @ coef))
        covariance = np.linalg.inv(design.T @ (design * (chance * (1 - chance))[:, None]))
        coef += covariance @ design.T @ (event - chance)
    return coef, covariance


def likelihood_limits(d, r):
    """The limits after the event times with these sums, by searching for both roots."""
    alive = np.maximum(r - d, 0)
    smallest = alive.min()

    def excess(gap):
        survivors = alive - smallest + gap
        first = alive * np.log(survivors / np.where(alive > 0, alive, 1))
        return -2 * np.sum(first - r * np.log((survivors + d) / r)) - CRITICAL

    def limit(low, high):
        gap = np.exp(optimize.brentq(lambda s: excess(np.exp(s)), low, high, xtol=1e-14))
        return np.prod((alive - smallest + gap) / (alive - smallest + gap + d))

    centre = np.log(max(smallest, 1e-12))
    upper = limit(centre, 25) if excess(np.exp(25)) > 0 else 1
    return limit(-200, centre) if smallest > 0 and excess(np.exp(-200)) > 0 else 0, upper


def local_linear_weights(x, point, k):
    design = np.column_stack([np.ones(len(k)), np.asarray(x) - point])
    return np.linalg.solve(design.T @ (design * k[:, None]), design.T * k)[0]


def repaired_curve(time, status, w):
    """The curve on signed weights at its event times: frozen, made to fall, and clipped."""
    _, d, r, q = risk_sums(time, status * w, w)
    raw = np.cumprod(np.where(np.cumsum(r <= np.sqrt(q) * (1 + 1e-12)) > 0, 1, 1 - d / r))[d != 0]
    return np.clip(optimize.isotonic_regression(raw, increasing=False).x, 0, 1)
