"""What a regression with penalised terms adds: degrees of freedom, thetas, and R's printout."""

from __future__ import annotations  # pandas cannot subscript its classes

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._estimators.optimiser import invert
from ..._estimators.penalty_search import PenalisedMaximum
from ..._formula.special_terms import PSpline
from ..._types import Floats, divide
from ..printout import Block, Table, format_column, format_number, rows_to_show
from .estimates import Test
from .model import Regression
from .printout import format_pvalues

TWO_STANDARD_ERRORS = (
    "se(coef) allows for the bias that a penalty brings, and se2 does not. Both take theta as "
    "known."
)


class _Row(NamedTuple):
    name: str
    coef: float
    std_err: float
    sampling_std_err: float
    statistic: float
    df: float


@dataclass(frozen=True, eq=False, repr=False)
class Penalisable(Regression):
    """A regression that may have penalised terms."""

    @property
    @abstractmethod
    def _search(self) -> PenalisedMaximum | None:
        """None if no term is penalised."""

    @property
    def df(self) -> pd.Series[float]:
        """Each term's effective degrees of freedom.

        Without penalised terms they are the numbers of coefficients. A penalty lowers those of its
        own term, and slightly those of the terms that are correlated with it.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ sex + pspline(age, df = 3)", datasets.load("lung"))
        >>> model.df.round(2).to_dict()
        {'sex': 1.0, 'pspline(age, df = 3)': 3.0}
        """
        search, used = self._search, self._estimates.used
        found = {
            label: used[span].sum() if search is None else search.spread.df(span)
            for label, span in self._term_columns().items()
        }
        return pd.Series(found, name="df", dtype=np.float64)

    @property
    def theta(self) -> pd.Series[float]:
        """Each penalised term's theta, whether it was given or chosen.

        For a frailty it is the variance. For a ridge it multiplies half the sum of the squared
        coefficients. For a spline it runs from 0, for no penalty, to 1, for a straight line.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ sex + pspline(age, df = 3)", datasets.load("lung"))
        >>> model.theta.round(2).to_dict()
        {'pspline(age, df = 3)': 0.88}
        """
        labels = [term.label for term in self._spec.design.penalties]
        thetas = [] if self._search is None else self._search.thetas
        return pd.Series(thetas, labels, np.float64, "theta")

    def _term_columns(self) -> dict[str, slice]:
        """In the formula's order, with a sparse frailty's after all coefficients."""
        design = self._spec.design
        spans = dict(zip(design.model.labels, design.spans, strict=True))
        spans |= {term.label: term.columns for term in design.penalties}
        return {label: spans[label] for label in design.formula.labels if label in spans}

    def _coefficients(self, stars: bool) -> list[Block]:
        if self._search is None:
            return super()._coefficients(stars)
        every = list(self._penalised_rows(self._search))
        names, *numbers = zip(*(every[k] for k in rows_to_show(len(every))), strict=True)
        coef, error, sampling, statistic, df = map(np.array, numbers)
        pvalues = [Test.of(*pair).pvalue for pair in zip(statistic, df.clip(1e-9), strict=True)]
        robust = self._estimates.naive_variance is not None
        cells = {
            "coef": format_column(coef, 3, ""),
            "robust se" if robust else "se(coef)": format_column(error, 3, ""),
            "se2": format_column(sampling, 3, ""),
            "Chisq": [f"{value:.2f}".replace("nan", "NA") for value in statistic],
            "DF": [f"{value:.2f}" for value in df],
            "p": format_pvalues(pvalues, 2),
        }
        return [Table(cells, len(every), names)]

    def _penalised_rows(self, search: PenalisedMaximum) -> Iterator[_Row]:
        design, found, spread = self._spec.design, self._estimates, search.spread
        variance, columns = found.test_variance, np.eye(len(found.coef))
        sampling = variance - spread.excess

        def row(name: str, contrast: Floats) -> _Row:
            if not np.abs(contrast) @ found.used:
                return _Row(name, np.nan, np.nan, np.nan, np.nan, 0)
            errors = np.sqrt(np.maximum(contrast @ np.array([variance, sampling]) @ contrast, 0))
            coef = float(contrast @ found.coef)
            return _Row(name, coef, errors[0], errors[1], (coef / errors[0]) ** 2, 1)

        def joint(name: str, statistic: float, df: float) -> _Row:
            return _Row(name, np.nan, np.nan, np.nan, max(statistic, 0), max(df, 0))

        codings = {node.label: coding for node, coding in design.codings.items()}
        penalties = {term.label: term for term in search.penalties}
        for j in range(design.constant):
            yield row(self._names[j], columns[j])
        for label, span in self._term_columns().items():
            if (term := penalties.get(label)) is None or term.kind == "ridge":
                yield from map(row, self._names[span], columns[span], strict=True)
                continue
            if term.sparse:
                squares = divide(search.objective.coef[span] ** 2, spread.sparse_variance)
                yield joint(label, squares.sum(), spread.sparse_df)
                continue
            precision = invert(variance[span, span])[0]
            whole = float(found.coef[span] @ precision @ found.coef[span])
            if not isinstance(spline := codings[label], PSpline):
                yield joint(label, whole, spread.df(span))
                continue
            # The linear part is the generalised least squares slope of the coefficients.
            line = np.vander(np.arange(spline.size), 2).astype(np.float64)
            slope = (invert(line.T @ precision @ line)[0] @ line.T @ precision)[0]
            yield (linear := row(f"{label}, linear", slope @ columns[span] / spline.spacing))
            yield joint(f"{label}, nonlin", whole - linear.statistic, spread.df(span) - 1)
        for j in range(len(design.names), len(found.coef)):
            yield row(self._names[j], columns[j])

    def _search_lines(self) -> list[Block]:
        """What R says of the search, between the table and the tests."""
        if (search := self._search) is None:
            return []
        steps = search.maximum.iterations
        lines: list[Block] = [f"Iterations: {search.rounds} outer, {steps} Newton-Raphson"]
        for term, theta in zip(search.penalties, search.thetas, strict=True):
            line = f"     {'Variance of random effect' if term.is_frailty else 'Theta'}= "
            line += format_number(theta, 3 + 2 * (0.9995 < theta < 1))
            if term.kind == "gamma":
                line += f"   I-likelihood = {search.marginal_loglik():.1f}"
            lines.append(line + f"   for {term.label}" * (len(search.penalties) > 1))
        return [*lines, f"Degrees of freedom for terms= {' '.join(f'{d:.1f}' for d in self.df)}"]
