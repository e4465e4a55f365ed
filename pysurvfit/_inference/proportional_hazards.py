"""Grambsch and Therneau's (1994) test of proportional hazards, Biometrika 81.

It is the score test of c = 0 in b(t) = b + c g(t), for a transform g of time. The score sums g(t)
times the Schoenfeld residuals, which are events x columns.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._estimators.cox.fit import CoxFit
from .._estimators.cox.penalised import PenalisedCoxFit
from .._estimators.optimiser import invert
from .._estimators.penalised import PenalisedVariance
from .._estimators.risk import risk_sums
from .._ordering import sort_rows
from .._types import Floats, Ints

TIME_SCALES = ("km", "rank", "identity", "log")


@dataclass(frozen=True, eq=False)
class Drift:
    fit: CoxFit
    #: A scale of time, and each term's columns that are not aliased.
    transform: str | Callable[[Floats], Any]
    terms: Sequence[Ints]
    #: Whether a term may change only as a multiple of its fitted sum.
    single: bool = False

    @cached_property
    def clock(self) -> Floats:
        """Each event time on the scale. As in R, it ignores weights and strata."""
        sample, time = self.fit.sample, self.fit.sets.time
        if callable(self.transform):
            return self._own_clock(self.transform)
        if self.transform == "log" and time.min() <= 0:
            raise InputError("transform='log' needs positive event times. Use 'km' or 'rank'.")
        if self.transform in ("identity", "log"):
            return np.asarray(time if self.transform == "identity" else np.log(time))
        order, ordered, bounds = sort_rows(sample.time, None, 1, timefix=False)
        if self.transform == "rank":
            below, through = np.searchsorted(ordered, time), np.searchsorted(ordered, time, "right")
            return np.asarray((below + through + 1) / 2)
        sums = risk_sums(replace(sample, covariates=None)._take(order, bounds), None)
        return np.asarray(1 - np.append(1, sums.product_limit())[np.searchsorted(sums.time, time)])

    def _own_clock(self, transform: Callable[[Floats], Any]) -> Floats:
        sets, time = self.fit.sets, self.fit.sample.time
        with np.errstate(all="ignore"):
            values = np.asarray(transform(time.copy()), np.float64)
        clock = values[sets.begin] if values.shape == time.shape else sets.time * np.nan
        rises = (np.diff(clock[np.argsort(sets.time)]) >= 0).all()
        if np.isfinite(clock).all() and rises and np.ptp(clock):
            return np.asarray(clock)
        raise InputError(
            "transform must give a finite number for each time, and rise with the event times, as "
            "lambda t: np.log(t + 20) does."
        )

    def directions(self) -> Iterator[Floats]:
        """For each test, columns x the ways in which the coefficients may change."""
        units = np.eye(len(self.fit.coef))
        for columns in self.terms:
            several = self.single and len(columns) > 1
            yield units[:, columns] @ self.fit.coef[columns, None] if several else units[:, columns]
        yield units[:, np.concatenate(self.terms)]

    @cached_property
    def _penalty(self) -> Floats:
        if isinstance(self.fit, PenalisedCoxFit):
            return self.fit.search.objective.curvature
        return np.zeros_like(self.fit.maximum.variance)

    @cached_property
    def _information(self) -> Floats:
        return self.fit.hazards.derivatives().information + self._penalty

    def tests(self) -> tuple[Floats, Ints | Floats]:
        """The statistic and degrees of freedom of each term, and then of all."""
        sets, hazards = self.fit.sets, self.fit.hazards
        # The test does not depend on the clock's origin, and the scans need it to be positive.
        clock = self.clock - self.clock.min()
        weights = sets.observed[sets.event_rows]
        at_events = clock[sets.event_time_index]
        score = (weights * (at_events - at_events.mean())) @ hazards.schoenfeld_residuals()
        crossed, squared = (hazards.reweighted(clock**k).derivatives() for k in (1, 2))
        if isinstance(self.fit, PenalisedCoxFit) and self._penalty.any():
            mean, plain = at_events.mean(), self._information - self._penalty
            centred = crossed.information - mean * plain
            square = squared.information - mean * (crossed.information + centred)
            return self._penalised_tests(self.fit, score, centred, square)
        inverse = invert(self._information, self._information.diagonal() * self.fit.maximum.used)[0]
        left = squared.information - crossed.information @ inverse @ crossed.information
        found = []
        for own in self.directions():
            variance, used = invert(own.T @ left @ own, 100 * squared.magnitude @ own**2)
            found.append((score @ own @ variance @ (score @ own), used.sum()))
        statistic, df = np.array(found).T
        return np.where(df > 0, statistic, np.nan), df.astype(np.intp)

    def _penalised_tests(
        self, fit: PenalisedCoxFit, score: Floats, crossed: Floats, squared: Floats
    ) -> tuple[Floats, Floats]:
        """As in R, each term's change with the centred clock has that term's own penalty.

        R refers it to the term's degrees of freedom. A clock in large units weakens the penalty,
        and then the statistic's own expectation is larger and takes their place.
        """
        inverse = invert(self._information, self._information.diagonal() * fit.maximum.used)[0]
        shifts = inverse @ crossed
        left = squared + self._penalty - crossed @ shifts
        sampling = left - self._penalty - shifts.T @ self._penalty @ shifts
        spread = fit.search.spread
        # Sparse frailties are an offset here, and take no degrees of freedom from the others.
        if fit.group is not None:
            spread = PenalisedVariance(inverse, inverse @ self._penalty @ inverse, np.zeros(0), 0.0)
        fitted = [spread.df(slice(columns[0], columns[-1] + 1)) for columns in self.terms]
        fitted.append(sum(map(spread.df, fit.spans)))
        found = []
        for own, df in zip(self.directions(), fitted, strict=True):
            # One direction needs no penalty to hold it, and is tested against its own variance.
            plain = own.shape[1] == 1 and (self._penalty @ own).any() and self.single
            variance = invert(own.T @ (sampling if plain else left) @ own)[0]
            expected = float(np.vdot(variance, own.T @ sampling @ own))
            found.append((score @ own @ variance @ (score @ own), 1 if plain else df, expected))
        statistic, usual, expectation = np.array(found).T
        return statistic, np.where(expectation > 1.1 * usual, expectation, usual)

    def scaled_residuals(self) -> tuple[Floats, Floats, Floats]:
        """For each event and term, an estimate of its coefficient then; its variance; its fit.

        A term of several columns is taken as their fitted sum, whose coefficient is 1. A term
        has NaN at the events of strata in which it does not vary.
        """
        fit, sets = self.fit, self.fit.sets
        combine = np.zeros((len(fit.coef), len(self.terms)))
        level = np.ones(len(self.terms))
        for place, columns in enumerate(self.terms):
            combine[columns, place] = fit.coef[columns] if len(columns) > 1 else 1
            level[place] = 1 if len(columns) > 1 else fit.coef[columns[0]]
        values, starts = fit.likelihood.x @ combine, fit.sample.bounds[:-1]
        varies = np.maximum.reduceat(values, starts) > np.minimum.reduceat(values, starts)
        informs = varies[fit.sample.group_of_rows()[sets.event_rows]]
        shared = np.maximum(informs.T.astype(np.float64) @ informs, 1)
        variance = invert(combine.T @ self._information @ combine / shared)[0]
        residuals = fit.hazards.schoenfeld_residuals() @ combine
        return np.where(informs, residuals @ variance + level, np.nan), variance.diagonal(), level
