"""The residuals of a parametric regression, as in R, for the fitted rows in their sorted order.

They come from each row's log likelihood g and its derivatives in the linear predictor and in s, the
log scale or else the first ancillary parameter. The likelihood displacements are those of Escobar
and Meeker (1992), Biometrics 48: u'Vu, for the change u in the score when a row's weight, response
or scale is perturbed.
"""

from dataclasses import replace

import numpy as np

from ..._parallel import SERIAL
from ..._types import Floats
from .distribution import pairs
from .distributions.location_scale import LocationScale
from .fit import ParametricFit
from .likelihood import Likelihood

MATRIX = ["g", "dg", "ddg", "ds", "dds", "dsg"]
_HALVINGS, _REACH = 50, 30


@np.errstate(all="ignore")
def _saturated(fit: ParametricFit) -> tuple[Floats, Floats]:
    """Each row's greatest log likelihood, and the y that stands for its response.

    An interval's is the centre of the distribution that gives it most probability.
    """
    likelihood, own = fit.likelihood, fit.settings.distribution
    heights, centres = [], []
    for block in likelihood.blocks:
        alpha, ends = fit.theta[likelihood.places[block.stratum]], block.y.copy()
        ends[block.between] = block.ends
        (first, slopes, _), last = own.index(block.y, 0.0, alpha), own.index(ends, 0.0, alpha).value
        # What the linear predictor adds to the index.
        shift = -first
        if len(block.between) or len(block.truncated):
            low, high = -last - _REACH, _REACH - first
            for _ in range(_HALVINGS):
                shift = (low + high) / 2
                rising = likelihood.jet(block, shift / slopes[0], alpha)[1] / slopes[0] > 0
                low, high = np.where(rising, shift, low), np.where(rising, high, shift)
        bounded, centre = block.exact.copy(), block.y.copy()
        bounded[block.between] = True
        heights.append(np.where(bounded, likelihood.jet(block, shift / slopes[0], alpha)[0], 0))
        eta = (shift / slopes[0])[block.between]
        centre[block.between] = own.invert(0 * eta, eta, alpha)
        centres.append(centre)
    return np.concatenate(heights), np.concatenate(centres)


def responses(fit: ParametricFit) -> Floats:
    return fit.settings.distribution.to_time(_saturated(fit)[1])


def _matrix(fit: ParametricFit) -> Floats:
    """6 x rows. It has the derivatives in the log scale even if that is fixed."""
    likelihood, theta, own = fit.likelihood, fit.theta, fit.settings.distribution
    if isinstance(own, LocationScale) and own.scale:
        likelihood = Likelihood(replace(own, scale=0), fit.sample, SERIAL)
        theta = np.insert(theta, fit.n_coef, np.log(own.scale))
    k = 1 + likelihood.places.shape[1]
    second = {pair: row for row, pair in enumerate(pairs(k), 1 + k)}
    return likelihood.jets(theta)[[0, 1, second[0, 0], 2, second[1, 1], second[0, 1]]]


def _perturbed_score(fit: ParametricFit, kind: str) -> Floats:
    likelihood, own = fit.likelihood, fit.settings.distribution
    k = 1 + likelihood.places.shape[1]
    if kind == "ldcase":
        return fit.scores()
    if k == 1 and kind == "ldshape":
        return likelihood.spread(_matrix(fit)[5:])
    along = int(kind == "ldshape")
    rows = [1 + k + pairs(k).index((min(along, j), max(along, j))) for j in range(k)]
    slopes = likelihood.jets(fit.theta)[rows]
    if kind == "ldresp":
        units = [own.index(np.zeros(1), 0.0, fit.theta[row]).slopes[0] for row in likelihood.places]
        slopes /= np.array(units)[fit.sample.group_of_rows()]
    return likelihood.spread(slopes)


@np.errstate(all="ignore")
def residuals(fit: ParametricFit, kind: str) -> Floats:
    """Any but the response residuals. None is weighted."""
    variance = fit.maximum.variance
    if kind in ("dfbeta", "dfbetas"):
        changes = fit.scores() @ variance @ fit.uncentring.T
        errors = np.sqrt((fit.uncentring @ variance @ fit.uncentring.T).diagonal())
        return np.asarray(changes if kind == "dfbeta" else changes / errors)
    if kind.startswith("ld"):
        change = _perturbed_score(fit, kind)
        return np.asarray(np.einsum("ij,ij->i", change @ variance, change))
    if kind == "matrix":
        return _matrix(fit).T
    g, dg, ddg = _matrix(fit)[:3]
    if kind == "working":
        return np.asarray(-dg / ddg)
    return np.asarray(np.sign(dg) * np.sqrt(2 * np.maximum(_saturated(fit)[0] - g, 0)))
