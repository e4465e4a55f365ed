"""Grambsch and Therneau's (1994) test of proportional hazards, Biometrika 81.

It is the score test of c = 0 in b(t) = b + c g(t), for a transform g of time. The score sums g(t)
times the Schoenfeld residuals, which are events x columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._errors import InputError
from .._estimators.cox.fit import CoxFit
from .._estimators.cox.penalised import PenalisedCoxFit
from .._estimators.optimiser import invert
from .._estimators.penalised import Spread
from .._estimators.risk import risk_sums
from .._ordering import sort_rows
from .._types import Floats, Ints

TIME_SCALES = ("km", "rank", "identity", "log")


@dataclass(frozen=True, eq=False)
class Drift:
    fit: CoxFit
    #: The name of a scale, and each term's columns that are not aliased.
    transform: str
    terms: Sequence[Ints]

    @cached_property
    def clock(self) -> Floats:
        """Each event time on the scale. As in R, it ignores weights and strata."""
        sample, time = self.fit.sample, self.fit.sets.time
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
        for columns in (*self.terms, np.concatenate(self.terms)):
            variance, used = invert(
                left[np.ix_(columns, columns)], 100 * squared.magnitude[columns]
            )
            found.append((score[columns] @ variance @ score[columns], used.sum()))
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
        if (
            fit.group is not None
        ):  # Sparse frailties are an offset here, and take no df from others.
            spread = Spread(inverse, inverse @ self._penalty @ inverse, np.zeros(0), 0.0)
        fitted = [spread.df(slice(columns[0], columns[-1] + 1)) for columns in self.terms]
        found = []
        for columns, df in zip(
            (*self.terms, np.concatenate(self.terms)), (*fitted, sum(fitted)), strict=True
        ):
            own = np.ix_(columns, columns)
            variance = invert(left[own])[0]
            expected = float(np.vdot(variance, sampling[own]))
            found.append((score[columns] @ variance @ score[columns], df, expected))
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
