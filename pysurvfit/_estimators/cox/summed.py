"""The Cox model from sufficient statistics, as a lazy frame's engine returns them.

A kind is the observations that share their stratum, time and status. Under given coefficients it
acts as one row with its total risk, at its risk-weighted mean. So the usual likelihood does the
work, and only the spread within each kind is added.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._errors import needs_rows
from ..._sample import Sample
from ..._types import Floats, divide
from ..optimiser import Derivatives, maximise
from .fit import Centring, CoxFit, CoxSettings
from .likelihood import PartialLikelihood
from .risk_sets import RiskSets

# R's rule stops when the likelihood is flat, which on many rows leaves a rare level's coefficient
# some way off. A step this small, times its column's range, changes no digit that matters.
_SETTLED = 1e-8
_EVENTS_AT_ONCE = 1 << 15


class _SummedSets(RiskSets):
    """Efron's rule counts the rows behind each kind."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        assert sample.repeats is not None
        #: Time s has the events ends[s]:ends[s + 1].
        self.ends = np.append(0, np.cumsum(self.of_events(sample.repeats * sample.event))).astype(
            int
        )

    @property
    def tied(self) -> bool:
        return bool(len(self) < self.ends[-1])

    def hazard_steps(self, risk: Floats, efron: bool) -> tuple[Floats, float]:
        steps, logs = super().hazard_steps(risk, False)
        if not efron:
            return steps, logs
        weight, counts = self.of_events(self.observed), np.diff(self.ends)
        inverse = steps[0] / weight
        failing = np.minimum(self.of_events(risk * self.sample.event) * inverse, 1)
        sums = np.zeros((6, len(self)))
        for start in range(0, self.ends[-1], _EVENTS_AT_ONCE):
            stop = min(start + _EVENTS_AT_ONCE, self.ends[-1])
            span = slice(bisect_right(self.ends, start) - 1, bisect_left(self.ends, stop))
            cuts = self.ends[span.start : span.stop + 1].clip(start, stop) - start
            before, count, part = (
                x[span].repeat(np.diff(cuts)) for x in (self.ends, counts, failing)
            )
            # The k-th of d tied events has lost the share k/d of their risk.
            lost = (np.arange(start, stop) - before) / count
            rise = 1 / (1 - lost * part)
            spared = lost * rise
            terms = rise, rise * rise, spared, spared * rise, spared * spared, np.log(rise)
            sums[:, span] += [np.add.reduceat(term, cuts[:-1]) for term in terms]
        sums *= weight / counts
        return sums[:5] * inverse ** np.array([[1], [2], [1], [2], [2]]), logs - sums[5].sum()


@dataclass(frozen=True, eq=False)
class SummedFit(CoxFit):
    """The sample has each kind's means. The likelihood holds only at `coef`."""

    offset_mean: float

    @property
    def mean_offset(self) -> float:
        return self.offset_mean

    def require_rows(self, what: str) -> None:
        raise needs_rows(what)


class SummedLikelihood:
    """`moments` gives each kind's c, and the sums of its risks times 1, each column and each pair.

    Those risks lack the factor exp(`base` + c).
    """

    def __init__(
        self, sample: Sample, moments: Callable[[Floats], Floats], base: float, efron: bool
    ) -> None:
        self.sets, self.moments, self.base, self.efron = _SummedSets(sample), moments, base, efron
        self._found: dict[bytes, tuple[PartialLikelihood | None, Derivatives]] = {}

    def __call__(self, coef: Floats) -> Derivatives:
        return self._at(coef)[1]

    def as_rows(self, coef: Floats) -> PartialLikelihood:
        likelihood = self._at(coef)[0]
        assert likelihood is not None
        return likelihood

    def _at(self, coef: Floats) -> tuple[PartialLikelihood | None, Derivatives]:
        # A pass is costly, so none is made twice.
        if (key := (coef + 0.0).tobytes()) not in self._found:
            self._found[key] = self._evaluate(coef)
        return self._found[key]

    def _evaluate(self, coef: Floats) -> tuple[PartialLikelihood | None, Derivatives]:
        sets, size = self.sets, len(coef)
        if not np.isfinite(coef).all() or not np.isfinite(sums := self.moments(coef)).all():
            return None, Derivatives(np.nan, coef, np.zeros((size, size)), coef)
        excess, sums = sums[:, 0], sums[:, 1:]
        risk, firsts, seconds = sums[:, 0], sums[:, 1 : size + 1], sums[:, size + 1 :]
        x = np.ascontiguousarray(divide(firsts, risk[:, None]))
        eta = np.log(np.maximum(risk / sets.mass, np.finfo(float).tiny)) + self.base + excess
        likelihood = PartialLikelihood(sets, x, eta - x @ coef, self.efron)
        hazards = likelihood.hazards(coef)
        loglik, score, information, magnitude, _ = hazards.derivatives()
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = divide(hazards.expected, risk) @ seconds
        within = upper + np.triu(upper, 1).T - (x.T * hazards.expected) @ x
        means, offset = sets.sample.covariates, sets.sample.offset
        assert means is not None
        loglik += float(sets.observed @ (means @ coef + (0 if offset is None else offset) - eta))
        score = score + sets.observed @ (means - x)
        found = Derivatives(loglik, score, information + within, magnitude + within.diagonal())
        return likelihood, found


def fit_summed(
    likelihood: SummedLikelihood,
    centring: Centring,
    settings: CoxSettings,
    init: Floats,
    guess: Floats | None,
    mean_offset: float,
) -> SummedFit:
    """Without a `guess` the steps are those of a fit in memory."""
    settled = np.inf if guess is None else _SETTLED
    found = maximise(
        likelihood, init, centring.ranges, settings.max_iter, guess=guess, settled=settled
    )
    return SummedFit(likelihood.as_rows(found.coef), centring, settings, found, mean_offset)
