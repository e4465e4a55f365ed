"""The search for each penalised term's theta, for any likelihood. The inner fit is `maximise`.

It works on the logarithm of each penalty's strength.

- For given degrees of freedom, it alternates between solving for the strength under the present
  information, which needs no pass over the rows, and Newton's steps.
- For the AIC, l - df, or its correction by Hurvich, Simonoff and Tsai (1998), JRSS B 60, it
  scans a grid and refines the best point by Brent's method.
- For a gamma frailty it finds the root of the marginal likelihood's derivative (Therneau,
  Grambsch and Pankratz 2003, JCGS 12), and for a Gaussian one that of the REML equation
  theta = sum(b^2) / df (Ripatti and Palmgren 2000, Biometrics 56).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
lazy from scipy.optimize import brentq, minimize_scalar
lazy from scipy.special import digamma, gammaln

from .._parallel import SERIAL, Run
from .._sample import NO_VARIANCE, Penalty, Tuning
from .._types import Floats
from .optimiser import Derivatives, Maximum, maximise
from .penalised import Objective, PenalisedVariance, SparseBlock

#: From all coefficients to their score and the first p's information, and the rest of it.
SparseLikelihood = Callable[[Floats], tuple[Derivatives, SparseBlock | None]]

_MOST_ROUNDS = 60
_DF_ACCURACY = 1e-6
# A frailty's variance is sought between 1e-6 and 1,000.
_FRAILTY_RANGE = math.log(1e-3), math.log(1e6)
# The share by which the sparse approximation may miss a standard error.
_SPARSE_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class PenalisedMaximum:
    #: Of the design's coefficients. Its `iterations` are those of all inner fits.
    maximum: Maximum
    objective: Objective
    spread: PenalisedVariance
    #: How many strengths were tried, and whether that search ended.
    rounds: int
    settled: bool
    #: Whether the variance is the exact one, since the sparse approximation was too poor.
    corrected: bool = False

    @property
    def penalties(self) -> Sequence[Penalty]:
        return self.objective.penalties

    @property
    def thetas(self) -> list[float]:
        return list(
            map(Penalty.theta, self.penalties, self.objective.strengths.tolist(), strict=True)
        )

    def held(self) -> list[Penalty]:
        """The penalties with their thetas fixed, for a refit."""
        pairs = zip(self.penalties, self.thetas, strict=True)
        return [replace(term, tuning=Tuning("fixed", theta)) for term, theta in pairs]

    def marginal_loglik(self) -> float:
        """With the gamma frailties integrated out, on the scale of the partial likelihood."""

        def remainder(x: Floats) -> Floats:
            """Of Stirling's formula."""
            exact = gammaln(x) - (x - 0.5) * np.log(x) + x - math.log(2 * math.pi) / 2
            return np.where(x < 1000, exact, 1 / (12 * x))

        total = self.maximum.loglik[1] - self.objective.penalty
        for term, nu in zip(self.penalties, self.objective.strengths, strict=True):
            if term.kind == "gamma" and (events := term.events) is not None:
                parts = remainder(nu + events) - remainder(nu) - np.log1p(events / nu) / 2
                total += float(parts.sum())
        return total

    def problems(self) -> Iterator[str]:
        """What the user must be told of the search, beside the `maximum`'s own problems."""
        for term, theta in zip(self.penalties, self.thetas, strict=True):
            df, (method, wanted) = self.spread.df(term.columns), vars(term.tuning).values()
            if method == "df" and abs(df - wanted) > 0.01:
                yield (
                    f"{term.label} has {df:.2f} degrees of freedom, the nearest to {wanted:g} that "
                    "these data allow. Ask for fewer, or check that its values vary."
                )
            elif term.is_frailty and method != "fixed" and theta == 0:
                yield (
                    f"The variance of {term.label} is estimated as 0: the groups differ no more "
                    "than they would by chance, and the fit is the one without the term."
                )
            elif term.is_frailty and method != "fixed" and theta > 999:
                yield (
                    f"The variance of {term.label} keeps growing, and the search stopped at 1,000. "
                    "Give theta, or use strata() for these groups."
                )
        if not self.settled:
            yield "The search for theta did not converge. Give theta in the penalised terms."


def maximise_penalised(
    likelihood: Callable[[Floats], Derivatives],
    init: Floats,
    ranges: Floats,
    max_iter: int,
    penalties: Sequence[Penalty],
    n_events: float,
    run: Run = SERIAL,
) -> PenalisedMaximum:
    """As `maximise`, with the `penalties` of a design. `n_events` is for the corrected AIC."""
    return maximise_sparse(
        lambda coef: (likelihood(coef), None), init, ranges, max_iter, penalties, n_events, run
    )


def maximise_sparse(
    likelihood: SparseLikelihood,
    init: Floats,
    ranges: Floats,
    max_iter: int,
    penalties: Sequence[Penalty],
    n_events: float,
    run: Run = SERIAL,
) -> PenalisedMaximum:
    """The same where the last coefficients may be sparse. `init` and `ranges` include them."""
    with np.errstate(all="ignore"):
        search = _Search(likelihood, init, ranges, max_iter, penalties, n_events, run)
        before = search.objective().found.loglik
        found = search.solve()
        objective, size = search.objective(found.coef), len(found.used)
        spread, corrected = objective.spread(found.used), False
        if objective.block is not None:
            exact = objective.exact_spread(found.used)
            errors = np.sqrt(spread.variance.diagonal() / exact.variance.diagonal()) - 1
            if corrected := bool((np.abs(errors) > _SPARSE_ERROR).any()):
                spread = replace(spread, variance=exact.variance, excess=exact.excess)
    lost = found.used & (spread.variance.diagonal() == 0)
    maximum = replace(
        found,
        init=init[:size],
        coef=found.coef[:size],
        variance=spread.variance + np.diag(lost * found.variance.diagonal()),
        loglik=(before, objective.found.loglik),
        score_test=math.nan,
        iterations=search.iterations,
    )
    kept = replace(objective, block=None)
    return PenalisedMaximum(maximum, kept, spread, search.rounds, search.settled, corrected)


class _Search:
    def __init__(
        self,
        likelihood: SparseLikelihood,
        init: Floats,
        ranges: Floats,
        max_iter: int,
        penalties: Sequence[Penalty],
        n_events: float,
        run: Run,
    ) -> None:
        self.likelihood, self.penalties, self.n_events = likelihood, penalties, n_events
        self.maximise = partial(maximise, ranges=ranges, max_iter=max_iter, run=run)
        self.coef, self.latest = init, (init, likelihood(init))
        self.rounds, self.iterations, self.settled = 0, 0, True
        self.infinite = np.zeros(len(init), bool)
        self.limits = [self._limits(term) for term in penalties]
        self.strengths = np.array(
            [
                term.strength(term.tuning.value)
                if term.tuning.method == "fixed"
                else math.exp(0 if term.is_frailty else sum(limits) / 2)
                for term, limits in zip(penalties, self.limits, strict=True)
            ]
        )

    def _limits(self, term: Penalty) -> tuple[float, float]:
        """The log strengths at which the penalty does next to nothing, and next to everything."""
        if term.matrix is None:
            return _FRAILTY_RANGE
        ratios = self.latest[1][0].magnitude[term.columns] / term.matrix.diagonal()
        logs = np.log(ratios[np.isfinite(ratios) & (ratios > 0)])
        return (logs.min() - 16, logs.max() + 16) if len(logs) else (-1, 1)

    def objective(self, coef: Floats | None = None) -> Objective:
        """Each fit starts where the last one ended, so those derivatives are kept."""
        coef = self.coef if coef is None else coef
        if not np.array_equal(coef, self.latest[0]):
            self.latest = coef, self.likelihood(coef)
        return Objective(coef, *self.latest[1], self.penalties, self.strengths.copy())

    def _places(self, *methods: str) -> list[int]:
        return [k for k, term in enumerate(self.penalties) if term.tuning.method in methods]

    def solve(self) -> Maximum:
        places = self._places("aic", "caic", "marginal")
        for sweep in range(_MOST_ROUNDS if places else 0):
            before = self.strengths.copy()
            for place in places:
                self._choose(place, first=sweep == 0)
            if len(places) == 1 or np.allclose(self.strengths, before, rtol=1e-3, atol=0):
                break
        else:
            self.settled = not places
        return self._fit()

    def _fit(self) -> Maximum:
        """At the present strengths, but for those that must give some degrees of freedom."""
        places = self._places("df")
        for _ in range(_MOST_ROUNDS if places else 0):
            moved = self._meet_df(places)
            # While the strengths still move, a step or two is enough.
            found = self._climb(1e-3 if moved else 1e-9)
            if not found.converged or not found.iterations:
                return found
            if self._is_at_rest(found) and not self._meet_df(places):
                return found
        self.settled &= not places
        return self._climb(1e-9)

    def _is_at_rest(self, found: Maximum) -> bool:
        before, after = found.loglik
        return abs(after - before) <= 1e-9 * abs(after)

    def _climb(self, tolerance: float) -> Maximum:
        found = self.maximise(
            lambda coef: self.objective(coef).derivatives(),
            self.coef,
            tolerance=tolerance,
            settled=1e-7 if len(self.coef) > len(self.latest[1][0].magnitude) else math.inf,
        )
        # An infinite coefficient that ran on from fit to fit would come to look aliased.
        self.coef = np.where(self.infinite, self.coef, found.coef)
        if tolerance < 1e-6:
            self.infinite[: len(found.infinite)] |= found.infinite
        self.rounds, self.iterations = self.rounds + 1, self.iterations + found.iterations
        return found

    def _meet_df(self, places: list[int]) -> bool:
        """Set the strengths under the present information. Returns whether any had to move."""

        def surplus(place: int, log: float) -> float:
            self.strengths[place], term = math.exp(log), self.penalties[place]
            gap = self.objective().spread().df(term.columns) - term.tuning.value
            return gap if abs(gap) > _DF_ACCURACY else 0.0

        moved = False
        for _ in range(_MOST_ROUNDS):
            before = self.strengths.copy()
            for place in places:
                start = math.log(self.strengths[place])
                log = nearest_root(partial(surplus, place), start, self.limits[place], 1e-9)
                self.strengths[place] = before[place] if log == start else math.exp(log)
            if np.allclose(before, self.strengths, rtol=1e-12, atol=0):
                break
            moved = True
        return moved

    def _choose(self, place: int, first: bool) -> None:
        term, limits = self.penalties[place], self.limits[place]
        start = min(math.log(self.strengths[place]), limits[1])
        if term.tuning.method == "marginal":
            log = nearest_root(partial(self._slope, place), start, limits, 1e-6)
        else:
            log = _least(partial(self._aic, place), None if first else start, limits)
        vanished = term.is_frailty and log >= limits[1]
        self.strengths[place] = NO_VARIANCE if vanished else math.exp(log)

    def _at(self, place: int, log: float) -> Objective:
        self.strengths[place] = math.exp(log)
        return self.objective(self._fit().coef)

    def _aic(self, place: int, log: float) -> float:
        objective, term = self._at(place, log), self.penalties[place]
        df = objective.spread().df(term.columns)
        if term.tuning.method == "caic":
            df = (df + 1) / max(1 - (df + 2) / self.n_events, 1e-9) - 1
        return df - objective.found.loglik

    def _slope(self, place: int, log: float) -> float:
        """Has the sign of the marginal likelihood's derivative, and is about linear in `log`."""
        objective, term, nu = self._at(place, log), self.penalties[place], math.exp(log)
        effects = objective.coef[term.columns]
        if term.kind == "gaussian":
            expected, seen = objective.spread().df(term.columns), nu * np.sum(effects**2)
        else:
            assert term.events is not None
            expected = np.sum(digamma(nu + term.events) - digamma(nu) - np.log1p(term.events / nu))
            seen = np.sum(np.expm1(effects) - effects)
        return math.log(expected / seen) if expected > 0 and seen > 0 else 1.0


def nearest_root(
    falling: Callable[[float], float], start: float, limits: tuple[float, float], accuracy: float
) -> float:
    """The nearest root in the direction that the sign shows, or else that limit."""
    falling, step = cache(falling), 1.0
    while (value := falling(start)) != 0:
        following = min(max(start + math.copysign(step, value), limits[0]), limits[1])
        if abs(following - start) < 1e-12:
            return following
        if falling(following) * value < 0:
            return float(brentq(falling, start, following, xtol=accuracy))
        start, step = following, min(2 * step, 4)
    return start


def _least(
    criterion: Callable[[float], float], start: float | None, limits: tuple[float, float]
) -> float:
    """Near `start`, or else anywhere: then the scan comes down from the simplest model."""
    criterion, step = cache(criterion), 1.5
    if start is None:
        start = limits[1]
        for log in np.arange(limits[1], limits[0], -step).tolist():
            start = min(start, log, key=criterion)
            if criterion(log) > criterion(start) + 10:
                break
    if start >= limits[1] and criterion(start) <= criterion(start - 4 * step) + 1e-6:
        return limits[1]
    near = max(start - step, limits[0]), min(start + step, limits[1])
    found = minimize_scalar(criterion, bounds=near, method="bounded", options={"xatol": 1e-4})
    return float(found.x) if found.fun < criterion(start) - 1e-9 else start
