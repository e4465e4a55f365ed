"""A bootstrap test of the event model, on cumulative residuals."""

from dataclasses import dataclass

import numpy as np

from .._estimators.event_model import Logistic
from .._parallel import Run
from .._sample import Sample
from .._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class LackOfFit:
    """For each order of summing, its statistic and p-value; and the p-value of the largest."""

    names: list[str]
    statistics: Floats
    pvalues: Floats
    pvalue: float
    n_boot: int


def lack_of_fit(model: Logistic, sample: Sample, run: Run) -> LackOfFit:
    """Statuses are drawn from the model, which is then refitted by one Newton step."""
    if model.certainty:
        return LackOfFit([], np.zeros(0), np.zeros(0), 1.0, run.n_boot)
    rows = sample.pooled()
    assert rows.design is not None
    chance, counts = model.chance(rows.design), rows.mass.astype(np.intp)
    variance = rows.mass * chance * (1 - chance)
    scores = np.ascontiguousarray((rows.design @ model.covariance_root).T)
    orders = _orders(rows, model.logit(rows.design))

    def largest_sums(events: Ints) -> Floats:
        residuals = events - counts * chance
        residuals -= variance * (scores @ residuals @ scores)
        sums = (np.cumsum(residuals[order])[ends] for order, ends in orders.values())
        return np.array([np.abs(path).max() for path in sums])

    def replicate(number: int) -> Floats:
        return largest_sums(np.random.default_rng([run.seed, number]).binomial(counts, chance))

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


def _orders(rows: Sample, logit: Floats) -> dict[str, tuple[Ints, Ints]]:
    """For each variable, the rows in its order, and the last row at each of its values."""
    # Rounded, so that equal rows tie whatever the order in which their logits were summed.
    variables = {"(fitted)": np.round(logit, 8), "(time)": rows.time}
    if rows.covariates is not None:
        variables |= dict(zip(rows.names, rows.covariates.T, strict=True))
    if rows.cell is not None:
        variables["(categories)"] = rows.cell.astype(np.float64)
    orders = {name: np.argsort(values, kind="stable") for name, values in variables.items()}
    return {
        name: (order, np.flatnonzero(np.diff(variables[name][order], append=np.inf)))
        for name, order in orders.items()
    }
