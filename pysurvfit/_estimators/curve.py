"""What estimators return: curves, as numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from .._sample import Sample
from .._types import TOLERANCE, Bools, Floats, divide
from .risk import Entries, RiskSums, mass_at_risk

Count = Literal["time", "n_risk", "n_event", "n_censor"]
#: `std_low` is the standard error of the lower confidence limit; it differs from `std_err` under
#: conf_lower.
Quantity = Literal["probability", "std_err", "std_low", "cumhaz", "std_chaz"]
#: Something that falls with time, such as a curve or a confidence limit.
Falling = Callable[[Floats], Floats]


class UnboundedMean(InputError):
    def __str__(self) -> str:
        return "The curve stops above 0, so the mean has no bound. Give a finite tau."


@dataclass(frozen=True, eq=False)
class LikelihoodSums:
    """Event and risk masses in units of one observation. If `binomial`, nothing is censored."""

    sums: RiskSums
    binomial: bool = False


class Curve(ABC):
    """One survival curve, with the rows behind it."""

    #: Whether it is constant between its times.
    stepped = False
    #: Whether it says anything past its last time.
    extends = False
    #: Whether its lifetimes cannot be negative, unless the data's are.
    positive = True
    #: Whether a formula gives its standard error.
    has_variance = True
    #: Whether that formula leaves out part of the fitting, so that the bootstrap is better.
    rough_variance = False
    #: Whether its confidence limits are 0 where it is 0, rather than unknown.
    certain_at_zero = False
    #: What went wrong with this curve alone, for the user's eyes.
    problem = ""
    #: The scale on which it gives calibrated intervals, as another curve's companion or its own.
    calibrated_scale = "log-log"

    def __init__(self, sample: Sample, observed: RiskSums, mass: Floats | None = None) -> None:
        """`observed` sums the rows' `mass`, which is by default their weight."""
        self.sample = sample
        self.observed = observed
        self._mass = mass

    @property
    def time(self) -> Floats:
        return self.observed.time

    @property
    def n_risk(self) -> Floats:
        return self.observed.at_risk

    @property
    def n_event(self) -> Floats:
        return self.observed.events

    @property
    def n_censor(self) -> Floats:
        return self.observed.censored

    @property
    def size(self) -> float:
        """The total weight of the rows."""
        return float(self.observed.events.sum() + self.observed.censored.sum())

    @property
    def effective_size(self) -> float:
        """How many equally weighted rows would carry as much."""
        return self.size

    @property
    def origin(self) -> float:
        """Where the curve starts."""
        if self.sample.start_time is not None:
            return self.sample.start_time
        return min(0.0, float(self.time[0]))

    @property
    def drops(self) -> Bools:
        """The times that a summary lists."""
        return self.n_event > 0

    @property
    def marks(self) -> Bools:
        """The times that a plot marks as censorings."""
        return self.n_censor > 0

    @property
    def is_open(self) -> bool:
        """Whether it could have fallen further after its last time, had follow-up gone on."""
        if self.extends:
            return False
        return bool(self.at("probability")[-1] > 0 if self.stepped else self.marks[-1])

    @property
    def supported(self) -> Bools | None:
        """The times at which enough rows lie behind the curve for a band; None if all."""
        return None

    @property
    def entries(self) -> Entries | None:
        """Who enters when, if the user asked for that."""
        return None

    @property
    def listed(self) -> Floats:
        """The times of its table."""
        return self.time if self.entries is None else np.union1d(self.time, self.entries.time)

    @property
    def subjects(self) -> float | None:
        """The weight of the distinct subjects, if the rows say whose they are."""
        return None

    @property
    def row_mass(self) -> Floats:
        """What each row adds to `n_risk`."""
        return self.sample.mass if self._mass is None else self._mass

    def number_at_risk(self, times: Floats, opening: float | None = None) -> Floats:
        """The weight with start < t <= stop.

        A table begins with those who enter at the `opening`, by default the curve's first entry.
        """
        start = self.sample.start
        if start is None:
            return np.append(self.n_risk, 0)[np.searchsorted(self.time, times)]
        opening = start.min() if opening is None else opening
        start = np.where(start == opening, np.nextafter(opening, -np.inf), start)
        return mass_at_risk(start, self.sample.time, self.row_mass, times)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        """Curves that give the calibrated confidence intervals; none if its own will do.

        One might be less smoothed, or have a fuller variance. The interval for whatever is read off
        this curve is the narrowest that holds the estimate and every companion's interval.
        """
        return ()

    def loadings(self, time: float, area: bool) -> Floats | None:
        """A vector whose dot products with other curves' of its set are their covariances.

        They are those of S(time), or of the `area` up to that time. None if they are not known.
        """
        return None

    def own_loadings(self, time: float, area: bool) -> Floats | None:
        """The same for covariances within this curve, which may be known where those are not."""
        return self.loadings(time, area)

    def hazard(self, times: Floats) -> Floats:
        raise InputError(
            "A step curve has no hazard function. Draw fun='cumhaz', or fit with method='smooth' "
            "or 'extrapolate'."
        )

    def hazard_interval(self, times: Floats, z: float) -> Sequence[Floats]:
        """The hazard's lower and upper confidence limits; NaN if it has none."""
        return times * np.nan, times * np.nan

    def observed_hazard(self) -> tuple[Floats, Floats]:
        """Times and crude rates of events, for a plot to show beside the hazard."""
        return self.time[:0], self.time[:0]

    def undetermined(self) -> tuple[Floats, Floats]:
        """The ends of the intervals in which the data do not say where it falls."""
        return self.time[:0], self.time[:0]

    def one_event(self, times: Floats) -> Floats:
        """The hazard of one whole event, if the fall can be far below std_err; or NaN."""
        return np.full(len(times), np.nan)

    def knots(self, stop: float) -> Floats:
        """Times up to `stop` between which the curve is flat if stepped, else near linear."""
        return self.time[: np.searchsorted(self.time, stop, "right")]

    @abstractmethod
    def at(self, quantity: Quantity, times: Floats | None = None) -> Floats:
        """The quantity at the times, by default the curve's own."""

    @abstractmethod
    def crossings(self, function: Falling, probs: Floats) -> Floats:
        """When the curve, or a confidence limit, falls to 1 - p; NaN if it never does."""

    @abstractmethod
    def restricted_mean(self, tau: float) -> tuple[float, float]:
        """The mean of min(T, tau), and its standard error."""

    def mean_is_skewed(self, tau: float) -> bool:
        """Whether the mean's confidence interval is better built on the log scale."""
        return False

    def mean_until(self, tau: float) -> float:
        """The restricted mean alone, where that is cheaper."""
        return self.restricted_mean(tau)[0]

    @abstractmethod
    def area_std_err(self, start: float, tau: float) -> float:
        """The standard error of the area under the curve from `start` to `tau`."""

    def customary_mean_std_err(self, tau: float, start: float | None) -> float | None:
        """R's standard error for the restricted mean, where that is not the right one."""
        return None

    def median_crossing(self, function: Falling) -> float:
        """The crossing of one half that is printed."""
        return float(self.crossings(function, np.array([0.5]))[0])

    def likelihood_sums(self) -> LikelihoodSums:
        raise InputError("This curve has no likelihood-ratio intervals. Use conf_type='bootstrap'.")


class StepCurve(Curve):
    """A right-continuous step function. Subclasses give its values at `time`."""

    stepped = True
    #: The value before the first time.
    initial = 1.0

    @cached_property
    @abstractmethod
    def probability(self) -> Floats: ...

    @cached_property
    def std_err(self) -> Floats:
        return np.full(len(self.time), np.nan)

    @cached_property
    def std_low(self) -> Floats:
        return self.std_err

    @cached_property
    def cumhaz(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(self.probability)

    @cached_property
    def std_chaz(self) -> Floats:
        return divide(self.std_err, self.probability, np.nan)

    def at(self, quantity: Quantity, times: Floats | None = None) -> Floats:
        values: Floats = getattr(self, quantity)
        if times is None or times is self.time:
            return values
        before = self.initial if quantity == "probability" else self.initial * 0
        positions = np.searchsorted(self.time, times, "right") - 1
        return np.where(positions < 0, before, values[positions])

    def survivors(self) -> Floats:
        """The effective number still at risk just after each time."""
        return (self.n_risk - self.n_event) * (self.effective_size / self.size)

    def rows_left(self) -> Floats:
        """Peto's sample size at each time: how many uncensored rows would leave the survivors."""
        return divide(np.maximum(self.survivors(), 1), self.probability, np.inf)

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        values = function(self.time)
        found = [step_crossing(self.time, values, 1 - p, self.time[-1]) for p in probs]
        return np.where(probs == 0, (self.sample.start_time or 0) * self.initial, found)

    def median_crossing(self, function: Falling) -> float:
        return step_crossing(self.time, function(self.time), 0.5, flat_end=None)

    def areas(self, tau: float, start: float | None = None) -> tuple[float, Floats]:
        """`start` plus the area from there to tau, and the part of that area after each time.

        From the origin, which is the default, the first is the mean of min(T, tau).
        """
        start = min(self.origin, tau) if start is None else start
        positions = int(np.searchsorted(self.time, tau, "right"))
        heights = np.append(self.initial, self.probability[:positions])
        widths = np.diff(np.maximum(self.time[:positions], start), prepend=start, append=tau)
        if np.isinf(tau):
            if heights[-1] > 0:
                raise UnboundedMean
            widths[-1] = 0
        areas = np.cumsum((heights * widths)[::-1])[::-1]
        after = np.append(areas[1:], np.zeros(len(self.time) - positions))
        return float(start + areas[0]), after

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        mean, after = self.areas(tau)
        return mean, float(np.sqrt(self.area_variance(after)))

    def mean_until(self, tau: float) -> float:
        return self.areas(tau)[0]

    def area_std_err(self, start: float, tau: float) -> float:
        return float(np.sqrt(self.area_variance(self.areas(tau, start)[1])))

    def area_variance(self, areas: Floats) -> float:
        """The variance of the area under the curve, given the area after each time."""
        return np.nan


def crossings_as_in_r(curve: Curve, function: Falling, probs: Floats) -> Floats:
    # R's quantile inverts the distinct values. For a limit that rises again, that gives the
    # value nearest below the level, which need not be the first.
    origin = curve.sample.start_time or 0
    values = function(curve.time)
    fallen, first = np.unique(np.append(0, 1 - values), return_index=True)
    ends_flat = (np.abs(probs - fallen[first.argmax()]) < TOLERANCE) & ~np.isnan(values[-1])
    known = ~np.isnan(fallen)
    times = np.append(np.append(origin, curve.time)[first[known]], np.nan)
    left = times[np.searchsorted(fallen[known] + TOLERANCE, probs)]
    right = times[np.searchsorted(fallen[known] - TOLERANCE, probs)]
    middle = (left + np.where(ends_flat, curve.time[-1], right)) / 2
    return np.where(probs == 0, np.where(ends_flat, np.nan, origin), middle)


def step_crossing(times: Floats, values: Floats, level: float, flat_end: float | None) -> float:
    """The first time at or below the level; the middle of a flat stretch at it."""
    reached = values < level + TOLERANCE
    first = int(reached.argmax())
    if not reached[first]:
        return np.nan
    end = times[first]
    if values[first] > level - TOLERANCE:
        below = values < level - TOLERANCE
        end = times[below.argmax()] if below.any() else flat_end or end
    return float(times[first] + end) / 2


class CurveSet(Sequence[Curve]):
    """An estimator's curves, in order. Subclasses may build them on demand."""

    #: For the user's eyes. Estimators do not warn themselves, since the bootstrap reruns them.
    warnings: Sequence[str] = ()
    #: Options, such as a chosen bandwidth, that bootstrap samples should reuse.
    chosen: Mapping[str, Any] = {}

    @abstractmethod
    def __getitem__(self, index: int) -> Curve: ...  # type: ignore[override]

    def __iter__(self) -> Iterator[Curve]:
        return map(self.__getitem__, range(len(self)))

    @property
    def likelihood_obstacle(self) -> str | None:
        """Why these curves can have no likelihood-ratio intervals, if their method usually can."""
        return None

    @property
    def band_obstacle(self) -> str | None:
        """Why the variance is not that of a sum of independent steps, as two bands assume."""
        return "this method's standard errors do not build up in independent steps"

    @property
    def dependence(self) -> str | None:
        """Why the curves' estimates are correlated with each other, if they are."""
        return None

    @property
    def opening(self) -> float:
        """The first time of entry in the whole fit."""
        if self[0].sample.start is None:
            return -np.inf
        return min(
            float(c.sample.start.min(initial=np.inf)) for c in self if c.sample.start is not None
        )

    def stacked(self, name: Count | Quantity) -> Floats:
        """One of the curves' arrays, for all curves end to end."""
        if name in ("time", "n_risk", "n_event", "n_censor"):
            return join([getattr(curve, name) for curve in self])
        return join([curve.at(name) for curve in self])

    def one_event(self) -> Floats | None:
        """`Curve.one_event` for all curves end to end, or None if it is known to be NaN."""
        return join([curve.one_event(curve.time) for curve in self])

    def sizes(self) -> list[int]:
        """How many times each curve has."""
        return [len(curve.time) for curve in self]

    def probabilities(self, times: Floats) -> Floats:
        """A row for each time and a column for each curve."""
        return np.column_stack([curve.at("probability", times) for curve in self])

    def pick(self, picks: Sequence[int]) -> CurveSet:
        return _Picked(self, picks)


class _Picked(CurveSet):
    def __init__(self, source: CurveSet, picks: Sequence[int]) -> None:
        self.source = source
        self.picks = picks

    def __len__(self) -> int:
        return len(self.picks)

    def __getitem__(self, index: int) -> Curve:  # type: ignore[override]
        return self.source[self.picks[index]]

    @property
    def band_obstacle(self) -> str | None:
        return self.source.band_obstacle

    @property
    def dependence(self) -> str | None:
        return self.source.dependence

    @property
    def opening(self) -> float:
        return self.source.opening


class CurveList(CurveSet):
    def __init__(
        self,
        curves: Sequence[Curve],
        warnings: Sequence[str] = (),
        chosen: Mapping[str, Any] | None = None,
    ) -> None:
        self.curves = curves
        self.warnings = warnings
        self.chosen = chosen or {}

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, index: int) -> Curve:  # type: ignore[override]
        return self.curves[index]


def join(arrays: Sequence[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
