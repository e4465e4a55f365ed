"""Starting values and safe steps for a parametric likelihood, which need not be concave.

The start is a least-squares fit to the times as if none were censored, moved so that it expects the
right number of events; on large data it is the fit to a thinned sample. Where the information is
not positive definite its eigenvalues lose their signs, so that every step goes uphill (Nocedal and
Wright, 2006, Numerical Optimization, section 3.4), and no step moves a scale or a shape too far.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._parallel import SERIAL
from ..._types import Floats
from ..optimiser import Derivatives, Maximum, invert, maximise
from .likelihood import Likelihood

_THINNED_ROWS = 20_000
_ROWS_FOR_EVERY_START = 2000
# A step of the index this long, after the likelihood has flattened out, is a runaway.
_RUNAWAY = 0.01
_SETTLED = 1e-7
# On large data, a step that moves no row's index further leaves the information as it is.
_QUADRATIC = 1e-6


def _positive(information: Floats) -> Floats:
    """The same object if no eigenvalue is negative."""
    scale = np.sqrt(np.abs(information.diagonal()))
    safe = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(information / safe / safe[:, None])
    if values[0] > -1e-10:
        return information
    return np.asarray((vectors * np.abs(values)) @ vectors.T * scale * scale[:, None])


class _Uphill:
    """The likelihood, with whatever information makes Newton's step a safe one."""

    def __init__(self, likelihood: Likelihood, penalty: Floats | None, near: Floats) -> None:
        self.likelihood, self.penalty, self.near = likelihood, penalty, near
        self._last: tuple[Floats, Derivatives] | None = None

    def exact(self, theta: Floats) -> Derivatives:
        """A step that is no longer than `near` needs no pass over the rows: it is quadratic."""
        if self._last is None or not (np.abs(theta - self._last[0]) <= self.near).all():
            self._last = theta, self.likelihood(theta)
        step, found = theta - self._last[0], self._last[1]
        if not step.any():
            return found
        fall = found.information @ step
        rise = float(step @ (found.score - fall / 2))
        return found._replace(loglik=found.loglik + rise, score=found.score - fall)

    def __call__(self, theta: Floats) -> Derivatives:
        found = self.exact(theta)
        if not (own := found.penalised(theta, self.penalty)).finite:
            return found
        information, (inverse, used) = own.information, invert(own.information, own.magnitude)
        if not used.all():
            information = _positive(information)
            inverse = invert(information, own.magnitude)[0]
        places = self.likelihood.places
        longest = self.likelihood.distribution.longest_steps(theta[places[0]])
        excess = (np.abs(inverse @ own.score)[places] / longest).max(initial=1)
        return found._replace(
            information=found.information + excess * information - own.information
        )


def _starts(likelihood: Likelihood, penalty: Floats | None) -> Iterator[Floats]:
    sample, distribution, x = likelihood.sample, likelihood.distribution, likelihood.x
    y = np.concatenate([block.y for block in likelihood.blocks])
    for block in likelihood.blocks:
        y[block.rows][block.between] = (block.y[block.between] + block.ends) / 2
    mass = sample.mass / sample.mass.sum()
    offset = 0.0 if sample.offset is None else sample.offset
    gram = np.dot(x.T, x * mass[:, None])
    if penalty is not None:
        # An observation's information is about 1 over the variance of y.
        gram += penalty[: len(gram), : len(gram)] * y.var() / sample.mass.sum()
    inverse = invert(gram)[0]

    def regress(values: Floats) -> Floats:
        return np.asarray(inverse @ ((mass * values) @ x))

    # An offset moves y one way or the other, or not by its own size: take what fits best.
    residuals = [v - x @ regress(v) for v in ([y] if sample.offset is None else [y - offset, y])]
    spreads = (max(np.sqrt(mass @ r**2), np.abs(r).max() / 8) for r in residuals)
    spread, events = min(spreads), float(mass @ sample.event)
    for values in distribution.starts(spread if spread > 1e-12 * np.abs(y).max() else 1.0):
        alpha = np.array(values, np.float64)
        z, slopes, _ = distribution.index(y, offset, alpha)
        coef, standard = regress(-z / slopes[0]), distribution.standard(alpha)
        z = z + slopes[0] * (x @ coef)
        shift = standard.quantile(np.array([events / 2]))[0]
        if standard.skew >= 1 or distribution.link == "extreme":
            shift = np.log(events / (mass @ np.exp(z - z.max()))) - z.max()
        theta = np.empty(likelihood.size)
        theta[: len(coef)] = coef + regress(np.full(len(y), shift / slopes[0]))
        theta[likelihood.places] = alpha
        yield theta


def _sizes(likelihood: Likelihood, theta: Floats, ranges: Floats) -> Floats:
    """About how far a unit of each parameter moves the index."""
    sizes, ends = np.ones(len(theta)), np.array([b.y[[0, -1]] for b in likelihood.blocks])
    block = likelihood.blocks[0]
    eta, alpha = likelihood.eta(block, theta).mean(), theta[likelihood.places[0]]
    slopes = likelihood.distribution.index(np.array([ends.min(), ends.max()]), eta, alpha).slopes
    sizes[: len(ranges)] = ranges * np.abs(slopes[0])
    own = np.array([np.abs(slope).max() or 1.0 for slope in slopes[1:]])
    limited = np.isfinite(likelihood.distribution.longest_steps(alpha))
    sizes[likelihood.places] = np.where(limited, 1, own)
    return sizes


def _from(
    start: Floats, likelihood: Likelihood, ranges: Floats, max_iter: int, penalty: Floats | None
) -> tuple[Maximum, Floats] | None:
    sizes = _sizes(likelihood, start, ranges)
    large = len(likelihood.x) > _THINNED_ROWS
    uphill = _Uphill(likelihood, penalty, _QUADRATIC * large / np.maximum(sizes, 1e-300))
    if not uphill.exact(start).finite:
        return None
    # The optimiser's own threshold for a runaway is 0.1.
    factor = 0.1 / _RUNAWAY
    sizes, rules = sizes * factor, (max_iter, likelihood.run)
    found = maximise(uphill, start, sizes, *rules, penalty=penalty, settled=_SETTLED * factor)
    last = uphill.exact(found.coef).penalised(found.coef, penalty)
    information = _positive(last.information)
    variance, live = invert(information, last.magnitude * found.used)
    if (live != found.used).any():
        variance = found.variance
    converged = found.converged and (information is last.information or max_iter == 0)
    found = replace(found, information=information, variance=variance, converged=converged)
    return found, variance @ last.score


def is_settled(found: Maximum) -> bool:
    return found.converged and not found.infinite.any()


def _thinned_start(likelihood: Likelihood, ranges: Floats, penalty: Floats | None) -> list[Floats]:
    sample = likelihood.sample
    if (every := len(sample) // _THINNED_ROWS) < 4:
        return []
    few = sample.where(np.arange(len(sample)) % every == every // 2)
    if np.count_nonzero(few.event) < 10 * likelihood.size or not np.diff(few.bounds).all():
        return []
    share = None if penalty is None else penalty / every
    found = climb(Likelihood(likelihood.distribution, few, SERIAL), ranges, 30, None, share)[0]
    return [found.coef] if is_settled(found) and found.used.all() else []


def climb(
    likelihood: Likelihood,
    ranges: Floats,
    max_iter: int,
    init: Floats | None = None,
    penalty: Floats | None = None,
) -> tuple[Maximum, Floats]:
    """The maximum, and the step that would come next. `ranges` are those of the design's columns.

    `init` may be short of the ancillary parameters.
    """

    def starts() -> Iterator[Floats]:
        if init is None:
            yield from _thinned_start(likelihood, ranges, penalty)
            yield from _starts(likelihood, penalty)
        elif len(init) == likelihood.size:
            yield init
        else:
            yield np.append(init, next(_starts(likelihood, penalty))[len(init) :])

    def height(result: tuple[Maximum, Floats]) -> float:
        theta = result[0].coef
        cost = 0 if penalty is None else theta @ penalty @ theta / 2
        return float(result[0].loglik[1] - cost + 1e-6 * is_settled(result[0]))

    several = likelihood.distribution.multimodal and len(likelihood.x) <= _ROWS_FOR_EVERY_START
    results = []
    with np.errstate(all="ignore"):
        for start in starts():
            if result := _from(start, likelihood, ranges, max_iter, penalty):
                results.append(result)
                if is_settled(result[0]) and not several:
                    break
    if not results:
        raise InputError(
            "The likelihood is 0 or undefined at the starting values. Check init, any fixed scale, "
            "and the offset, which must be on the scale of the linear predictor."
        )
    return max(results, key=height)
