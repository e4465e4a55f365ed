"""The estimators for paired lifetimes, one point at a time, as their formulas are printed."""

import numpy as np


def km(time, event, at, weight=None, stype=1, before=False):
    weight = np.ones(len(time)) if weight is None else weight
    surv = 1.0
    for u in np.unique(time[event & (weight > 0) & (time < at if before else time <= at)]):
        hazard = weight[event & (time == u)].sum() / weight[time >= u].sum()
        surv *= 1 - hazard if stype == 1 else np.exp(-hazard)
    return surv


def empirical(time, point):
    return np.mean((time > point).all(axis=1))


def reduced_sample(time, event, point, limit):
    watched = (limit >= point).all(axis=1)
    alive = ((time > point) | ((time == point) & ~event)).all(axis=1)
    return alive[watched].mean() if watched.any() else np.nan


def campbell_foldes(time, event, point, path=None, stype=1):
    surv, rows = 1.0, np.ones(len(time), bool)
    for k in path or range(len(point)):
        surv *= km(time[rows, k], event[rows, k], point[k], stype=stype)
        rows &= time[:, k] > point[k]
    return surv if rows.any() else 0.0


def burke_masses(time, event, path=None, stype=1):
    masses = np.zeros(len(time))
    for i in np.flatnonzero(event.all(axis=1)):
        chance, rows = 1.0, np.ones(len(time), bool)
        for k in path or range(time.shape[1]):
            z, censored = time[rows, k], ~event[rows, k]
            for u in np.unique(z[censored & (z < time[i, k])]):
                lost = np.sum(censored & (z == u))
                hazard = lost / (lost + np.sum(z > u))
                chance *= 1 - hazard if stype == 1 else np.exp(-hazard)
            rows &= time[:, k] >= time[i, k]
        masses[i] = 1 / (len(time) * chance)
    return masses


def burke(time, event, point, path=None, stype=1):
    return max(0, 1 - burke_masses(time, event, path, stype)[(time <= point).any(axis=1)].sum())


def lin_ying(time, event, point):
    share = empirical(time, point)
    return share and share / km(time.max(axis=1), ~event.all(axis=1), max(point))


KERNELS = {
    "uniform": lambda u: 1.0 * (np.abs(u) <= 1),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "epanechnikov": lambda u: np.maximum(1 - u**2, 0),
}


def tsai(time, event, point, bandwidth=None, kernel="uniform"):
    if point[0] < point[1]:
        return tsai(time[:, ::-1], event[:, ::-1], point[::-1], bandwidth, kernel)
    (x, y), (a, b), (s, t) = time.T, event.T, point
    h = np.std(y, ddof=1) * len(y) ** -0.2 if bandwidth is None else bandwidth
    first, ended = np.minimum(x, y), np.where(x == y, a | b, np.where(x < y, a, b))
    surv = km(first, ended, s)
    for i in np.flatnonzero(b & (t < y) & (y <= s)):
        share = float(x[i] > s)
        if not a[i] and y[i] <= x[i] <= s:
            weight = b * (KERNELS[kernel]((y - y[i]) / h) if h else 1.0 * (y == y[i]))
            share = km(x, a, s, weight) / km(x, a, x[i], weight)
        surv += share and share * km(first, ended, y[i], before=True) / np.sum(first >= y[i])
    return surv


def hanley_parnes(time, event, point, lowest=False):
    """Efron's redistribution: each censored row's mass goes to the rows nested in its region."""
    (x, y), (a, b), n = time.T, event.T, len(time)
    mass, surv = np.full(n, 1 / n), 0.0
    # Quadrants first, since they hold half-lines; then the wider regions first.
    for i in np.lexsort((time.max(axis=1), event.sum(axis=1))):
        inside = np.where(a[i], a & (x == x[i]), (x > x[i]) | (~a & (x == x[i])))
        inside &= np.where(b[i], b & (y == y[i]), (y > y[i]) | (~b & (y == y[i])))
        inside &= ~((time == time[i]) & (event == event[i])).all(axis=1)
        if inside.any():
            mass[inside] += mass[i] / inside.sum()
        elif np.where(event[i], time[i] > point, (time[i] >= point) | (not lowest)).all():
            surv += mass[i]
    return surv


def _cells(time, event, point):
    (x, y), (a, b) = time.T, event.T
    for i, u in enumerate(np.unique(x[a & (x <= point[0])]), 1):
        for j, v in enumerate(np.unique(y[b & (y <= point[1])]), 1):
            at_risk = (x >= u) & (y >= v)
            first, second = a & (x == u), b & (y == v)
            hazards = first.sum() / np.sum(x >= u), second.sum() / np.sum(y >= v)
            yield i, j, first[at_risk], second[at_risk], *hazards


def _margins(time, event, point):
    return km(time[:, 0], event[:, 0], point[0]) * km(time[:, 1], event[:, 1], point[1])


def dabrowska(time, event, point):
    surv = _margins(time, event, point)
    for _, _, e1, e2, _, _ in _cells(time, event, point):
        r, d10, d01, d11 = len(e1), e1.sum(), e2.sum(), np.sum(e1 & e2)
        if r not in (d10, d01):
            surv *= r * (r - d10 - d01 + d11) / ((r - d10) * (r - d01))
    return surv


def prentice_cai(time, event, point):
    if not empirical(time, point):
        return 0.0
    q, i, j = np.ones((len(time) + 1,) * 2), 0, 0
    for i, j, e1, e2, p1, p2 in _cells(time, event, point):
        defined = len(e1) and p1 < 1 and p2 < 1
        c = np.mean((e1 - p1) * (e2 - p2)) / ((1 - p1) * (1 - p2)) if defined else 0
        q[i, j] = q[i - 1, j] + q[i, j - 1] - q[i - 1, j - 1] * (1 - c)
    return _margins(time, event, point) * q[i, j]


def campbell_regions(time, event):
    """The grid, and for each row the cells in its point, half-line or quadrant."""
    axes = [np.append(np.unique(z), np.inf) for z in time.T]
    sides = [
        [axis == z if ended else axis > z for axis, z, ended in zip(axes, *row, strict=True)]
        for row in zip(time, event, strict=True)
    ]
    return axes, np.array([np.outer(*pair) for pair in sides])


def campbell_step(regions, cells):
    spread = regions * cells
    return np.mean(spread / spread.sum(axis=(1, 2), keepdims=True), axis=0)


def korwar_dahiya_step(time, event, point, surv):
    """The right side of equation 2.2.2, over n, for the function `surv`."""
    (s, t), total = point, 0.0
    for (x, y), (a, b) in zip(time, event, strict=True):
        top, bottom = float(x > s and y > t), 1.0
        if x > s and y <= t and not b:
            top, bottom = (surv(s, t), surv(s, y)) if a else (surv(x, t), surv(x, y))
        elif x <= s and y > t and not a:
            top, bottom = (surv(s, t), surv(x, t)) if b else (surv(s, y), surv(x, y))
        elif x <= s and y <= t and not a and not b:
            top, bottom = surv(s, t), surv(x, y)
        total += top and top / bottom
    return total / len(time)
