"""Goodness-of-fit tests for the event model: cumulative residuals, and quick score tests.

The first sums the residuals, status - m, in the order of one variable, and refers the largest sum
to a model-based bootstrap (Dikta, Kvesic and Schmidt 2006). The second tests for a cubic in each
variable's ranks. The design is observations x columns.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from .._estimators.event_model import LogisticFit, expit
from .._parallel import Run
from .._sample import Sample
from .._types import Floats, Ints, sum_by

_UNASKED_LEVEL = 0.01
_BINS = 32
_DEGREE = 3
_LEAST_VARIANCE = 1.0
_BLOCK_ROWS = 8192
# Where the model fails, in words, and the remedy.
_IN_WORDS = {
    "(fitted)": ("its fitted probability", "interactions"),
    "(time)": ("the time", "a spline of the time"),
    "(categories)": ("the categories", "the categories and their interactions"),
}


@dataclass(frozen=True, eq=False)
class LackOfFit:
    """For each order of summing, its statistic and p-value; and the p-value of the largest."""

    names: list[str]
    statistics: Floats
    pvalues: Floats
    pvalue: float
    n_boot: int


def lack_of_fit(model: LogisticFit, sample: Sample, run: Run) -> LackOfFit:
    """Statuses are drawn from the model, which is then refitted by one Newton step."""
    if model.certainty:
        return LackOfFit([], np.zeros(0), np.zeros(0), 1.0, run.n_boot)
    rows = sample.pooled()
    assert rows.design is not None
    event_prob, counts = model.event_prob(rows.design), rows.mass.astype(np.intp)
    variance = rows.mass * event_prob * (1 - event_prob)
    scores = np.ascontiguousarray((rows.design @ model.covariance_root).T)
    orders = _orders(rows, model.logit(rows.design))

    def largest_sums(events: Ints) -> Floats:
        residuals = events - counts * event_prob
        residuals -= variance * (scores @ residuals @ scores)
        sums = (np.cumsum(residuals[order])[ends] for order, ends in orders.values())
        return np.array([np.abs(path).max() for path in sums])

    def replicate(number: int) -> Floats:
        return largest_sums(np.random.default_rng([run.seed, number]).binomial(counts, event_prob))

    drawn = run.map(replicate, range(run.n_boot), len(rows) * (len(orders) + 10), "Bootstrap")
    # The data count as one more sample, which makes the p-values exact under the model.
    table = np.array([largest_sums(counts * rows.event), *drawn])
    usual = table.mean(axis=0)
    # Along a variable that the model saturates, such as a binary one, the sums are always 0.
    live = usual > 1e-6 * np.sqrt(variance.sum())
    table = table[:, live] / usual[live]
    overall = table.max(axis=1, initial=0)
    return LackOfFit(
        [name for name, kept in zip(orders, live, strict=True) if kept],
        table[0],
        np.mean(table >= table[0] * (1 - 1e-9), axis=0),
        float(np.mean(overall >= overall[0] * (1 - 1e-9))),
        run.n_boot,
    )


def _variables(rows: Sample, logit: Floats) -> dict[str, Floats]:
    # Rounded, so that equal rows tie whatever the order in which their logits were summed.
    variables = {"(fitted)": np.round(logit, 8), "(time)": rows.time}
    if rows.covariates is not None:
        variables |= dict(zip(rows.names, rows.covariates.T, strict=True))
    if rows.cell is not None:
        variables["(categories)"] = rows.cell.astype(np.float64)
    return variables


def _orders(rows: Sample, logit: Floats) -> dict[str, tuple[Ints, Ints]]:
    """For each variable, the rows in its order, and the last row at each of its values."""
    variables = _variables(rows, logit)
    orders = {name: np.argsort(values, kind="stable") for name, values in variables.items()}
    return {
        name: (order, np.flatnonzero(np.diff(variables[name][order], append=np.inf)))
        for name, order in orders.items()
    }


def misfit_note(fits: Iterable[tuple[LogisticFit, Sample]], instead: str) -> str:
    """A sentence for the printout if the event model clearly fails in some stratum, else "".

    `instead` is a method that needs none, or "". Nothing is drawn, and the cost is linear.
    """
    tests = [test for model, rows in fits for test in _binned_tests(model, rows)]
    if not tests:
        return ""
    deviate, name = max(tests)
    if len(tests) * math.erfc(deviate / math.sqrt(2)) / 2 > _UNASKED_LEVEL:
        return ""
    where, terms = _IN_WORDS.get(name, (name, f"bs({name}, df = 4)"))
    other = f'method="{instead}", or ' if instead else ""
    return (
        f"The event model does not fit (p < {_UNASKED_LEVEL:g}), least of all along {where}, "
        f"which may bias the curve: use {other}an event_model with {terms}."
    )


def _binned_tests(model: LogisticFit, rows: Sample) -> Iterator[tuple[float, str]]:
    """Score tests for a cubic in each variable's binned ranks, as normal deviates."""
    if model.certainty or model.separated:
        return
    assert rows.design is not None
    logit = model.logit(rows.design)
    event_prob = expit(logit)
    residuals, variance = (
        rows.mass * (rows.event - event_prob),
        rows.mass * event_prob * (1 - event_prob),
    )
    if variance.sum() < 2 * _LEAST_VARIANCE:
        return
    for name, values in _variables(rows, logit).items():
        cuts, shares = _cuts(values, rows.weights)
        bins = np.searchsorted(cuts, values)
        middles = 2 * shares - np.diff(shares, prepend=0) - 1
        shapes = legvander(middles, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
        score = sum_by(bins, residuals, len(cuts)) @ shapes
        covariance = shapes.T * sum_by(bins, variance, len(cuts)) @ shapes
        shared = np.zeros((_DEGREE + 1, rows.design.shape[1]))
        for first in range(0, len(rows), _BLOCK_ROWS):
            at = slice(first, first + _BLOCK_ROWS)
            shared += shapes.T.take(bins[at], axis=1) * variance[at] @ rows.design[at]
        shared = shared @ model.covariance_root
        spread, directions = np.linalg.eigh(covariance - shared @ shared.T)
        # This drops the shapes that the model has already, and those too sparse to be normal.
        live = spread > max(_LEAST_VARIANCE, 1e-6 * variance.sum())
        if df := int(live.sum()):
            statistic = ((score @ directions[:, live]) ** 2 / spread[live]).sum()
            # Wilson and Hilferty's cube root, which spares the import of SciPy.
            scale = 2 / (9 * df)
            deviate = ((statistic / df) ** (1 / 3) - 1 + scale) / math.sqrt(scale)
            yield float(deviate), name


def _cuts(values: Floats, counts: Floats | None) -> tuple[Floats, Floats]:
    """The upper ends of bins that hold about equally many rows, and the share up to each."""
    if counts is None:
        ordered, total = np.sort(values), np.arange(1.0, len(values) + 1)
    else:
        order = np.argsort(values)
        ordered, total = values[order], np.cumsum(counts[order])
    cuts = np.unique(ordered[np.searchsorted(total, np.arange(1, _BINS + 1) / _BINS * total[-1])])
    return cuts, total[np.searchsorted(ordered, cuts, "right") - 1] / total[-1]
