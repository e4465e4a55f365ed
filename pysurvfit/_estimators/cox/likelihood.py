"""Cox's (1972) partial likelihood and its derivatives, with Breslow's or Efron's (1977) ties.

l(b) sums w (x'b - log R) over the events, where R is the sum of w exp(x'b) at risk. The
information is X'EX - M'M, where X is observations x columns, E is diagonal with the expected
events, and M has the risk sets' scaled means. So no matrix is summed for each observation.
"""

import math
import operator
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._core import widest_cox as cox
from ..._parallel import SERIAL, Run
from ..._types import Floats, blocks
from ..optimiser import Derivatives, Likelihood
from ..risk import risk_sums
from .outliers import narrow_gaps
from .risk_sets import RiskSets, block_rows

# The largest log risk whose square, and that of its inverse, stay in range.
_LARGEST_ETA = 300
# Fixed, so that the order of the sums does not depend on the threads.
_PART_ROWS = 1 << 16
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
        return self._fill_eta(coef, slice(None), np.zeros(len(self.x)))

    def _fill_eta(self, coef: Floats, rows: slice, zeros: Floats) -> Floats:
        x = self.x[rows]
        if np.count_nonzero(coef):
            # On more than a block BLAS wakes its own threads, which then spin in the way of ours.
            for block in blocks(len(x), block_rows(len(coef))):
                np.matmul(x[block], coef, out=zeros[block])
        if self.offset is not None:
            zeros += self.offset[rows]
        return zeros

    def hazards(self, coef: Floats) -> Hazards:
        sets, risk = self.sets, np.zeros(len(self.x))

        def fill(rows: slice) -> float:
            eta = self._fill_eta(coef, rows, risk[rows])
            if not math.isnan(total := cox.sum_within(eta, sets.observed[rows], _LARGEST_ETA)):
                np.exp(eta, out=eta)
            return total

        of_rows = sum(self.share(fill, blocks(len(risk), _PART_ROWS)))
        if not math.isnan(of_rows):
            return self._hazards_of(risk, of_rows)
        found = narrow_gaps(self.eta(coef), _LARGEST_ETA)
        of_rows = float(sets.observed @ found.taken_at(found.eta))
        hazards = self._hazards_of(np.exp(found.eta), float(sets.observed @ found.eta))
        events = sets.of_events(sets.observed)
        with np.errstate(divide="ignore"):
            taken = found.taken_at(np.log(events / hazards.hazard / sets.mass.mean()))
        loglik = hazards.loglik + (of_rows - float(events @ taken))
        return replace(hazards, shift=found.shift, loglik=loglik, taken=taken)

    def share[Item, Result](
        self, task: Callable[[Item], Result], items: list[Item]
    ) -> Iterator[Result]:
        """Among threads, if the design is large enough to pay for them."""
        if self.x.size < _SMALLEST_SHARED_JOB or self.x.shape[1] >= _MANY_COLUMNS:
            return map(task, items)
        # Threads do not inherit NumPy's settings for overflow.
        return self.run.map(np.errstate(all="ignore")(task), items, self.x.size, "")

    def _hazards_of(self, risk: Floats, of_rows: float) -> Hazards:
        """`of_rows` is the sum of w eta over the events."""
        if self.sets.sample.weights is not None:
            risk *= self.sets.mass
        steps, logs = self.sets.hazard_steps(risk, self.efron)
        return Hazards(self, risk, steps, 0.0, of_rows - logs)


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
            event = sets.sample.event.view(np.uint8)
            cox.spare_tied_events(self.steps[2], sets.last, event, expected)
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
        jobs = [self._squared_means, self._squared_rows]
        means, squares = self.likelihood.share(operator.call, jobs)
        return Derivatives(self.loglik, squares[-1], squares[:-1] - means, squares.diagonal())

    def _squared_rows(self) -> Floats:
        """X'EX, with the score as a last row."""
        x, observed = self.likelihood.x, self.likelihood.sets.observed
        size = min(block_rows(x.shape[1]), len(x))
        weighed, sums = np.empty((size, x.shape[1])), np.zeros((x.shape[1] + 1, x.shape[1]))
        for rows in blocks(len(x), size):
            block = weighed[: len(observed[rows])]
            cox.weigh_rows(x[rows], self.expected[rows], observed[rows], block, sums[-1])
            sums[:-1] += block.T @ block
        return sums

    def _squared_means(self) -> Floats:
        model = self.likelihood
        if model.efron:
            cox.efron_roots(self.steps, mix := np.empty((3, self.steps.shape[1])))
        else:
            mix = np.sqrt(self.steps[1:2])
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
