"""What happened to the scored rows, with inverse probability of censoring weights (IPCW).

At time t, an observation that is still followed has the weight 1/G(t), one whose follow-up ended
in an event at Z has 1/G(Z-), and a censored one 0. G is Kaplan-Meier's curve of the censoring,
from the observation's entry. With several states, any event that nobody leaves ends follow-up,
and an observation is "spared" while it is outside the scored state. See Gerds and Schumacher
(2006), Biometrical Journal 48, and Schoop et al. (2011), Biometrical Journal 53.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import InputError, shown
from .._estimators.risk import RiskSums, risk_sums
from .._kernels.spread import weighted_quantile
from .._ordering import count_below
from .._sample import Sample
from .._types import Bools, Floats, Ints, divide, sum_by

_USUAL_QUANTILES = np.linspace(0.05, 0.85, 17)


@dataclass(frozen=True, eq=False, kw_only=True)
class StateOutcomes(Sample):
    """`event` is the entry into any state that nobody leaves."""

    #: Whether that is the scored state.
    reaches: Bools
    #: For a state that can be left, rows x stays x (from, until), padded with infinity.
    stays: Floats | None = None


class _Product:
    """A product-limit curve that can be started anywhere, even after it has fallen to 0."""

    def __init__(self, time: Floats, leaving: Floats, at_risk: Floats) -> None:
        hazard = divide(leaving, at_risk)
        ends = hazard > 1 - 1e-12
        self.time = time
        self._logs = np.append(0, np.cumsum(np.log1p(-np.where(ends, 0, hazard))))
        self._ends = np.append(0, np.cumsum(ends))

    def steps_by(self, times: Floats | None) -> Ints:
        return np.zeros(1, np.intp) if times is None else count_below(self.time, times, "right")

    def between(self, first: Ints, last: Ints) -> Floats:
        """The product of the steps first:last."""
        last = np.maximum(first, last)
        unbroken = self._ends[last] == self._ends[first]
        return np.where(unbroken, np.exp(self._logs[last] - self._logs[first]), 0)

    def incidence(self, hazard: Floats, first: Ints, last: Ints) -> Floats:
        """Aalen and Johansen's probability of one cause, with this hazard, in those steps."""
        later = np.append(np.cumsum((np.exp(self._logs[:-1]) * hazard)[::-1])[::-1], 0)
        # Nobody is left after a step at which the curve falls to 0.
        emptied = np.searchsorted(self._ends, self._ends[first], "right")
        last = np.minimum(np.maximum(first, last), emptied)
        return np.asarray((later[first] - later[last]) / np.exp(self._logs[first]))


class Outcomes:
    """What happened to the scored rows. The sample's `cell` is the fold, if there are any."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._sums = sums = risk_sums(sample, sample.weights)
        # Tied events leave first.
        self._censoring = _Product(sums.time, sums.censored, sums.at_risk - sums.events)
        self._entry = self._censoring.steps_by(sample.start)
        self._exit = np.searchsorted(sums.time, sample.time)
        seen = self._censoring.between(self._entry, self._exit)
        self._if_ended = divide(sample.mass * sample.event, seen)

    def entered(self, time: float) -> Floats:
        """The weight of each row that counts at this time."""
        start, mass = self.sample.start, self.sample.mass
        return mass if start is None else mass * (start < time)

    def at(self, time: float) -> tuple[Bools, Floats]:
        """Who is spared, and each row's weight times its IPCW; 0 if censored."""
        sample = self.sample
        spared = followed = sample.time > time
        if isinstance(sample, StateOutcomes):
            spared = followed | ~sample.reaches
            if (stays := sample.stays) is not None:
                spared &= ~((stays[..., 0] <= time) & (time < stays[..., 1])).any(axis=1)
        seen = self._censoring.between(self._entry, self._censoring.steps_by(np.array([time])))
        return spared, np.where(followed, divide(self.entered(time), seen), self._if_ended)

    def influence(self, time: float, terms: Floats) -> Floats:
        """Each row's influence, times its weight, on a sum of terms that are in proportion to `at`.

        It has the row's own term, and the row's part in G, which moves the terms of all.
        """
        sample, sums, steps = self.sample, self._sums, len(self._sums.time)
        first = np.broadcast_to(self._entry, len(sample))
        last = np.minimum(self._exit, self._censoring.steps_by(np.array([time]))).clip(first)
        # The sum of the terms that each step of G divides.
        divided = np.cumsum(sum_by(first, terms, steps + 1) - sum_by(last, terms, steps + 1))[:-1]
        exposed = sums.at_risk - sums.events
        staying = exposed - sums.censored
        jump = np.where(staying > 1e-12 * exposed, divide(divided, staying), 0)
        expected = np.append(0, np.cumsum(jump * divide(sums.censored, exposed)))
        censored = ~sample.event
        own = censored * jump[self._exit] - (expected[self._exit + censored] - expected[first])
        return np.asarray(terms + sample.mass * own)

    def std_err(self, influence: Floats) -> Floats:
        """From the rows' influences, along the last axis."""
        sample, rows = self.sample, np.atleast_2d(influence)
        if (unit := sample.clusters) is None:
            units, squares = float(sample.counts.sum()), rows**2 / sample.counts
        else:
            units = float(np.count_nonzero(np.bincount(unit)))
            squares = np.array([sum_by(unit, row, 0) ** 2 for row in rows])
        inflation = units / (units - 1) if units > 1 else np.nan
        return np.asarray(np.sqrt(squares.sum(axis=1) * inflation))

    @cached_property
    def folds(self) -> list[Ints]:
        fold = self.sample.cell
        if fold is None:
            return [np.arange(len(self.sample))]
        return [np.flatnonzero(fold == each) for each in range(fold.max() + 1)]

    @cached_property
    def _end(self) -> float:
        """From this time on, what happened is not known even on average."""
        sample = self.sample
        last = sample.time[-1]
        return np.inf if sample.event[sample.time == last].all() else float(last)

    @cached_property
    def events(self) -> tuple[Floats, Ints]:
        """When the scored state is entered, and by which rows; if it only is left, when that is."""
        sample = self.sample
        if not isinstance(sample, StateOutcomes) or sample.stays is None:
            own = sample.reaches if isinstance(sample, StateOutcomes) else sample.event
            return sample.time[own], np.flatnonzero(own)
        begun, ended = sample.stays[..., 0], sample.stays[..., 1]
        moves = np.isfinite(begun) & (begun > (0 if sample.start is None else sample.start.min()))
        if moves.any():
            return begun[moves], np.nonzero(moves)[0]
        moves = ended < np.where(sample.event, np.inf, sample.time)[:, None]
        return ended[moves], np.nonzero(moves)[0]

    def usual_times(self) -> Floats:
        (when, rows), counts = self.events, self.sample.effective_weights()
        times = weighted_quantile(when, _USUAL_QUANTILES, None if counts is None else counts[rows])
        if not (times < self._end).any():
            raise InputError(
                f"The events all come at the end of follow-up, {shown(self._end)}, when nobody is "
                "left to compare them with. Censor the other rows a little later."
            )
        return times[times < self._end]

    def check_times(self, name: str, times: Floats) -> None:
        if len(times) == 0 or not np.isfinite(times).all():
            raise InputError(f"{name}={shown(times.tolist())} cannot be used: give finite times.")
        if times.max() >= self._end:
            raise InputError(
                f"{name} reaches {shown(times.max())}, but the scored rows are followed only until "
                f"{shown(self._end)}, so nothing is known of who outlasts it. Give earlier times."
            )
        if self.sample.start is not None and times.min() <= self.sample.start.min():
            raise InputError(
                f"{name} has {shown(times.min())}, but no scored row enters before "
                f"{shown(self.sample.start.min())}. Give later times."
            )

    @cached_property
    def _baselines(self) -> list[_NoCovariates]:
        sample = self.sample
        if sample.cell is None:
            return [_NoCovariates(sample)]
        return [_NoCovariates(sample.where(sample.cell != k)) for k in range(len(self.folds))]

    def baseline(self, times: Floats) -> Floats:
        """The probability of being spared, without covariates: by the other folds, or by all."""
        spared, start = np.empty((len(times), len(self.sample))), self.sample.start
        for rows, curve in zip(self.folds, self._baselines, strict=True):
            spared[:, rows] = curve(times, None if start is None else start[rows])
        return spared


class _NoCovariates:
    """Kaplan-Meier's curve, or Aalen and Johansen's; for a state that can be left, a mean."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._sums: RiskSums = risk_sums(sample, sample.weights)
        self._curve = _Product(self._sums.time, self._sums.events, self._sums.at_risk)

    def __call__(self, times: Floats, start: Floats | None) -> Floats:
        """Times x entries, or one column for all."""
        sample, curve = self._sample, self._curve
        span = curve.steps_by(start), curve.steps_by(times)[:, None]
        if not isinstance(sample, StateOutcomes):
            return curve.between(*span)
        if sample.stays is None:
            events = risk_sums(sample, sample.weights, sample.reaches).events
            return 1 - curve.incidence(divide(events, self._sums.at_risk), *span)
        inside = [weight[~spared].sum() for spared, weight in map(Outcomes(sample).at, times)]
        return 1 - np.array(inside)[:, None] / sample.mass.sum()
