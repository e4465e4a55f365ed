"""Cox's (1972) partial likelihood and its derivatives, with Breslow's or Efron's (1977) ties.

l(b) sums w (x'b - log R) over the events, where R is the sum of w exp(x'b) at risk. The
information is X'EX - M'M, where X is observations x columns, E is diagonal with the expected
events, and M has the risk sets' scaled means. So no matrix is summed for each observation.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ..._core import widest_cox as cox
from ..._parallel import SERIAL, Run
from ..._types import Floats, blocks, divide
from ..optimiser import Derivatives, Likelihood
from ..risk import risk_sums
from .outliers import narrow_gaps
from .risk_sets import RiskSets, block_rows

# The largest log risk whose square, and that of its inverse, stay in range.
_LARGEST_ETA = 300
# Fixed, so that the order of the sums does not depend on the threads.
_PARTS = 3
_SMALLEST_SHARED_JOB = 500_000
# From here on BLAS shares a block's product among threads of its own.
_MANY_COLUMNS = 48


class PartialLikelihood:
    """`x` should be about centred. Its rows are those of the risk sets' sample."""

    def __init__(
        self,
        sets: RiskSets,
        x: Floats,
        offset: Floats | None = None,
        efron: bool = False,
        run: Run = SERIAL,
    ) -> None:
        self.sets = sets
        self.x = x
        self.leaving_x = sets.of_leavers(x)
        self.offset = offset
        self.efron = efron and sets.tied
        self.run = Run(run.workers, progress=False)

    def __call__(self, coef: Floats) -> Derivatives:
        return self.hazards(coef).derivatives()

    def through(self, kind: Callable[[PartialLikelihood], Likelihood]) -> Likelihood:
        """Another likelihood of the same risk sets, such as the exact one."""
        return kind(self)

    def require_fixed(self, what: str) -> None:
        """Refuse `what` if some columns change with time."""

    def first_columns(self, count: int) -> PartialLikelihood:
        x = np.ascontiguousarray(self.x[:, :count])
        sets = RiskSets(replace(self.sets.sample, covariates=x))
        return PartialLikelihood(sets, x, self.offset, self.efron, self.run)

    def with_offset(self, offset: Floats) -> PartialLikelihood:
        other = copy(self)
        other.offset = offset
        return other

    def eta(self, coef: Floats) -> Floats:
        eta = np.zeros(len(self.x))
        if coef.any():
            # On more than a block BLAS wakes its own threads, which then spin in the way of ours.
            for rows in blocks(len(eta), block_rows(len(coef))):
                np.matmul(self.x[rows], coef, out=eta[rows])
        if self.offset is not None:
            eta += self.offset
        return eta

    def hazards(self, coef: Floats) -> Hazards:
        eta = self.eta(coef)
        if eta.min() >= -_LARGEST_ETA and eta.max() <= _LARGEST_ETA:
            return self._hazards_of(eta)
        sets, found = self.sets, narrow_gaps(eta, _LARGEST_ETA)
        of_rows = float(sets.observed @ found.taken_at(found.eta))
        hazards, events = self._hazards_of(found.eta), sets.of_events(sets.observed)
        with np.errstate(divide="ignore"):
            taken = found.taken_at(np.log(events / hazards.hazard / sets.mass.mean()))
        loglik = hazards.loglik + (of_rows - float(events @ taken))
        return replace(hazards, shift=found.shift, loglik=loglik, taken=taken)

    def _hazards_of(self, eta: Floats) -> Hazards:
        loglik = float(np.einsum("i,i", self.sets.observed, eta))
        risk = np.exp(eta, out=eta)
        if self.sets.sample.weights is not None:
            risk *= self.sets.mass
        steps, logs = self.sets.hazard_steps(risk, self.efron)
        return Hazards(self, risk, steps, 0.0, loglik - logs)


@dataclass(frozen=True, eq=False)
class Hazards:
    """The baseline's steps under some coefficients, for a row whose eta is `shift`."""

    likelihood: PartialLikelihood
    #: Each row's weight times its relative risk.
    risk: Floats
    #: The rows of `cox.hazard_steps`.
    steps: Floats
    shift: float
    loglik: float
    #: By how much each time's log R is too low, where outliers' risks were brought into range.
    taken: Floats | float = field(default=0.0, kw_only=True)

    @property
    def hazard(self) -> Floats:
        return np.asarray(self.steps[0])

    @property
    def variance(self) -> Floats:
        """Of each step, if the coefficients were known."""
        return np.asarray(self.steps[1])

    @cached_property
    def expected(self) -> Floats:
        """Each row's expected events, times its weight."""
        sets = self.likelihood.sets
        expected = sets.while_at_risk(self.hazard)
        if self.likelihood.efron:
            expected[sets.event_rows] -= self.steps[2, sets.event_time_index]
        expected *= self.risk
        return expected

    def risk_totals(self, stratum: int) -> Floats:
        """The sum of `risk` over those at risk, at each of the stratum's distinct times."""
        sample = self.likelihood.sets.sample
        own = self.risk[slice(*sample.bounds[stratum:][:2])]
        return risk_sums(sample.group(stratum), own).at_risk

    def reweighted(self, factors: Floats) -> Hazards:
        """For an information in which each time's term is times its factor, which is 0 or more."""
        return replace(self, steps=self.steps * factors)

    def derivatives(self) -> Derivatives:
        """The information is X'EX - M'M, so that no matrix is summed for each row."""
        x = self.likelihood.x
        if x.shape[1] == 0:
            return Derivatives(self.loglik, np.zeros(0), np.zeros((0, 0)), np.zeros(0))
        if x.size < _SMALLEST_SHARED_JOB:
            means, squares = self._squared_means(), self._squared_rows(0, len(x))
        else:
            _ = self.expected
            spans = pairwise(len(x) * part // _PARTS for part in range(_PARTS + 1))
            jobs: list[Callable[[], Floats]] = [self._squared_means]
            jobs += [partial(self._squared_rows, *span) for span in spans]
            run = SERIAL if x.shape[1] >= _MANY_COLUMNS else self.likelihood.run
            means, *parts = run.map(lambda job: job(), jobs, x.size, "")
            squares = np.sum(parts, axis=0)
        return Derivatives(self.loglik, squares[-1], squares[:-1] - means, squares.diagonal())

    def _squared_rows(self, start: int, stop: int) -> Floats:
        """X'EX over some rows, with their score as a last row."""
        x, observed = self.likelihood.x, self.likelihood.sets.observed
        size = min(block_rows(x.shape[1]), stop - start)
        weighed, sums = np.empty((size, x.shape[1])), np.zeros((x.shape[1] + 1, x.shape[1]))
        for first in range(start, stop, size):
            rows = slice(first, min(first + size, stop))
            block = weighed[: rows.stop - first]
            cox.weigh_rows(x[rows], self.expected[rows], observed[rows], block, sums[-1])
            sums[:-1] += block.T @ block
        return sums

    def _squared_means(self) -> Floats:
        model = self.likelihood
        mix = [np.sqrt(self.steps[1])]
        if model.efron:
            # Efron's d means of a time span two directions: this is the root of their 2 x 2 form.
            of_tied = -divide(self.steps[3], mix[0])
            mix += [of_tied, np.sqrt(np.maximum(self.steps[4] - of_tied * of_tied, 0))]
        total = np.zeros((model.x.shape[1],) * 2)
        for _, block in model.sets.mixed_sums(model.x, model.leaving_x, self.risk, *mix):
            total += block.T @ block
        return total

    def _mixed(self, of_all: Floats, of_tied: Floats | None) -> Floats:
        model = self.likelihood
        mixed = np.empty((len(model.sets), model.x.shape[1]))
        if mixed.size:
            blocks = model.sets.mixed_sums(model.x, model.leaving_x, self.risk, of_all, of_tied)
            for span, block in blocks:
                mixed[span] = block
        return mixed

    def means(self) -> Floats:
        """The mean of x over each time's risk set."""
        sets = self.likelihood.sets
        weight = sets.of_events(sets.observed)
        tied = -self.steps[2] / weight if self.likelihood.efron else None
        return self._mixed(self.hazard / weight, tied)

    def hazard_slopes(self) -> Floats:
        """How fast each step falls with each coefficient."""
        return self._mixed(self.variance, -self.steps[3] if self.likelihood.efron else None)

    def schoenfeld_residuals(self) -> Floats:
        """For each event, unweighted."""
        sets, means = self.likelihood.sets, self.means()
        residuals = self.likelihood.x.take(sets.event_rows, axis=0)
        residuals -= means.take(sets.event_time_index, axis=0) if sets.tied else means
        return residuals

    def score_residuals(self) -> Floats:
        """Each row's part in the score, times its weight."""
        model, sets = self.likelihood, self.likelihood.sets
        rows, span = sets.event_rows, sets.event_time_index
        residuals = np.empty(model.x.shape[::-1])
        for column, slopes in zip(residuals, self.hazard_slopes().T, strict=True):
            np.multiply(sets.while_at_risk(slopes), self.risk, out=column)
        residuals = residuals.T
        residuals -= model.x * self.expected[:, None]
        own = self.schoenfeld_residuals()
        own *= sets.observed[rows, None]
        if model.efron:
            own -= self.risk[rows, None] * self._mixed(self.steps[3], -self.steps[4])[span]
        residuals[rows] += own
        return residuals
