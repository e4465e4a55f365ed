"""The log likelihood of a parametric regression, with its score and information.

A row contributes log f(t) if it is exact, log S(t) if right-censored, log F(t) if left-censored and
log(S(a) - S(b)) if it lies in (a, b]; under left truncation, less log S(entry). The parameters are
the p coefficients and then the ancillary ones; `places`, strata x m, says which are each stratum's.
See Meeker and Escobar (1998), Statistical Methods for Reliability Data, chapters 2 and 17.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core import location_scale
from ..._parallel import Run
from ..._sample import IntervalSample, Sample
from ..._types import Bools, Floats, Ints
from ..optimiser import Derivatives
from .distribution import Distribution, Jet, pairs
from .distributions.location_scale import LocationScale

_BLOCK_ROWS = 1 << 13
#: The standard distributions that are compiled, in the order of csrc/location_scale.pyx.
_COMPILED = ("extreme", "logistic", "normal")


class RowBlock(NamedTuple):
    """Rows of one stratum that fit the cache. The places of special rows count from its first."""

    stratum: int
    rows: slice
    y: Floats
    exact: Bools
    left_censored: Ints
    #: The interval-censored rows with their right ends, and the truncated with their entries.
    between: Ints
    ends: Floats
    truncated: Ints
    entries: Floats

    @property
    def plain(self) -> bool:
        """Whether all rows are exact or right-censored, from the start of life."""
        return not (len(self.left_censored) or len(self.between) or len(self.truncated))


def ancillary_places(distribution: Distribution, n_coef: int, n_strata: int) -> Ints:
    places = np.tile(n_coef + n_strata - 1 + np.arange(len(distribution.names)), (n_strata, 1))
    places[:, :1] = n_coef + np.arange(n_strata)[:, None]
    return places


def _blocks(distribution: Distribution, sample: Sample) -> Iterator[RowBlock]:
    none = np.zeros(0, np.intp)
    for stratum, span in enumerate(sample.spans()):
        for first in range(span.start, span.stop, _BLOCK_ROWS):
            rows = slice(first, min(first + _BLOCK_ROWS, span.stop))
            y, exact = distribution.to_y(sample.time[rows]), sample.event[rows]
            earlier = between = truncated = none
            ends = entries = y
            if isinstance(sample, IntervalSample):
                ends, before = distribution.to_y(sample.end[rows]), sample.earlier[rows]
                # On the log scale, an interval from 0 is open.
                before, y = before | (y == -np.inf), np.where(y == -np.inf, ends, y)
                earlier, between = np.flatnonzero(before), np.flatnonzero(y < ends)
                exact = exact & ~before & (y == ends)
            if sample.start is not None:
                entries = distribution.to_y(sample.start[rows])
                truncated = np.flatnonzero(entries > -np.inf)
            special = earlier, between, ends[between], truncated, entries[truncated]
            yield RowBlock(stratum, rows, y, exact, *special)


class Likelihood:
    """The sample's groups are the strata, and its `covariates` the design."""

    def __init__(self, distribution: Distribution, sample: Sample, run: Run) -> None:
        assert sample.covariates is not None
        self.distribution, self.sample, self.x = distribution, sample, sample.covariates
        self.run = run
        self.places = ancillary_places(distribution, self.x.shape[1], sample.n_groups)
        self.size = int(self.places.max(initial=self.x.shape[1] - 1)) + 1
        self.blocks = list(_blocks(distribution, sample))
        #: From the density of y to that of the time.
        self.jacobian = -distribution.logged * sum(
            float(self.weighted(b, np.where(b.exact, b.y, 0)).sum()) for b in self.blocks
        )

    def weighted(self, block: RowBlock, values: Floats) -> Floats:
        return values if self.sample.weights is None else values * self.sample.weights[block.rows]

    def eta(self, block: RowBlock, theta: Floats) -> Floats:
        eta = np.dot(self.x[block.rows], theta[: self.x.shape[1]])
        return np.asarray(
            eta if self.sample.offset is None else eta + self.sample.offset[block.rows]
        )

    def jet(self, block: RowBlock, eta: Floats, alpha: Floats) -> Jet:
        """Each row's log likelihood for y, without its weight."""
        distribution, y = self.distribution, block.y
        jet = distribution.log_observed(y, eta, alpha, block.exact)
        if len(rows := block.left_censored):
            jet[:, rows] = distribution.log_tail(y[rows], eta[rows], alpha, upper=False)
        if len(rows := block.between):
            jet[:, rows] = distribution.log_between(y[rows], block.ends, eta[rows], alpha)
        if len(rows := block.truncated):
            jet[:, rows] -= distribution.log_tail(block.entries, eta[rows], alpha)
        return jet

    def jets(self, theta: Floats) -> Jet:
        """`jet` for all rows."""
        with np.errstate(all="ignore"):
            return np.hstack(
                [
                    self.jet(b, self.eta(b, theta), theta[self.places[b.stratum]])
                    for b in self.blocks
                ]
            )

    def spread(self, slopes: Floats) -> Floats:
        """From derivatives in (eta, alpha), k x rows, to those in the parameters, rows x size."""
        found, places = np.zeros((len(self.x), self.size)), self.places[self.sample.group_of_rows()]
        found[:, : self.x.shape[1]] = self.x * slopes[0, :, None]
        np.put_along_axis(found, places, slopes[1:].T, axis=1)
        return found

    @np.errstate(all="ignore")
    def _sums(self, theta: Floats, block: RowBlock) -> tuple[Floats, Floats, Floats]:
        """Of the weighted jet; of x times its slope in eta, and that slope's in alpha; X'WX."""
        own, x, k = self.distribution, self.x[block.rows], 1 + self.places.shape[1]
        eta, alpha = self.eta(block, theta), theta[self.places[block.stratum]]
        if type(own) is LocationScale and own.link in _COMPILED and block.plain:
            weights = None if self.sample.weights is None else self.sample.weights[block.rows]
            rows = x, block.y, eta, block.exact.view(np.uint8), weights
            totals, by_x, scaled = np.zeros(6), np.zeros((2, x.shape[1])), np.empty(x.shape)
            standard = _COMPILED.index(own.link)
            location_scale.add_rows(standard, own.sigma(alpha), *rows, totals, by_x, scaled)
            return totals if k == 2 else totals[[0, 1, 3]], by_x[:k], np.dot(x.T, scaled)
        jet = self.weighted(block, self.jet(block, eta, alpha))
        by_x = np.dot(jet[[1, *range(2 + k, 1 + 2 * k)]], x)
        return jet.sum(axis=1), by_x, np.dot(x.T, x * jet[1 + k, :, None])

    def __call__(self, theta: Floats) -> Derivatives:
        p, k = self.x.shape[1], 1 + self.places.shape[1]
        loglik, score, hessian = self.jacobian, np.zeros(self.size), np.zeros((self.size,) * 2)
        cost = min(len(self.x) // len(self.places), _BLOCK_ROWS) * (30 + p * p)
        run = replace(self.run, progress=False)
        sums = run.map(partial(self._sums, theta), self.blocks, cost, "")
        for block, (totals, by_x, gram) in zip(self.blocks, sums, strict=True):
            own = self.places[block.stratum]
            loglik += totals[0]
            score[:p] += by_x[0]
            score[own] += totals[2 : 1 + k]
            hessian[:p, :p] += gram
            hessian[own, :p] += by_x[1:]
            for (i, j), total in zip(pairs(k - 1), totals[1 + 2 * k :], strict=True):
                hessian[own[j], own[i]] += total
        information = -np.tril(hessian) - np.tril(hessian, -1).T
        return Derivatives(float(loglik), score, information, np.abs(information.diagonal()))
