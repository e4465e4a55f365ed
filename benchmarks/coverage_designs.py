"""The designs of coverage.py, but for the conditional ones.

A module of designs has a list `DESIGNS`. Each `Design` names the methods that it measures.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from pysurvfit import coxph, survfit


@dataclass(frozen=True)
class Design:
    name: str
    methods: tuple[str, ...]
    #: From a method's name, a seed and options for the fit, to four arrays with an entry for each
    #: point: the estimate, its lower and upper confidence limits, and the truth.
    trial: Callable


def read(summary, truth, value="surv"):
    frame = summary.to_frame()
    return frame[value], frame["lower"], frame["upper"], truth


def observed(life, limit):
    return {"time": np.minimum(life, limit), "status": life <= limit}


def lifetimes(name, methods, rows, life, limit, levels, whole=False):
    """The points are where the true curve is at the `levels`. `whole` rounds the times up."""
    times = np.unique(np.ceil(life.isf(levels))) if whole else life.isf(levels)
    truth = life.sf(times)

    def trial(method, seed, **options):
        random = np.random.default_rng(seed)
        drawn = [dist.rvs(rows, random_state=random) for dist in (life, limit)]
        data = observed(*(np.ceil(drawn) if whole else drawn))
        fit = survfit("Surv(time, status) ~ 1", data, method=method, **options)
        return read(fit.summary(times, extend=True), truth)

    return Design(f"{name}, n = {rows}", methods, trial)


exponential, weibull, uniform = stats.expon, stats.weibull_min, stats.uniform

FREE = ("km", "smooth", "dikta", "grama")
WEIBULL = (*FREE, "weibull")
EXPONENTIAL = (*WEIBULL, "exponential")
MODELS, TAIL = ("exponential", "weibull"), ("grama",)
WHOLE, EARLY = [0.9, 0.7, 0.5, 0.3, 0.1], [0.95, 0.85, 0.7, 0.55, 0.4]
GAMMA = stats.gamma(10), stats.gamma(8.5, scale=1 / 1.2)
LOGNORMAL = stats.lognorm(1), uniform(scale=6)

UNIT = exponential()

_LIFETIMES = [
    ("exponential, 17% censored", EXPONENTIAL, 100, UNIT, exponential(scale=5), WHOLE),
    ("exponential, 67% censored", EXPONENTIAL, 500, UNIT, exponential(scale=0.5), EARLY),
    ("exponential, 43% censored", MODELS, 2000, UNIT, uniform(scale=2), WHOLE),
    ("exponential, 79% censored", MODELS, 100, UNIT, uniform(scale=0.5), WHOLE),
    ("exponential, uncensored", MODELS, 300, UNIT, uniform(scale=1e9), WHOLE),
    ("Weibull of shape 0.6", WEIBULL, 300, weibull(0.6), exponential(scale=5), WHOLE),
    ("Weibull of shape 3", WEIBULL, 2000, weibull(3), uniform(scale=2), WHOLE),
    ("lognormal", FREE, 1000, *LOGNORMAL, WHOLE),
    ("gamma, 77% censored", FREE, 200, *GAMMA, EARLY),
    ("a dozen tied times", ("km", "dikta"), 400, weibull(1.5, 0, 5), uniform(0, 12), WHOLE, True),
    # Up to the edge of the data, and a little past it.
    ("late, gamma", TAIL, 200, *GAMMA, [0.45, 0.3, 0.17, 0.09, 0.043]),
    ("late, exponential", TAIL, 200, UNIT, uniform(scale=2), [0.4, 0.25, 0.15, 0.1, 0.06]),
    (
        "late, Weibull of shape 2",
        TAIL,
        1000,
        weibull(2),
        uniform(0, 1.5),
        [0.4, 0.25, 0.15, 0.1, 0.07],
    ),
    ("late, lognormal", TAIL, 400, *LOGNORMAL, [0.25, 0.15, 0.08, 0.05, 0.03]),
]
MARGINAL = [lifetimes(*design) for design in _LIFETIMES]


def modelled_tail(name, rows, baseline, limit, levels):
    """A Cox model with a noise covariate; the points are on the curves at x = 0 and x = 1."""
    times = baseline.isf(levels)
    truth = np.concatenate([np.array(levels) ** np.exp(0.5 * x) for x in (0, 1)])

    def trial(method, seed, **options):
        random = np.random.default_rng(seed)
        x, noise = random.normal(size=(2, rows))
        life = baseline.isf(random.random(rows) ** np.exp(-0.5 * x))
        data = {"x": x, "noise": noise} | observed(life, limit.rvs(rows, random_state=random))
        model = coxph("Surv(time, status) ~ x + noise", data)
        fit = survfit(model, newdata={"x": [0, 1], "noise": 0}, method="grama", **options)
        return read(fit.summary(times, extend=True), truth)

    return Design(f"{name}, n = {rows}", ("cox-grama",), trial)


MODELLED_TAILS = [
    modelled_tail("exponential, light censoring", 100, UNIT, exponential(scale=5), WHOLE),
    modelled_tail("late, exponential", 300, UNIT, uniform(scale=2), [0.5, 0.25, 0.15, 0.1]),
    modelled_tail("late, gamma", 300, *GAMMA, [0.8, 0.45, 0.17, 0.09]),
    modelled_tail("late, lognormal", 500, *LOGNORMAL, [0.5, 0.15, 0.05, 0.03]),
    modelled_tail("late, Weibull", 2000, weibull(2), uniform(0, 1.5), [0.8, 0.4, 0.15, 0.09]),
]


def averaged(name, rows, covariates, cumhaz, censoring, times, whole=False):
    """`cumhaz` and `censoring` give each row's Weibull rate and shape from its covariates."""
    times = np.array(times, float)
    everyone = covariates(np.random.default_rng(0), 400_000)
    rate, shape = cumhaz(**everyone)
    hazards = np.array([rate * time**shape for time in times])
    truths = {"jensen": np.exp(-hazards).mean(axis=1), "cheng": np.exp(-hazards.mean(axis=1))}
    if whole:
        # The cumulative hazard of whole times adds up each one's probability of an event.
        steps = [(rate * ((k - 1) ** shape - k**shape)) for k in range(1, int(times[-1]) + 1)]
        summed = np.cumsum([-np.expm1(step).mean() for step in steps])
        truths["cheng"] = np.exp(-summed[times.astype(int) - 1])
    formula = f"Surv(time, status) ~ {' + '.join(everyone)}"

    def trial(method, seed, **options):
        random = np.random.default_rng([1, seed])
        x = covariates(random, rows)
        drawn = [
            (random.exponential(size=rows) / rate) ** (1 / shape)
            for rate, shape in (cumhaz(**x), censoring(**x))
        ]
        data = x | observed(*(np.ceil(drawn) if whole else drawn))
        fit = survfit(formula, data, method=method, **options)
        return read(fit.summary(times, extend=True), truths[method])

    return Design(f"{name}, n = {rows}", ("jensen", "cheng"), trial)


def normals(names):
    return lambda random, rows: dict(
        zip(names, random.normal(size=(len(names), rows)), strict=True)
    )


def uniforms(names):
    return lambda random, rows: dict(zip(names, random.random((len(names), rows)), strict=True))


AVERAGED = [
    averaged(
        "Jensen's model 3.1", 400, lambda random, rows: {"z": random.exponential(size=rows)},
        lambda z: (2.5 * z, 2), lambda z: (2 * z, 2), [0.25, 0.5, 0.75, 1],
    ),
    averaged(
        "four noise covariates", 200, normals("abcd"),
        lambda a, **_: (1 + 0 * a, 1), lambda **_: (0.5, 1), [0.2, 0.5, 1, 2.5],
    ),
    averaged(
        "two covariates that censor, and noise", 1000, normals("abc"),
        lambda a, b, c: (np.exp(0.6 * a - 0.4 * b), 1),
        lambda a, b, c: (np.exp(0.6 * a - 0.3 * b), 1), [0.1, 0.4, 0.8, 1.4],
    ),
    averaged(
        "a wave, 20% censored", 100, uniforms("ab"),
        lambda a, b: (np.exp(np.sin(2 * np.pi * a)), 1),
        lambda a, b: (0.25 * np.exp(np.sin(2 * np.pi * a)), 1), [0.15, 0.5, 1, 2],
    ),
    averaged(
        "crossing hazards", 2000, uniforms("a"),
        lambda a: (1, 0.5 + 2 * a), lambda a: (0.3 + 1.5 * a, 1), [0.1, 0.5, 1, 1.4],
    ),
    averaged(
        "an interaction", 500, uniforms("ab"),
        lambda a, b: (np.exp(6 * (a - 0.5) * (b - 0.5)), 1),
        lambda a, b: (0.7 * np.exp(6 * (a - 0.5) * (b - 0.5)), 1), [0.15, 0.5, 1, 1.6],
    ),
    averaged(
        "tied times, and a category", 400,
        lambda random, rows: {"a": random.random(rows), "g": random.random(rows) < 0.4},
        lambda a, g: (0.2 * np.exp(a + 0.5 * g), 1),
        lambda a, g: (0.1 * np.exp(a + 0.5 * g), 1), [1, 2, 3, 5], whole=True,
    ),
]  # fmt: skip


def competing(name, rows, rates, shape, limit, times):
    """Two causes whose hazards are in proportion; the points are both incidences."""
    times, rates = np.array(times), np.array(rates)
    left = np.exp(-rates.sum() * times**shape)
    truth = np.concatenate([left, *np.outer(rates / rates.sum(), 1 - left)])

    def trial(method, seed, **options):
        random = np.random.default_rng(seed)
        ends = (random.exponential(size=(2, rows)) / rates[:, None]) ** (1 / shape)
        ends = np.vstack([random.uniform(0, limit, rows), ends])
        data = {"time": ends.min(axis=0), "status": ends.argmin(axis=0)}
        fit = survfit("Surv(time, factor(status)) ~ 1", data, **options)
        return read(fit.summary(times, extend=True), truth, "pstate")

    return Design(f"{name}, n = {rows}", ("states",), trial)


STATES = [
    competing("equal causes, light censoring", 100, (0.5, 0.5), 1, 8, [0.3, 1, 2]),
    competing("equal causes, heavy censoring", 500, (0.5, 0.5), 1, 1, [0.1, 0.4, 0.8]),
    competing("a rare cause", 1000, (0.9, 0.1), 1, 4, [0.2, 1, 2.5]),
    competing("rising hazards", 300, (0.3, 0.7), 2.5, 3, [0.5, 1, 1.3]),
    competing("falling hazards", 2000, (0.3, 0.7), 0.6, 3, [0.02, 1, 2.8]),
]


def visited(name, rows, visits, times, exact=0.0):
    """Exponential lifetimes, seen at the visits; a share of them is `exact`."""

    def trial(method, seed, **options):
        random = np.random.default_rng(seed)
        life, seen = random.exponential(size=(rows, 1)), visits(random, rows)
        left = np.where(seen < life, seen, 0).max(axis=1)
        right = np.where(seen >= life, seen, np.inf).min(axis=1)
        known = random.random(rows) < exact
        data = {
            "left": np.where(known, life[:, 0], left),
            "right": np.where(known, life[:, 0], right),
        }
        fit = survfit("Surv(left, right, type='interval2') ~ 1", data, seed=seed, **options)
        return read(fit.summary(times, extend=True), np.exp(-np.array(times)))

    return Design(f"{name}, n = {rows}", ("turnbull",), trial)


def fixed_visits(random, rows):
    return np.where(random.random((rows, 8)) < 0.2, np.nan, np.arange(1, 9) / 4)


def random_visits(count):
    return lambda random, rows: random.uniform(0, 3, (rows, count))


INTERVALS = [
    visited("eight fixed visits, some missed", 100, fixed_visits, [0.25, 0.5, 1, 1.5, 2]),
    visited("eight fixed visits, some missed", 2000, fixed_visits, [0.25, 0.5, 1, 1.5, 2]),
    visited("eight random visits", 200, random_visits(8), [0.25, 0.5, 1, 1.5, 2]),
    visited("three random visits, or exact", 200, random_visits(3), [0.25, 0.5, 1, 1.5, 2], 0.5),
    visited("one random visit", 300, random_visits(1), [0.25, 0.5, 1, 1.5, 2]),
]

PAIRED = (
    *("dabrowska", "prentice-cai", "campbell-foldes", "lin-ying", "burke", "tsai"),
    *("hanley-parnes", "campbell", "korwar-dahiya", "reduced-sample"),
)


def paired(name, rows, shared, limit, points):
    """Whole lifetimes with a common shock, and one censoring time, which every method can take."""
    s, t = np.array(points, float).T
    own = 0.2 - shared
    truth = np.exp(-own * (s + t) - shared * np.maximum(s, t))

    def trial(method, seed, **options):
        random = np.random.default_rng(seed)
        shocks = random.exponential(size=(3, rows)) / np.array([[own], [own], [shared]])
        life = np.ceil(np.minimum(shocks[:2], shocks[2]))
        # Lin and Ying assume that no censoring ties with an event, and the fit warns if one does.
        end = np.ceil(random.exponential(limit, rows)) + 0.5 * (method == "lin-ying")
        data = {f"{key}{k}": v for k in (1, 2) for key, v in observed(life[k - 1], end).items()}
        if method == "reduced-sample":
            options["censor_times"] = (end, end)
        formula = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
        fit = survfit(formula, data, method=method, seed=seed, **options)
        return read(fit.summary(s, t), truth)

    return Design(f"{name}, n = {rows}", PAIRED, trial)


NEAR, FAR = [(1, 1), (1, 3), (3, 2), (4, 4)], [(1, 1), (2, 5), (6, 3), (7, 7)]
PAIRS = [
    paired("weak dependence, light censoring", 100, 0.02, 30, NEAR),
    paired("strong dependence, light censoring", 200, 0.15, 30, FAR),
    paired("strong dependence, heavy censoring", 100, 0.15, 6, NEAR),
    paired("weak dependence, heavy censoring", 400, 0.02, 6, NEAR),
    paired("some dependence and censoring", 2000, 0.08, 12, FAR),
]

DESIGNS = [*MARGINAL, *MODELLED_TAILS, *AVERAGED, *STATES, *INTERVALS, *PAIRS]
