"""R's stored answers for parametric models, and plain versions of the models in SciPy's terms."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from pysurvfit import datasets

DATA = Path(__file__).parent / "data"
STORED = json.loads(gzip.decompress((DATA / "parametric.json.gz").read_bytes()))
CORNERS = pd.read_csv(DATA / "corners.csv")


def data_of(name):
    return pd.DataFrame(STORED["data"][name]) if name in STORED["data"] else datasets.load(name)


class Named:
    """One of SciPy's distributions with its parameters. Its own frozen ones are slow to make."""

    def __init__(self, family, *shapes, **scale):
        self.sf = lambda t: family.sf(t, *shapes, **scale)
        self.pdf = lambda t: family.pdf(t, *shapes, **scale)


class ByIndex:
    """The distribution under which `index(T)` has a standard one."""

    def __init__(self, standard, index):
        self.standard, self.index = standard, index

    def sf(self, t):
        return self.standard.sf(self.index(t))

    def pdf(self, t):
        # A complex step differentiates without rounding.
        return self.standard.pdf(self.index(t)) * self.index(t + 1e-30j).imag * 1e30


def _spline(eta, gamma, knots):
    def index(t):
        y, (first, *inner, last) = np.log(t), knots

        def cube(knot):
            return np.where(y.real > knot, y - knot, 0) ** 3

        shares = [(last - knot) / (last - first) for knot in inner]
        columns = [
            cube(knot) - share * cube(first) - (1 - share) * cube(last)
            for knot, share in zip(inner, shares, strict=True)
        ]
        return eta + sum(g * column for g, column in zip(gamma, [y, *columns], strict=True))

    return ByIndex(stats.gumbel_l, index)


def _generalised_gamma(eta, log_scale, q):
    power = q / np.exp(log_scale)
    return Named(stats.gengamma, q**-2, power, scale=np.exp(eta) * (q * q) ** (1 / power))


PLAIN = {
    "weibull": lambda eta, s: Named(stats.weibull_min, np.exp(-s), scale=np.exp(eta)),
    "exponential": lambda eta: Named(stats.expon, scale=np.exp(eta)),
    "rayleigh": lambda eta: Named(stats.weibull_min, 2, scale=np.exp(eta)),
    "lognormal": lambda eta, s: Named(stats.lognorm, np.exp(s), scale=np.exp(eta)),
    "loglogistic": lambda eta, s: Named(stats.fisk, np.exp(-s), scale=np.exp(eta)),
    "gaussian": lambda eta, s: Named(stats.norm, eta, np.exp(s)),
    "logistic": lambda eta, s: Named(stats.logistic, eta, np.exp(s)),
    "extreme": lambda eta, s: Named(stats.gumbel_l, eta, np.exp(s)),
    "t": lambda eta, s: Named(stats.t, 4, eta, np.exp(s)),
    "gompertz": lambda eta, a: ByIndex(stats.expon, lambda t: np.exp(eta) * np.expm1(a * t) / a),
    "gamma": lambda eta, s: Named(stats.gamma, np.exp(s), scale=np.exp(-eta)),
    "gengamma": _generalised_gamma,
}
EVERY = [*PLAIN, "spline"]


def plain(model, x, theta):
    """The distribution at a design's rows `x`, if the model's parameters were `theta`."""
    x = np.asarray(x, float)
    eta, rest = x @ theta[: x.shape[-1]], theta[x.shape[-1] :]
    if model.method == "spline":
        return _spline(eta, rest, model._distribution.knots)
    return PLAIN[model.method](eta, *rest)


def slopes(function, at, sizes):
    """Central differences, with the parameters along the last axis."""
    steps = np.diag(1e-3 * np.asarray(sizes))
    return np.stack([(function(at + h) - function(at - h)) / (2 * h.sum()) for h in steps], -1)
